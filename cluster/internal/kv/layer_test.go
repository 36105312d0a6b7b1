package kv

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const somePartition = 7

// subject is a layer, as a map of strings.
type subject interface {
	Layer
	write(key, value string) // or deletes, if the value is empty
	read(key string) string
	inOrder() (keys []string)
}

type tableSubject struct{ Table[string, string] }

func (s *tableSubject) read(key string) string { return s.At(somePartition, key) }

func (s *tableSubject) write(key, value string) {
	if value == "" {
		s.Delete(somePartition, key)
	} else {
		s.Set(somePartition, key, value)
	}
}

func (s *tableSubject) inOrder() (keys []string) {
	for key := range s.All(somePartition) {
		keys = append(keys, key)
	}
	return keys
}

type recordsSubject struct{ Records }

func (s *recordsSubject) read(key string) string {
	if e := s.Get(somePartition, key); e != nil && e.Due() == -int64(len(e.Value())) {
		return string(e.Value())
	}
	return ""
}

func (s *recordsSubject) write(key, value string) {
	if value == "" {
		s.Delete(somePartition, key)
	} else {
		s.Set(somePartition, key, []byte(value), -int64(len(value)))
	}
}

func (s *recordsSubject) inOrder() (keys []string) {
	for _, e := range s.Sorted(somePartition, nil) {
		keys = append(keys, string(e.Key()))
	}
	return keys
}

// layered pairs a subject with the layer inside it, which is what the other layers take.
type layered struct {
	subject
	inner Layer
}

func TestLayersAgreeWithAMap(t *testing.T) {
	t.Run("table", func(t *testing.T) {
		agreesWithAMap(t, func() layered { s := &tableSubject{}; return layered{s, &s.Table} })
	})
	t.Run("records", func(t *testing.T) {
		agreesWithAMap(t, func() layered { s := &recordsSubject{}; return layered{s, &s.Records} })
	})
}

// Drafts lie two deep and are used again, as a leader's are. The keys fill up and drain, and clones are taken on
// the way.
func agreesWithAMap(t *testing.T, fresh func() layered) {
	const keys, rounds = 300, 120
	random := rand.New(rand.NewPCG(1, 2))
	committed, older, newer := fresh(), fresh(), fresh()
	older.Rebase(committed.inner)
	latest, afterOlder, clones := map[string]string{}, map[string]string{}, map[layered]map[string]string{}
	for round := range rounds {
		newer.Clear()
		newer.Rebase(older.inner)
		for range random.IntN(150) {
			key, value := fmt.Sprint(random.IntN(keys)), strings.Repeat(fmt.Sprint(round), 1+random.IntN(1<<random.IntN(11)))
			latest[key] = value
			if random.IntN(10) < []int{1, 10}[round/20%2] {
				delete(latest, key)
			}
			newer.write(key, latest[key])
			if random.IntN(20) == 0 {
				writeAndRollBack(newer, random, keys)
			}
		}
		for n := range keys {
			if key := fmt.Sprint(n); newer.read(key) != latest[key] {
				t.Fatalf("in round %d, key %s has %.20q, want %.20q", round, key, newer.read(key), latest[key])
			}
		}
		committed.Absorb(older.inner)
		if round%3 == 0 {
			clone := fresh()
			clone.CloneFrom(committed.inner)
			clones[clone] = afterOlder
		}
		newer.Rebase(committed.inner)
		afterOlder, older, newer = maps.Clone(latest), newer, older
	}
	for clone, want := range clones {
		order := clone.inOrder()
		if !slices.Equal(order, slices.Sorted(maps.Keys(want))) || slices.ContainsFunc(order, func(key string) bool { return clone.read(key) != want[key] }) {
			t.Fatal("a clone has changed, or is out of order")
		}
	}
}

func writeAndRollBack(draft layered, random *rand.Rand, keys int) {
	draft.Savepoint()
	for range random.IntN(200) {
		draft.write(fmt.Sprint(random.IntN(keys)), strings.Repeat("x", random.IntN(4)))
	}
	draft.RollBack()
}

func TestADraftKeepsPartitionsApart(t *testing.T) {
	committed, draft := &Records{}, &Records{}
	draft.Rebase(committed)
	for p := range EveryPartition {
		draft.Set(p, "key", []byte{p}, 0)
	}
	committed.Absorb(draft)
	for p := range EveryPartition {
		if draft.Get(p, "key").Value()[0] != p || committed.Get(p, "key").Value()[0] != p {
			t.Fatalf("partition %d has another's value", p)
		}
	}
}

func TestBucketsFollowTheRecordsUpAndDown(t *testing.T) {
	const count = 20_000
	var r Records
	for n := range uint64(count) {
		r.Set(0, NumberKey(n), make([]byte, 100), 0)
	}
	part := &r.parts[0]
	longest := slices.MaxFunc(part.list, func(a, b bucket) int { return len(a.entries) - len(b.entries) })
	if len(part.list) < part.bytes/bucketBytes || len(longest.entries) > 8*bucketBytes {
		t.Errorf("%d bytes lie in %d buckets, of up to %d", part.bytes, len(part.list), len(longest.entries))
	}
	for n := range uint64(count) {
		r.Delete(0, NumberKey(n))
	}
	if len(part.list) != keptBuckets || part.bytes != 0 {
		t.Errorf("%d buckets and %d bytes are left", len(part.list), part.bytes)
	}
}
