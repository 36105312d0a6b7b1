package kv

import (
	"cmp"
	"iter"
	"slices"
)

// Table is a Layer for a few Go values in each partition, which it searches one by one. The zero value is an empty
// committed layer.
type Table[K cmp.Ordered, V any] struct {
	parts   *[Partitions][]pair[K, V] // in order of key
	under   *Table[K, V]
	changed []Partition  // in a draft
	undo    []undo[K, V] // in a draft, since its savepoint
}

// undo is a draft's pair as it was before a change.
type undo[K cmp.Ordered, V any] struct {
	pair[K, V]
	partition Partition
	existed   bool
}

type pair[K cmp.Ordered, V any] struct {
	key     K
	value   V
	present bool
}

// Get returns a key's value, and whether the key is present.
func (t *Table[K, V]) Get(p Partition, key K) (value V, present bool) {
	for ; t != nil; t = t.under {
		if i := t.index(p, key); i >= 0 {
			return t.parts[p][i].value, t.parts[p][i].present
		}
	}
	return value, false
}

// At returns the zero value for a key that is absent.
func (t *Table[K, V]) At(p Partition, key K) V {
	value, _ := t.Get(p, key)
	return value
}

// Has reports whether a key is present.
func (t *Table[K, V]) Has(p Partition, key K) bool {
	_, present := t.Get(p, key)
	return present
}

func (t *Table[K, V]) index(p Partition, key K) int {
	for i := 0; t.parts != nil && i < len(t.parts[p]); i++ {
		if t.parts[p][i].key == key {
			return i
		}
	}
	return -1
}

// Set stores a value.
func (t *Table[K, V]) Set(p Partition, key K, value V) { t.put(p, pair[K, V]{key, value, true}) }

// Delete removes a key, if it is present.
func (t *Table[K, V]) Delete(p Partition, key K) { t.put(p, pair[K, V]{key: key}) }

func (t *Table[K, V]) put(p Partition, next pair[K, V]) {
	if t.parts == nil {
		t.parts = new([Partitions][]pair[K, V])
	}
	part := &t.parts[p]
	keep := next.present || t.under != nil // a draft keeps a deletion, to hide the pair under it
	if t.under != nil && len(*part) == 0 {
		t.changed = append(t.changed, p)
	}
	i := t.index(p, next.key)
	if t.under != nil && i >= 0 {
		t.undo = append(t.undo, undo[K, V]{(*part)[i], p, true})
	} else if t.under != nil {
		t.undo = append(t.undo, undo[K, V]{next, p, false})
	}
	switch {
	case i >= 0 && keep:
		(*part)[i] = next
	case i >= 0:
		*part = slices.Delete(*part, i, i+1)
	case keep:
		for i = 0; i < len(*part) && (*part)[i].key < next.key; {
			i++
		}
		*part = slices.Insert(*part, i, next)
	}
}

// All yields a partition of a committed table, in order of key.
func (t *Table[K, V]) All(p Partition) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for i := 0; t.parts != nil && i < len(t.parts[p]); i++ {
			if !yield(t.parts[p][i].key, t.parts[p][i].value) {
				return
			}
		}
	}
}

// Rebase implements Layer.
func (t *Table[K, V]) Rebase(under Layer) { t.under = under.(*Table[K, V]) }

// Absorb implements Layer.
func (t *Table[K, V]) Absorb(draft Layer) {
	d := draft.(*Table[K, V])
	for _, p := range d.changed {
		for _, next := range d.parts[p] {
			t.put(p, next)
		}
	}
}

// CloneFrom implements Layer.
func (t *Table[K, V]) CloneFrom(committed Layer) {
	if from := committed.(*Table[K, V]).parts; from != nil {
		t.parts = new([Partitions][]pair[K, V])
		for p := range from {
			t.parts[p] = slices.Clone(from[p])
		}
	}
}

// Clear implements Layer.
func (t *Table[K, V]) Clear() {
	for _, p := range t.changed {
		t.parts[p] = slices.Delete(t.parts[p], 0, len(t.parts[p]))
	}
	t.changed, t.undo = t.changed[:0], t.undo[:0]
}

// Savepoint implements Layer.
func (t *Table[K, V]) Savepoint() { t.undo = t.undo[:0] }

// RollBack implements Layer.
func (t *Table[K, V]) RollBack() {
	for _, old := range slices.Backward(t.undo) {
		i := t.index(old.partition, old.key)
		if old.existed {
			t.parts[old.partition][i] = old.pair
		} else {
			t.parts[old.partition] = slices.Delete(t.parts[old.partition], i, i+1)
		}
	}
	t.Savepoint()
}
