package eventlog

import (
	"cmp"
	"fmt"

	bolt "go.etcd.io/bbolt"
)

// stretchBytes is how much a walk copies at once, which is for how long it keeps Append waiting.
const stretchBytes = 256 << 10

// Direction is the way that a walk goes.
type Direction int

// The directions.
const (
	Forward  Direction = 1
	Backward Direction = -1
)

func (d Direction) after(sequence uint64) uint64 { return sequence + uint64(d) }

// stretch is some consecutive payloads, end to end.
type stretch struct {
	first    uint64
	payloads []byte
	ends     []int
	room     []byte
}

// Walk visits the payload of each record from a sequence number on, until visit returns false. It passes over
// those that the archive lacks. A payload is valid only during its visit.
func (a *Archive) Walk(from uint64, d Direction, visit func(sequence uint64, payload []byte) bool) error {
	var s stretch
	// The first stretches are short, since many walks want only a record or two.
	for size := stretchBytes >> 6; ; size = min(2*size, stretchBytes) {
		if err := a.fill(&s, from, d, size); err != nil || len(s.ends) == 0 {
			return err
		}
		from = s.first
		start := 0
		for _, end := range s.ends {
			if !visit(from, s.payloads[start:end]) {
				return nil
			}
			from, start = d.after(from), end
		}
	}
}

func (a *Archive) fill(s *stretch, from uint64, d Direction, size int) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	s.payloads, s.ends = s.payloads[:0], s.ends[:0]
	i, held := find(a.spans, from)
	if !held && d == Backward {
		i--
	}
	if i < 0 || i == len(a.spans) {
		return nil
	}
	run := a.spans[i]
	s.first = min(max(from, run.first), run.last)
	err := a.view(run.slice, func(tx *bolt.Tx) error {
		records := tx.Bucket(recordsBucket)
		for n := s.first; run.first <= n && n <= run.last && len(s.payloads) < size; n = d.after(n) {
			payload, err := UnsealIn(&s.room, records.Get(fromUint(n)))
			if err != nil {
				return fmt.Errorf("entry %d: %w", n, err)
			}
			s.payloads = append(s.payloads, payload...)
			s.ends = append(s.ends, len(s.payloads))
		}
		return nil
	})
	if err != nil {
		// Even if the file can be fetched again, this walk has missed its records.
		return cmp.Or(a.discard(run.slice, err), err)
	}
	return nil
}
