package kv

import (
	"iter"
	"slices"
)

const (
	firstSlots = 256
	// keptOverlay is the largest buffer of entries, in bytes, that an overlay keeps when it is cleared.
	keptOverlay = 1 << 20
)

// overlay is a draft's changes to some records, in all partitions. It is small and compact, since the leader
// looks here first for every key, and mostly in vain.
type overlay struct {
	entries []byte // in the order written
	slots   []slot // open addressing, at most half full
	used    int

	// saved is the length of entries at the savepoint. Entries before it are never overwritten, only shadowed.
	saved    int
	shadowed []shadowed
}

// shadowed is an entry from before the savepoint, as it was until a later one replaced it.
type shadowed struct {
	slot  slot
	state entryState
}

type slot struct {
	hash  uint32
	start uint32 // one more than where the entry starts, so zero is free
}

// find returns a key's slot, and its entry if it has one.
func (o *overlay) find(p Partition, hash uint32, key string) (*slot, Entry) {
	for i := int(hash) + int(p); ; i++ {
		s := &o.slots[i&(len(o.slots)-1)]
		if s.start == 0 {
			return s, nil
		}
		if s.hash != hash {
			continue
		}
		if e := firstEntry(o.entries[s.start-1:]); e.partition() == p && string(e.Key()) == key {
			return s, e
		}
	}
}

func (o *overlay) get(p Partition, hash uint32, key string) Entry {
	if o.used == 0 {
		return nil
	}
	_, e := o.find(p, hash, key)
	return e
}

func (o *overlay) put(next Entry, key string) {
	if 2*o.used >= len(o.slots) {
		o.grow()
	}
	s, old := o.find(next.partition(), next.hash(), key)
	switch {
	case old == nil:
		o.used++
	case int(s.start) <= o.saved:
		o.shadowed = append(o.shadowed, shadowed{*s, old.state()})
		old[stateAt] = byte(replaced)
	case len(old) == len(next):
		copy(old, next)
		return
	default:
		old[stateAt] = byte(replaced)
	}
	*s = slot{next.hash(), uint32(len(o.entries)) + 1}
	o.entries = append(o.entries, next...)
}

func (o *overlay) grow() {
	old := o.slots
	o.slots = make([]slot, max(firstSlots, 2*len(old)))
	for _, s := range slices.DeleteFunc(old, func(s slot) bool { return s.start == 0 }) {
		o.insert(s)
	}
}

func (o *overlay) insert(s slot) {
	e := firstEntry(o.entries[s.start-1:])
	free, _ := o.find(e.partition(), s.hash, string(e.Key()))
	*free = s
}

// remove frees an entry's slot, and places the slots after it again, since a search stops at a free one.
func (o *overlay) remove(e Entry) {
	taken, _ := o.find(e.partition(), e.hash(), string(e.Key()))
	mask := len(o.slots) - 1
	i := int(e.hash()) + int(e.partition())
	for &o.slots[i&mask] != taken {
		i++
	}
	*taken = slot{}
	for i++; o.slots[i&mask].start != 0; i++ {
		moved := o.slots[i&mask]
		o.slots[i&mask] = slot{}
		o.insert(moved)
	}
}

func (o *overlay) savepoint() { o.saved, o.shadowed = len(o.entries), o.shadowed[:0] }

func (o *overlay) rollBack() {
	for e := range (bucket{entries: o.entries[o.saved:]}).all {
		if e.state() != replaced {
			o.remove(e)
			o.used--
		}
	}
	for _, old := range o.shadowed {
		o.entries[int(old.slot.start)-1+stateAt] = byte(old.state)
		o.insert(old.slot)
		o.used++
	}
	o.entries, o.shadowed = o.entries[:o.saved], o.shadowed[:0]
}

// all yields each key's latest entry.
func (o *overlay) all() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for e := range (bucket{entries: o.entries}).all {
			if e.state() != replaced && !yield(e) {
				return
			}
		}
	}
}

func (o *overlay) clear() {
	switch {
	case cap(o.entries) > keptOverlay:
		*o = overlay{}
	case o.used > 0:
		clear(o.slots)
		o.entries, o.used = o.entries[:0], 0
	}
	o.savepoint()
}
