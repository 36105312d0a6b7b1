package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
)

const (
	// blockEntries trades the time of a lookup, which reads through one block, against memory.
	blockEntries = 64
	// MaxTimeline bounds the entries of one span.
	MaxTimeline     = 16
	maxBlockEntries = blockEntries + blockEntries/2 + MaxTimeline
	// maxBlockBytes has room for four varints in each entry.
	maxBlockBytes = maxBlockEntries * 4 * binary.MaxVarintLen64

	never Time = math.MaxUint64
)

var errDamagedBlock = errors.New("a block is damaged")

// summary is what a merge needs to know of a block that it does not open.
type summary struct {
	last  Span
	spans int
	due   Time // when a change in it first takes effect
}

// List is a run of entries in order, in blocks that hold whole timelines.
type List struct {
	// These have an element for each block. They are apart so that a lookup touches little memory.
	firsts    []Key
	data      [][]byte
	summaries []summary
	// Spans and Bytes measure the list.
	Spans, Bytes int
}

func (l *List) add(first Key, data []byte, s summary) {
	l.firsts = append(l.firsts, first)
	l.data = append(l.data, data)
	l.summaries = append(l.summaries, s)
	l.Spans += s.spans
	l.Bytes += len(data)
}

// Blocks returns the list as it is stored. Nobody may change the bytes.
func (l List) Blocks() [][]byte { return l.data }

// Clone returns a list that a merge can use up without harm to this one.
func (l List) Clone() List {
	l.data = slices.Clone(l.data)
	return l
}

// Load checks stored blocks, of ranges or of single numbers, and keeps them at the end of the list.
func (l *List) Load(stored [][]byte, ranges bool) error {
	var entries []Entry
	var again []byte
	for _, data := range stored {
		// Decoded, a block can take 16 times its size, so one that cannot be whole is refused first.
		if len(data) > maxBlockBytes {
			return errDamagedBlock
		}
		entries = decode(entries[:0], data)
		again = encode(again[:0], entries)
		if len(entries) == 0 || len(entries) > maxBlockEntries || !bytes.Equal(again, data) {
			return errDamagedBlock
		}
		if n := len(l.summaries); n > 0 && l.summaries[n-1].last.Compare(entries[0].Span) >= 0 {
			return fmt.Errorf("the block at %d is out of order", entries[0].First)
		}
		for i, e := range entries {
			tooMany := i >= MaxTimeline && entries[i-MaxTimeline].Span == e.Span
			badSpan := e.Last < e.First || e.Last > maxKey || (e.First < e.Last) != ranges
			outOfOrder := i > 0 && entries[i-1].Compare(e) >= 0
			if tooMany || badSpan || outOfOrder || !e.Route.valid() {
				return fmt.Errorf("the entry at %d is damaged", e.First)
			}
		}
		l.add(entries[0].First, data, summarise(entries))
	}
	return nil
}

func summarise(entries []Entry) summary {
	b := summary{last: entries[len(entries)-1].Span, due: never}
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

// route looks a number up in a list of single numbers.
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
			last, _ := cutTimeline(w.pending[blockEntries-1:])
			w.flush(blockEntries - 1 + len(last))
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
		w.list.add(w.pending[0].First, bytes.Clone(w.scratch), summarise(w.pending[:n]))
		w.pending = append(w.pending[:0], w.pending[n:]...)
	}
}
