package engine

import (
	"bytes"
	"crypto/cipher"
	"iter"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// State is all that a shard knows. The zero value is an empty shard.
//
// Calls, rows and effects are kept as the log encoded them, without pointers. Evolving then allocates almost
// nothing, the garbage collector has little to mark, and a snapshot only copies.
type State struct {
	kinds    services.Kinds
	position *pb.Position

	heads  table[uint8, head] // one for each partition, at key 0
	marks  table[string, mark]
	calls  records // pb.Calls by dialogue ID, due at their deadline
	rows   records // due when they expire, or else at zero
	outbox records // pb.Effects by number

	// These are the whole shard's, by version of the catalog, in partition 0.
	catalogVersions table[uint64, *pb.CatalogVersion]
	uses            table[uint64, int] // calls
	adopted         *pb.CatalogVersion

	newTimers []Timer // in a draft
	view      serviceRows
	moved     []byte
}

// NewState returns the state before the first batch. It can apply the facts of these kinds.
func NewState(kinds services.Kinds) *State { return &State{kinds: kinds} }

// head holds a partition's counters.
type head struct {
	*opening
	lastSerial, lastEffect uint64
	live, lingering        uint64 // calls
}

type opening struct {
	opened *pb.PartitionOpened
	secret cipher.Block // nil if it is not a key
}

// mark is the last input taken from a node.
type mark struct {
	node        string
	run, number uint64
}

// layer is what a state does to all its tables and records alike. The argument is always of the receiver's type.
type layer interface {
	rebase(under layer)
	absorb(draft layer)
	cloneFrom(committed layer)
	// clear forgets a draft's changes.
	clear()
	// rollBack undoes a draft's changes since the last savepoint.
	savepoint()
	rollBack()
}

func (s *State) layers() [7]layer {
	return [...]layer{&s.heads, &s.marks, &s.calls, &s.rows, &s.outbox, &s.catalogVersions, &s.uses}
}

// Position returns where the state stands in the log; it is nil before the first batch.
func (s *State) Position() *pb.Position { return s.position }

// LogTime returns the time of the last batch.
func (s *State) LogTime() time.Duration { return fromMillis(s.position.GetLogTime()) }

// Rebase lays a draft's state over another that holds all that lay under it before.
func (s *State) Rebase(under *State) {
	below := under.layers()
	for i, l := range s.layers() {
		l.rebase(below[i])
	}
}

// Clone returns a copy of a committed state that later batches leave alone. It counts as a write.
func (s *State) Clone() *State {
	clone, from := &State{kinds: s.kinds, position: s.position, adopted: s.adopted}, s.layers()
	for i, l := range clone.layers() {
		l.cloneFrom(from[i])
	}
	return clone
}

// Opened reports whether a partition has been started in this shard.
func (s *State) Opened(p Partition) bool { return s.heads.has(p, 0) }

// Taken returns the number of the last input taken from a node's run. It reports false if a later run of
// that node has been heard from.
func (s *State) Taken(p Partition, node string, run uint64) (uint64, bool) {
	last := s.marks.at(p, node)
	if last.run == run {
		return last.number, true
	}
	return 0, last.run < run
}

// LiveCalls counts the open dialogues.
func (s *State) LiveCalls() (n uint64) {
	for p := range everyPartition {
		n += s.heads.at(p, 0).live
	}
	return n
}

// LingeringCalls counts the calls that are over, and that their service has yet to finish with.
func (s *State) LingeringCalls() (n uint64) {
	for p := range everyPartition {
		n += s.heads.at(p, 0).lingering
	}
	return n
}

func (s *State) isDraft() bool { return s.rows.under != nil }

// Outbox yields the unconfirmed pb.Effects of a committed state, in order within each partition.
func (s *State) Outbox() iter.Seq2[pb.Ref, []byte] {
	return func(yield func(pb.Ref, []byte) bool) {
		for p := range everyPartition {
			for _, effect := range s.outbox.sorted(p, nil) {
				if !yield(pb.RefOf(p, effect.number()), bytes.Clone(effect.value())) {
					return
				}
			}
		}
	}
}

func everyPartition(yield func(Partition) bool) {
	for p := 0; p < Partitions && yield(Partition(p)); {
		p++
	}
}

func fromMillis(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }
