package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sort"
)

// An entry in a block is these unsigned varints, which are a stored format:
//
//	First, less that of the entry before
//	Route<<2 | hasWidth | hasTime
//	Last-First, if hasWidth
//	From, if hasTime
const (
	hasTime = 1 << iota
	hasWidth
)

const (
	// blockEntries trades the time of a lookup, which reads through one block, against memory.
	blockEntries = 64
	// MaxTimeline bounds the entries of one span.
	MaxTimeline     = 16
	maxBlockEntries = blockEntries + blockEntries/2 + MaxTimeline

	never Time = math.MaxUint64
)

// block holds whole timelines.
type block struct {
	data        []byte
	first, last Span
	spans       int
	due         Time // when a change in it first takes effect
}

// List is a run of entries in order.
type List struct {
	blocks []*block
	// These repeat what each block holds, so that a lookup misses the processor's cache less often.
	firsts []Key
	data   [][]byte
	// Spans and Bytes measure the list.
	Spans, Bytes int
}

func (l *List) add(b *block) {
	l.blocks, l.firsts, l.data = append(l.blocks, b), append(l.firsts, b.first.First), append(l.data, b.data)
	l.Spans, l.Bytes = l.Spans+b.spans, l.Bytes+len(b.data)
}

// Blocks returns the list as it is stored. Nobody may change the bytes.
func (l List) Blocks() [][]byte { return l.data }

// Load checks stored blocks, of ranges or of single numbers, and keeps them at the end of the list.
func (l *List) Load(stored [][]byte, ranges bool) error {
	var entries []Entry
	var again []byte
	for _, data := range stored {
		entries = decode(entries[:0], data)
		again = encode(again[:0], entries)
		if len(entries) == 0 || len(entries) > maxBlockEntries || !bytes.Equal(again, data) {
			return errors.New("a block is damaged")
		}
		if n := len(l.blocks); n > 0 && l.blocks[n-1].last.Compare(entries[0].Span) >= 0 {
			return fmt.Errorf("the block at %d is out of order", entries[0].First)
		}
		for i, e := range entries {
			tooMany := i >= MaxTimeline && entries[i-MaxTimeline].Span == e.Span
			if tooMany || e.Last < e.First || e.Last > maxKey || e.First < e.Last != ranges || !e.Route.valid() || i > 0 && entries[i-1].Compare(e) >= 0 {
				return fmt.Errorf("the entry at %d is damaged", e.First)
			}
		}
		l.add(describe(data, entries))
	}
	return nil
}

func describe(data []byte, entries []Entry) *block {
	b := &block{data: data, first: entries[0].Span, last: entries[len(entries)-1].Span, due: never}
	for i, e := range entries {
		if i == 0 || e.Span != entries[i-1].Span {
			b.spans++
		}
		if e.From != 0 {
			b.due = min(b.due, e.From)
		}
	}
	return b
}

// route looks in a list of single numbers.
func (l *List) route(key Key, t Time) Route {
	i := sort.Search(len(l.firsts), func(i int) bool { return l.firsts[i] > key })
	if i == 0 {
		return Removed
	}
	route := Removed
	for c := (cursor{data: l.data[i-1]}); c.next() && c.First <= key; {
		if c.First == key && c.From <= t {
			route = c.Route
		}
	}
	return route
}

// Writer packs entries, given in order, into a list.
type Writer struct {
	list    List
	pending []Entry
	scratch []byte
}

// Write adds entries.
func (w *Writer) Write(entries ...Entry) {
	for _, e := range entries {
		// Holding half a block back means that a merge can always end one after the entries that it rewrote.
		if len(w.pending) == maxBlockEntries {
			rest, _ := cutTimeline(w.pending[blockEntries-1:])
			w.flush(blockEntries - 1 + len(rest))
		}
		w.pending = append(w.pending, e)
	}
}

// List returns all that was written.
func (w *Writer) List() List {
	w.flush(len(w.pending))
	return w.list
}

func (w *Writer) flush(n int) {
	if n > 0 {
		w.scratch = encode(w.scratch[:0], w.pending[:n])
		w.list.add(describe(bytes.Clone(w.scratch), w.pending[:n]))
		w.pending = append(w.pending[:0], w.pending[n:]...)
	}
}

func encode(data []byte, entries []Entry) []byte {
	var previous Key
	for _, e := range entries {
		flags := uint64(0)
		if e.Last != e.First {
			flags |= hasWidth
		}
		if e.From != 0 {
			flags |= hasTime
		}
		data = binary.AppendUvarint(binary.AppendUvarint(data, uint64(e.First-previous)), uint64(e.Route)<<2|flags)
		if flags&hasWidth != 0 {
			data = binary.AppendUvarint(data, uint64(e.Last-e.First))
		}
		if flags&hasTime != 0 {
			data = binary.AppendUvarint(data, uint64(e.From))
		}
		previous = e.First
	}
	return data
}

func decode(entries []Entry, data []byte) []Entry {
	for c := (cursor{data: data}); c.next(); {
		entries = append(entries, c.Entry)
	}
	return entries
}

// cursor reads a block. Damage gives entries that do not encode to the same bytes, which is how Load finds it.
type cursor struct {
	Entry
	data []byte
}

func (c *cursor) next() bool {
	if len(c.data) == 0 {
		return false
	}
	c.First += Key(c.varint())
	flags := c.varint()
	c.Last, c.From, c.Route = c.First, 0, Route(flags>>2)
	if flags&hasWidth != 0 {
		c.Last += Key(c.varint())
	}
	if flags&hasTime != 0 {
		c.From = Time(c.varint())
	}
	return true
}

func (c *cursor) varint() uint64 {
	value, n := binary.Uvarint(c.data)
	if n <= 0 {
		n = len(c.data)
	}
	c.data = c.data[n:]
	return value
}
