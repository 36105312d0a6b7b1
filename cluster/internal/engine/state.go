package engine

import (
	"bytes"
	"crypto/cipher"
	"iter"

	"scpnode/cluster/internal/kv"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// State is all that a shard knows. The zero value is an empty shard.
//
// Sessions, rows and effects are kept as the log encoded them, without pointers. Evolving then allocates almost
// nothing, the garbage collector has little to mark, and a snapshot only copies.
type State struct {
	kinds    services.Kinds
	position *pb.Position

	heads     kv.Table[uint8, head] // one for each partition, at key 0
	sequences kv.Table[string, inputSequence]
	sessions  kv.Records // pb.Calls by SessionID, due at their deadline
	rows      kv.Records // due when they expire, or else at zero
	outbox    kv.Records // pb.Effects by number

	// These belong to the whole shard. They lie in partition 0, by version of the catalog.
	catalogVersions kv.Table[uint64, *pb.CatalogVersion]
	uses            kv.Table[uint64, int] // by sessions
	adopted         *pb.CatalogVersion
	catalogChanges  uint64

	newTimers []Timer // in a draft

	// Memory that evolve reuses.
	evolving serviceRows
	stepped  []byte
}

// NewState returns the state before the first batch. It can apply the facts of these kinds.
func NewState(kinds services.Kinds) *State { return &State{kinds: kinds} }

// head holds a partition's counters.
type head struct {
	*opening
	lastSerial, lastEffect uint64
	live, lingering        uint64 // sessions
}

type opening struct {
	opened *pb.PartitionOpened
	secret cipher.Block // nil if the stored secret is no AES key
}

func (s *State) layers() [7]kv.Layer {
	return [...]kv.Layer{&s.heads, &s.sequences, &s.sessions, &s.rows, &s.outbox, &s.catalogVersions, &s.uses}
}

// Position returns where the state stands in the log; it is nil before the first batch.
func (s *State) Position() *pb.Position { return s.position }

// LogTime returns the time of the last batch.
func (s *State) LogTime() LogTime { return DecodeLogTime(s.position.GetLogTime()) }

// Rebase lays a draft's state over another. That must have the same content as the one that it lay over before.
func (s *State) Rebase(under *State) {
	below := under.layers()
	for i, l := range s.layers() {
		l.Rebase(below[i])
	}
}

// Clone returns a copy of a committed state that later batches leave alone. It counts as a write.
func (s *State) Clone() *State {
	clone := &State{kinds: s.kinds, position: s.position, adopted: s.adopted}
	from := s.layers()
	for i, l := range clone.layers() {
		l.CloneFrom(from[i])
	}
	return clone
}

// Opened reports whether a partition has been started in this shard.
func (s *State) Opened(p Partition) bool { return s.heads.Has(p, 0) }

// LiveCalls counts the live sessions.
func (s *State) LiveCalls() (n uint64) {
	for p := range kv.EveryPartition {
		n += s.heads.At(p, 0).live
	}
	return n
}

// LingeringCalls counts the sessions that their protocol has ended, and that their service has yet to finish with.
func (s *State) LingeringCalls() (n uint64) {
	for p := range kv.EveryPartition {
		n += s.heads.At(p, 0).lingering
	}
	return n
}

// Outbox yields the unconfirmed pb.Effects of a committed state, in order within each partition.
func (s *State) Outbox() iter.Seq2[pb.Ref, []byte] {
	return func(yield func(pb.Ref, []byte) bool) {
		for p := range kv.EveryPartition {
			for _, effect := range s.outbox.Sorted(p, nil) {
				if !yield(pb.RefOf(p, effect.Number()), bytes.Clone(effect.Value())) {
					return
				}
			}
		}
	}
}
