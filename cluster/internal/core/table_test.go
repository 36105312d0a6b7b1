package core

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

// Drafts lie two deep and are used again, as a leader's are, and clones are taken on the way.
func TestTablesAgreeWithAMap(t *testing.T) {
	const p, keys = 7, 300
	random := rand.New(rand.NewPCG(1, 2))
	committed, older, newer := &table[int, int]{}, &table[int, int]{}, &table[int, int]{}
	older.rebase(committed)
	latest, afterOlder, clones := map[int]int{}, map[int]int{}, map[*table[int, int]]map[int]int{}
	for range 200 {
		newer.clear()
		newer.rebase(older)
		for range random.IntN(2 * keptChanges) {
			if key, value := random.IntN(keys), random.Int(); value%3 == 0 {
				newer.delete(p, key)
				delete(latest, key)
			} else {
				newer.set(p, key, value)
				latest[key] = value
			}
		}
		for key := range keys {
			want, present := latest[key]
			if got, found := newer.get(p, key); got != want || found != present || newer.has(p+1, key) {
				t.Fatalf("key %d has %d, %v; want %d, %v", key, got, found, want, present)
			}
		}
		committed.absorb(older)
		clone := &table[int, int]{}
		clone.cloneFrom(committed)
		newer.rebase(committed)
		clones[clone], afterOlder, older, newer = afterOlder, maps.Clone(latest), newer, older
	}
	for clone, want := range clones {
		var order []int
		for key := range clone.all(p) {
			order = append(order, key)
		}
		if !maps.Equal(maps.Collect(clone.all(p)), want) || !slices.IsSorted(order) {
			t.Fatal("a clone has changed, or is out of order")
		}
	}
}
