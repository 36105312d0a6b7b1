package ingress

import "scpnode/cluster/internal/pb"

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
