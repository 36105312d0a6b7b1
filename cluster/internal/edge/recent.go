package edge

import "scpnode/cluster/internal/pb"

// recent is a map that keeps at least its last size entries, and at most twice that.
type recent[K comparable, V any] struct {
	size       int
	young, old map[K]V
}

func (r *recent[K, V]) put(key K, value V) {
	if r.young == nil || len(r.young) >= r.size {
		r.old, r.young = r.young, map[K]V{}
	}
	r.young[key] = value
}

func (r *recent[K, V]) get(key K) (V, bool) {
	if value, ok := r.young[key]; ok {
		return value, true
	}
	value, ok := r.old[key]
	return value, ok
}

func (r *recent[K, V]) take(key K) (V, bool) {
	value, ok := r.get(key)
	delete(r.young, key)
	delete(r.old, key)
	return value, ok
}

// recentRefs is a set that keeps at least its last size entries, and at most twice that. A partition's numbers
// come in order, so it keeps them as bits, 64 to a word.
type recentRefs struct {
	size, added int
	young, old  map[pb.Ref]uint64
}

func wordOf(r pb.Ref) (word pb.Ref, bit uint64) {
	return pb.RefOf(r.Partition(), r.Number()/64), 1 << (r.Number() % 64)
}

func (s *recentRefs) add(r pb.Ref) {
	if s.young == nil || s.added >= s.size {
		s.old, s.young, s.added = s.young, map[pb.Ref]uint64{}, 0
	}
	word, bit := wordOf(r)
	if bits := s.young[word]; bits&bit == 0 {
		s.young[word] = bits | bit
		s.added++
	}
}

func (s *recentRefs) has(r pb.Ref) bool {
	word, bit := wordOf(r)
	return (s.young[word]|s.old[word])&bit != 0
}
