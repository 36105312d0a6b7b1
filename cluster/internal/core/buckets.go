package core

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"
)

// bucketBytes is the mean size of a bucket. A larger one takes longer to search and to shift, and smaller ones
// are more for the garbage collector to mark.
const bucketBytes = 1536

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

// entry is a header, a key and a value. It lives only in memory.
type entry []byte

// Where the parts of a header lie.
const (
	sizeAt, hashAt, dueAt, keySizeAt, deletedAt = 0, 4, 8, 16, 20
	headerBytes                                 = 21
)

var native = binary.NativeEndian

// appendEntry makes one that is not deleted.
func appendEntry(dst []byte, hash uint32, key string, value []byte, due int64) entry {
	dst = native.AppendUint32(native.AppendUint32(dst, uint32(headerBytes+len(key)+len(value))), hash)
	dst = native.AppendUint32(native.AppendUint64(dst, uint64(due)), uint32(len(key)))
	return append(append(append(dst, 0), key...), value...)
}

func firstEntry(entries []byte) entry { return entries[:native.Uint32(entries[sizeAt:])] }

func (e entry) hash() uint32  { return native.Uint32(e[hashAt:]) }
func (e entry) due() int64    { return int64(native.Uint64(e[dueAt:])) }
func (e entry) deleted() bool { return e[deletedAt] != 0 }
func (e entry) key() []byte   { return e[headerBytes:][:native.Uint32(e[keySizeAt:])] }
func (e entry) value() []byte { return slices.Clip(e[headerBytes+native.Uint32(e[keySizeAt:]):]) }

// find returns a key's entry and where it lies, or nil and the end.
func find[K string | []byte](entries []byte, hash uint32, key K) (entry, int) {
	for at := 0; at < len(entries); {
		e := firstEntry(entries[at:])
		if e.hash() == hash && string(e.key()) == string(key) {
			return e, at
		}
		at += len(e)
	}
	return nil, len(entries)
}

// place returns a hash's bucket among so many.
func place(hash uint32, count int) int {
	mask := 1<<bits.Len(uint(count-1)) - 1
	if i := int(hash) & mask; i < count {
		return i
	}
	return int(hash) & (mask >> 1)
}

func (t *buckets) get(hash uint32, key string) entry {
	if t.bytes == 0 {
		return nil
	}
	e, _ := find(t.list[place(hash, len(t.list))].entries, hash, key)
	return e
}

// put copies an entry in, or with remove takes out the one that has its key.
func (t *buckets) put(e entry, remove bool) {
	if t.list == nil {
		t.list = make([]bucket, 1)
	}
	b := t.own(place(e.hash(), len(t.list)))
	old, at := find(b.entries, e.hash(), e.key())
	if remove {
		e = nil
	}
	b.entries, t.bytes = slices.Replace(b.entries, at, at+len(old), e...), t.bytes+len(e)-len(old)
	switch n := len(t.list); {
	case t.bytes > n*bucketBytes:
		t.split()
	case t.bytes < (n-1)*bucketBytes/2:
		t.merge()
	}
}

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

func (b bucket) all(yield func(entry) bool) {
	for rest := b.entries; len(rest) > 0; {
		e := firstEntry(rest)
		if rest = rest[len(e):]; !yield(e) {
			return
		}
	}
}

// all yields the entries in no order.
func (t *buckets) all() iter.Seq[entry] {
	return func(yield func(entry) bool) {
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

// clear keeps the memory of one bucket, unless that is large.
func (t *buckets) clear() {
	first := t.own(0).entries[:0]
	if clear(t.list); cap(first) <= 4*bucketBytes {
		t.list[0].entries = first
	}
	t.list, t.bytes = t.list[:1], 0
}
