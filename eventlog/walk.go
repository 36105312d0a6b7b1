package eventlog

import (
	"fmt"

	bolt "go.etcd.io/bbolt"
)

// maxChunkBytes bounds what a walk copies under the lock, and so how long it blocks Append.
const maxChunkBytes = 256 << 10

// Direction is the order of a walk.
type Direction int

// The directions.
const (
	Forward  Direction = 1
	Backward Direction = -1
)

func (d Direction) after(sequence uint64) uint64 { return sequence + uint64(d) }

// chunk holds consecutive payloads, end to end.
type chunk struct {
	first    uint64
	payloads []byte
	ends     []int
	buf      []byte
}

// Walk visits the payload of each record from a sequence number on, until visit returns false. It skips
// those that the archive lacks. A payload is valid only during its visit.
func (a *Archive) Walk(from uint64, d Direction, visit func(sequence uint64, payload []byte) bool) error {
	var c chunk
	// The first chunks are short, since many walks want only a record or two.
	for size := maxChunkBytes >> 6; ; size = min(2*size, maxChunkBytes) {
		if err := a.fill(&c, from, d, size); err != nil || len(c.ends) == 0 {
			return err
		}
		from = c.first
		start := 0
		for _, end := range c.ends {
			if !visit(from, c.payloads[start:end]) {
				return nil
			}
			from, start = d.after(from), end
		}
	}
}

func (a *Archive) fill(c *chunk, from uint64, d Direction, size int) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	c.payloads, c.ends = c.payloads[:0], c.ends[:0]
	i, held := find(a.spans, from)
	if !held && d == Backward {
		i--
	}
	if i < 0 || i == len(a.spans) {
		return nil
	}
	sp := a.spans[i]
	c.first = min(max(from, sp.first), sp.last)
	err := a.view(sp.segment, func(tx *bolt.Tx) error {
		records := tx.Bucket(recordsBucket)
		for n := c.first; sp.first <= n && n <= sp.last && len(c.payloads) < size; n = d.after(n) {
			payload, err := UnsealIn(&c.buf, records.Get(fromUint(n)))
			if err != nil {
				return fmt.Errorf("entry %d: %w", n, err)
			}
			c.payloads = append(c.payloads, payload...)
			c.ends = append(c.ends, len(c.payloads))
		}
		return nil
	})
	if err != nil {
		// Even if the file can be fetched again, this walk has missed its records.
		if failure := a.discard(sp.segment, err); failure != nil {
			return failure
		}
		return err
	}
	return nil
}
