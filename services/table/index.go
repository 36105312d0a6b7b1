package table

import (
	"hash/maphash"
	"math/bits"
)

// index is a hash table of a base's rows, with open addressing. It is never stored, so each node has its own seed.
type index struct {
	base *base
	seed maphash.Seed
	// tags has a byte of each slot's hash, or zero for a free slot. It is apart from places so that the search
	// for a prefix that is not there, which is most of them, touches little memory.
	tags   []uint8
	places []uint32 // the chunk in the high half, and the offset in the low
	// hasLength says which lengths the keys have.
	hasLength [MaxKeyBytes + 1]bool
}

func newIndex(b *base) *index {
	slots := 2*b.rows + 1
	x := &index{base: b, seed: maphash.MakeSeed(), tags: make([]uint8, slots), places: make([]uint32, slots)}
	for i, chunk := range b.chunks {
		for offset := 0; offset < len(chunk); {
			r := b.rowAt(i, offset)
			x.add(r.key(), uint32(i*chunkBytes+offset))
			offset += len(r) + len(rowEnd)
		}
	}
	return x
}

func (x *index) add(key string, place uint32) {
	slot, tag := x.hash(key)
	for x.tags[slot] != 0 {
		slot = x.after(slot)
	}
	x.tags[slot], x.places[slot] = tag, place
	x.hasLength[len(key)] = true
}

func (x *index) hash(key string) (slot int, tag uint8) {
	hash := maphash.String(x.seed, key)
	scaled, _ := bits.Mul64(hash, uint64(len(x.tags)))
	return int(scaled), max(1, uint8(hash))
}

func (x *index) after(slot int) int {
	if slot+1 == len(x.tags) {
		return 0
	}
	return slot + 1
}

// find returns the row with a key of at most MaxKeyBytes, or "".
func (x *index) find(key string) row {
	if !x.hasLength[len(key)] {
		return ""
	}
	for slot, tag := x.hash(key); x.tags[slot] != 0; slot = x.after(slot) {
		if x.tags[slot] != tag {
			continue
		}
		place := int(x.places[slot])
		if r := x.base.rowAt(place/chunkBytes, place%chunkBytes); r.key() == key {
			return r
		}
	}
	return ""
}
