package engine

import (
	"bytes"
	"iter"

	"scpnode/cluster/internal/kv"
)

// Row returns an encoded row of a committed state, or nil. It is valid until the state next changes.
func (s *State) Row(p Partition, key string) []byte {
	if row := s.rows.Get(p, key); row != nil {
		return row.Value()
	}
	return nil
}

// RowsWithPrefix yields the encoded rows of a committed state whose keys have a prefix, in no order.
func (s *State) RowsWithPrefix(prefix []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for p := range kv.EveryPartition {
			for row := range s.rows.Unsorted(p) {
				if bytes.HasPrefix(row.Key(), prefix) && !yield(row.Value()) {
					return
				}
			}
		}
	}
}
