package table

import (
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"
)

// Lists are the entries of a table or of an import.
type Lists struct{ Numbers, Ranges List }

// Table answers lookups.
type Table struct {
	Lists
	// ranges is a binary tree in order, whose root is the middle of the slice.
	ranges []rangeNode

	sumOnce sync.Once
	sum     uint64
}

type rangeNode struct {
	timeline []Entry
	reach    Key // the highest number of any range at or below this node
}

// New indexes the lists.
func New(lists Lists) *Table {
	t := &Table{Lists: lists, ranges: make([]rangeNode, 0, lists.Ranges.Spans)}
	for _, data := range lists.Ranges.data {
		for entries := decode(nil, data); len(entries) > 0; {
			var node rangeNode
			node.timeline, entries = cutTimeline(entries)
			t.ranges = append(t.ranges, node)
		}
	}
	setReach(t.ranges)
	return t
}

func cutTimeline(entries []Entry) (timeline, rest []Entry) {
	n := 1
	for n < len(entries) && entries[n].Span == entries[0].Span {
		n++
	}
	return entries[:n], entries[n:]
}

func setReach(tree []rangeNode) Key {
	if len(tree) == 0 {
		return 0
	}
	mid := len(tree) / 2
	tree[mid].reach = max(tree[mid].timeline[0].Last, setReach(tree[:mid]), setReach(tree[mid+1:]))
	return tree[mid].reach
}

// Find returns the narrowest span that has a route for a number at a time, and the lower of two that are as
// narrow. The route is Removed if there is none.
func (t *Table) Find(key Key, at Time) (Span, Route) {
	if route := t.Numbers.route(key, at); route != Removed {
		return Span{key, key}, route
	}
	var best Entry
	narrowest(t.ranges, key, at, &best)
	return best.Span, best.Route
}

func narrowest(tree []rangeNode, key Key, at Time, best *Entry) {
	mid := len(tree) / 2
	if len(tree) == 0 || tree[mid].reach < key {
		return
	}
	narrowest(tree[:mid], key, at, best)
	span := tree[mid].timeline[0].Span
	if span.First > key {
		return
	}
	if key <= span.Last && (best.Route == Removed || span.Last-span.First < best.Last-best.First) {
		if route := routeAt(tree[mid].timeline, at); route != Removed {
			*best = Entry{Span: span, Route: route}
		}
	}
	narrowest(tree[mid+1:], key, at, best)
}

// Blocks counts those of both lists.
func (t *Table) Blocks() int { return len(t.Numbers.data) + len(t.Ranges.data) }

// Entries returns those of a block that are in effect at a time, or still to come. The ranges' blocks follow the numbers'.
func (t *Table) Entries(block int, now Time) (entries []Entry) {
	blocks := t.Numbers.data
	if block >= len(blocks) {
		block, blocks = block-len(blocks), t.Ranges.data
	}
	for rest := decode(nil, blocks[block]); len(rest) > 0; {
		var timeline []Entry
		timeline, rest = cutTimeline(rest)
		entries = append(entries, dropPast(timeline, now)...)
	}
	return entries
}

// Sum is a hash of the blocks, which is the same on every node.
func (t *Table) Sum() uint64 {
	t.sumOnce.Do(func() {
		for _, data := range slices.Concat(t.Numbers.data, t.Ranges.data) {
			t.sum = t.sum*31 + xxhash.Sum64(data)
		}
	})
	return t.sum
}
