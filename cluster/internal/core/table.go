package core

import (
	"cmp"
	"iter"
	"slices"

	"github.com/tidwall/btree"
)

// keptChanges is the most room that a partition of a reused draft holds on to.
const keptChanges = 64

// table maps keys to values within each partition. What a value points to is never changed, so a snapshot or
// a draft can share it.
//
// A committed table holds everything, in copy-on-write trees, so cloning it takes no longer when it is large.
// A draft's holds only its changes to another.
type table[K cmp.Ordered, V any] struct {
	committed *[Partitions]btree.Map[K, V]

	under   *table[K, V]
	changes *[Partitions][]change[K, V] // in order of key
	changed []Partition
}

type change[K cmp.Ordered, V any] struct {
	key     K
	value   V
	present bool
}

// layer is what a state does to all its tables alike.
type layer interface {
	rebase(under layer)
	absorb(draft layer)
	cloneFrom(committed layer)
	clear()
}

func (t *table[K, V]) get(p Partition, key K) (value V, present bool) {
	for ; t.under != nil; t = t.under {
		if i, changed := t.find(p, key); changed {
			return t.changes[p][i].value, t.changes[p][i].present
		}
	}
	if t.committed == nil {
		return value, false
	}
	return t.committed[p].Get(key)
}

// at returns the zero value for a key that is absent.
func (t *table[K, V]) at(p Partition, key K) V {
	value, _ := t.get(p, key)
	return value
}

func (t *table[K, V]) has(p Partition, key K) bool {
	_, present := t.get(p, key)
	return present
}

func (t *table[K, V]) set(p Partition, key K, value V) { t.make(p, change[K, V]{key, value, true}) }

func (t *table[K, V]) delete(p Partition, key K) { t.make(p, change[K, V]{key: key}) }

func (t *table[K, V]) make(p Partition, c change[K, V]) {
	if t.under != nil {
		t.note(p, c)
		return
	}
	if t.committed == nil {
		t.committed = new([Partitions]btree.Map[K, V])
	}
	if c.present {
		t.committed[p].Set(c.key, c.value)
	} else {
		t.committed[p].Delete(c.key)
	}
}

func (t *table[K, V]) note(p Partition, c change[K, V]) {
	if t.changes == nil {
		t.changes = new([Partitions][]change[K, V])
	}
	if len(t.changes[p]) == 0 {
		t.changed = append(t.changed, p)
	}
	if i, changed := t.find(p, c.key); changed {
		t.changes[p][i] = c
	} else {
		t.changes[p] = slices.Insert(t.changes[p], i, c)
	}
}

// find is written out because a batch does it a hundred times for each call, mostly among one or two changes.
func (t *table[K, V]) find(p Partition, key K) (int, bool) {
	if t.changes == nil {
		return 0, false
	}
	changes := t.changes[p]
	low, high := 0, len(changes)
	for low < high {
		switch middle := (low + high) / 2; {
		case changes[middle].key == key:
			return middle, true
		case changes[middle].key < key:
			low = middle + 1
		default:
			high = middle
		}
	}
	return low, false
}

// all yields a partition of a committed table, in order of key.
func (t *table[K, V]) all(p Partition) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		if t.committed != nil {
			t.committed[p].Scan(yield)
		}
	}
}

func (t *table[K, V]) rebase(under layer) { t.under = under.(*table[K, V]) }

func (t *table[K, V]) absorb(draft layer) {
	d := draft.(*table[K, V])
	for _, p := range d.changed {
		for _, c := range d.changes[p] {
			t.make(p, c)
		}
	}
}

func (t *table[K, V]) cloneFrom(committed layer) {
	if from := committed.(*table[K, V]).committed; from != nil {
		t.committed = new([Partitions]btree.Map[K, V])
		for p := range from {
			t.committed[p] = *from[p].Copy()
		}
	}
}

// clear forgets a draft's changes.
func (t *table[K, V]) clear() {
	for _, p := range t.changed {
		clear(t.changes[p])
		if t.changes[p] = t.changes[p][:0]; cap(t.changes[p]) > keptChanges {
			t.changes[p] = nil
		}
	}
	t.changed = t.changed[:0]
}
