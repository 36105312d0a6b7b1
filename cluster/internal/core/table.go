package core

import (
	"cmp"
	"maps"
	"slices"
)

// table maps keys to values within each partition. Values are replaced, never changed, so a snapshot or a
// draft can share them. A committed table holds everything; a draft holds only its changes to another.
type table[K cmp.Ordered, V any] struct {
	committed *[Partitions]map[K]*V

	under   *table[K, V]
	changes map[slot[K]]*V // nil marks a deletion
}

type slot[K cmp.Ordered] struct {
	partition Partition
	key       K
}

func (t *table[K, V]) get(p Partition, key K) *V {
	for ; t.under != nil; t = t.under {
		if v, changed := t.changes[slot[K]{p, key}]; changed {
			return v
		}
	}
	return t.in(p)[key]
}

// set stores a value, or deletes it if v is nil.
func (t *table[K, V]) set(p Partition, key K, v *V) {
	switch {
	case t.under != nil:
		if t.changes == nil {
			t.changes = map[slot[K]]*V{}
		}
		t.changes[slot[K]{p, key}] = v
	case v == nil:
		delete(t.in(p), key)
	default:
		if t.committed == nil {
			t.committed = new([Partitions]map[K]*V)
		}
		if t.committed[p] == nil {
			t.committed[p] = map[K]*V{}
		}
		t.committed[p][key] = v
	}
}

// absorb makes a draft's changes in a committed table.
func (t *table[K, V]) absorb(draft *table[K, V]) {
	for at, v := range draft.changes {
		t.set(at.partition, at.key, v)
	}
}

// in returns a partition of a committed table.
func (t *table[K, V]) in(p Partition) map[K]*V {
	if t.committed == nil {
		return nil
	}
	return t.committed[p]
}

// sorted returns a partition of a committed table in order of key.
func (t *table[K, V]) sorted(p Partition) []*V {
	rows := t.in(p)
	values := make([]*V, 0, len(rows))
	for _, key := range slices.Sorted(maps.Keys(rows)) {
		values = append(values, rows[key])
	}
	return values
}

// clone copies a committed table.
func (t *table[K, V]) clone() table[K, V] {
	rows := new([Partitions]map[K]*V)
	for p := range rows {
		rows[p] = maps.Clone(t.in(Partition(p)))
	}
	return table[K, V]{committed: rows}
}
