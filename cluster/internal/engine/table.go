package engine

import (
	"cmp"
	"iter"
	"slices"
)

// table maps a few keys to values within each partition. A committed table holds everything; a draft's holds
// only its changes to another.
type table[K cmp.Ordered, V any] struct {
	parts   *[Partitions][]pair[K, V] // in order of key
	under   *table[K, V]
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

func (t *table[K, V]) get(p Partition, key K) (value V, present bool) {
	for ; t != nil; t = t.under {
		if i := t.index(p, key); i >= 0 {
			return t.parts[p][i].value, t.parts[p][i].present
		}
	}
	return value, false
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

func (t *table[K, V]) index(p Partition, key K) int {
	for i := 0; t.parts != nil && i < len(t.parts[p]); i++ {
		if t.parts[p][i].key == key {
			return i
		}
	}
	return -1
}

func (t *table[K, V]) set(p Partition, key K, value V) { t.put(p, pair[K, V]{key, value, true}) }

func (t *table[K, V]) delete(p Partition, key K) { t.put(p, pair[K, V]{key: key}) }

func (t *table[K, V]) put(p Partition, next pair[K, V]) {
	if t.parts == nil {
		t.parts = new([Partitions][]pair[K, V])
	}
	part, keep := &t.parts[p], next.present || t.under != nil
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

// all yields a partition of a committed table, in order of key.
func (t *table[K, V]) all(p Partition) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for i := 0; t.parts != nil && i < len(t.parts[p]) && yield(t.parts[p][i].key, t.parts[p][i].value); {
			i++
		}
	}
}

func (t *table[K, V]) rebase(under layer) { t.under = under.(*table[K, V]) }

func (t *table[K, V]) absorb(draft layer) {
	d := draft.(*table[K, V])
	for _, p := range d.changed {
		for _, next := range d.parts[p] {
			t.put(p, next)
		}
	}
}

func (t *table[K, V]) cloneFrom(committed layer) {
	if from := committed.(*table[K, V]).parts; from != nil {
		t.parts = new([Partitions][]pair[K, V])
		for p := range from {
			t.parts[p] = slices.Clone(from[p])
		}
	}
}

func (t *table[K, V]) clear() {
	for _, p := range t.changed {
		t.parts[p] = slices.Delete(t.parts[p], 0, len(t.parts[p]))
	}
	t.changed, t.undo = t.changed[:0], t.undo[:0]
}

func (t *table[K, V]) savepoint() { t.undo = t.undo[:0] }

func (t *table[K, V]) rollBack() {
	for _, old := range slices.Backward(t.undo) {
		i := t.index(old.partition, old.key)
		if old.existed {
			t.parts[old.partition][i] = old.pair
		} else {
			t.parts[old.partition] = slices.Delete(t.parts[old.partition], i, i+1)
		}
	}
	t.savepoint()
}
