package portability

import (
	"iter"
	"time"

	"scpnode/services"
	"scpnode/stack/number"
)

// Store is one node's copy of the portability table.
type Store struct{}

// NewStore returns an empty table.
func NewStore() *Store { return &Store{} }

// Apply takes one record of the log, with the time that the leader gave it, and returns the result for
// whoever sent it. An error means that this replica cannot go on.
func (*Store) Apply([]byte, time.Time) ([]byte, error) { return nil, nil }

// Lookup is safe to call during Apply and Restore.
func (*Store) Lookup(services.Number, time.Time) (routing number.Digits, ported bool) {
	return "", false
}

// Snapshot captures the store. Its records, of at most 8 MiB each, may be read while Apply goes on.
func (*Store) Snapshot() iter.Seq2[[]byte, error] { return func(func([]byte, error) bool) {} }

// Restore replaces the store's content.
func (*Store) Restore(iter.Seq2[[]byte, error]) error { return nil }
