package kv

import (
	"iter"
	"math/bits"
	"slices"
)

// bucketBytes is the mean size of a bucket. A larger one takes longer to search and to shift, and smaller ones
// are more for the garbage collector to mark.
const bucketBytes = 1536

// keptBuckets are never merged, or a few calls that come and go would keep splitting and merging them.
const keptBuckets = 4

// buckets is a hash table whose entries lie end to end in plain bytes, where they are changed in place. It grows
// and shrinks by one bucket at a time (Litwin's linear hashing), so it never stops to rehash.
type buckets struct {
	list  []bucket
	bytes int
}

type bucket struct {
	entries []byte
	shared  bool // with a clone, so it must be copied before it is changed
}

// find returns a key's entry and where it lies, or nil and the end.
func find[K string | []byte](entries []byte, hash uint32, key K) (Entry, int) {
	for at := 0; at < len(entries); {
		e := firstEntry(entries[at:])
		if e.hash() == hash && string(e.Key()) == string(key) {
			return e, at
		}
		at += len(e)
	}
	return nil, len(entries)
}

// place returns the index of a hash's bucket, in a table of count buckets.
func place(hash uint32, count int) int {
	mask := 1<<bits.Len(uint(count-1)) - 1
	if i := int(hash) & mask; i < count {
		return i
	}
	return int(hash) & (mask >> 1)
}

func (t *buckets) get(hash uint32, key string) Entry {
	if t.bytes == 0 {
		return nil
	}
	e, _ := find(t.list[place(hash, len(t.list))].entries, hash, key)
	return e
}

// put stores a copy of an entry, or removes the entry's key if its state is deleted. It returns the change in
// the sum of the entries' digests.
func (t *buckets) put(e Entry) (change uint64) {
	if t.list == nil {
		t.list = make([]bucket, 1)
	}
	b := t.own(place(e.hash(), len(t.list)))
	old, at := find(b.entries, e.hash(), e.Key())
	if e.state() == deleted {
		e = nil
	}
	change = e.digest() - old.digest()
	b.entries = slices.Replace(b.entries, at, at+len(old), e...)
	t.bytes += len(e) - len(old)
	switch n := len(t.list); {
	case t.bytes > n*bucketBytes:
		t.split()
	case t.bytes < (n-keptBuckets)*bucketBytes/2:
		t.merge()
	}
	return change
}

// own returns a bucket that may be changed.
func (t *buckets) own(i int) *bucket {
	b := &t.list[i]
	if b.shared {
		*b = bucket{entries: slices.Clone(b.entries)}
	}
	return b
}

func (t *buckets) split() {
	last := len(t.list)
	from := &t.list[place(uint32(last), last)]
	stay, move := make([]byte, 0, len(from.entries)/2), make([]byte, 0, len(from.entries)/2)
	for e := range from.all {
		if place(e.hash(), last+1) == last {
			move = append(move, e...)
		} else {
			stay = append(stay, e...)
		}
	}
	*from = bucket{entries: stay}
	t.list = append(t.list, bucket{entries: move})
}

func (t *buckets) merge() {
	last := len(t.list) - 1
	into := &t.list[place(uint32(last), last)]
	*into = bucket{entries: slices.Concat(into.entries, t.list[last].entries)}
	t.list[last], t.list = bucket{}, t.list[:last]
}

func (b bucket) all(yield func(Entry) bool) {
	for rest := b.entries; len(rest) > 0; {
		e := firstEntry(rest)
		rest = rest[len(e):]
		if !yield(e) {
			return
		}
	}
}

// all yields the entries in no order.
func (t *buckets) all() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for _, b := range t.list {
			for e := range b.all {
				if !yield(e) {
					return
				}
			}
		}
	}
}

func (t *buckets) clone() buckets {
	for i := range t.list {
		t.list[i].shared = true
	}
	return buckets{slices.Clone(t.list), t.bytes}
}
