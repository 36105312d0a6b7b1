package core

import (
	"iter"
	"maps"
	"time"

	"scpnode/cluster/internal/pb"
)

// State is all that a shard knows. The zero value is an empty shard.
type State struct {
	position *pb.Position

	heads  table[uint8, pb.Head] // one for each partition, at key 0
	marks  table[string, pb.Mark]
	calls  table[DialogueID, pb.Call]
	rows   table[string, pb.Row]
	outbox table[uint64, pb.Effect]

	editions table[uint64, pb.Edition] // the whole shard's, by version, in partition 0
	adopted  *pb.Edition
	uses     map[uint64]int // calls by catalog version, in a committed state

	newTimers []Timer // in a draft
}

// Position returns where the state stands in the log; it is nil before the first batch.
func (s *State) Position() *pb.Position { return s.position }

// LogTime returns the time of the last batch.
func (s *State) LogTime() time.Duration { return fromMillis(s.position.GetLogTime()) }

// Rebase lays a draft's state over another that holds all that lay under it before.
func (s *State) Rebase(under *State) {
	s.heads.under = &under.heads
	s.marks.under = &under.marks
	s.calls.under = &under.calls
	s.rows.under = &under.rows
	s.outbox.under = &under.outbox
	s.editions.under = &under.editions
}

// Clone returns a copy of a committed state that later batches leave alone.
func (s *State) Clone() *State {
	return &State{
		position: s.position,
		heads:    s.heads.clone(), marks: s.marks.clone(), calls: s.calls.clone(), rows: s.rows.clone(), outbox: s.outbox.clone(),
		editions: s.editions.clone(), adopted: s.adopted, uses: maps.Clone(s.uses),
	}
}

// Opened reports whether a partition has been started in this shard.
func (s *State) Opened(p Partition) bool { return s.heads.get(p, 0) != nil }

// Taken returns the number of the last input taken from a node's run. It reports false if a later run of
// that node has been heard from.
func (s *State) Taken(p Partition, node string, run uint64) (uint64, bool) {
	mark := s.marks.get(p, node)
	if mark.GetRun() == run {
		return mark.GetNumber(), true
	}
	return 0, mark.GetRun() < run
}

// LiveCalls counts the open dialogues.
func (s *State) LiveCalls() (n uint64) {
	for p := range everyPartition {
		n += s.heads.get(p, 0).GetLiveCalls()
	}
	return n
}

// LingeringCalls counts the calls that are over, and that their service has yet to finish with.
func (s *State) LingeringCalls() (n uint64) {
	for p := range everyPartition {
		n += s.heads.get(p, 0).GetLingeringCalls()
	}
	return n
}

func (s *State) isDraft() bool { return s.rows.under != nil }

// Outbox yields the unconfirmed effects of a committed state, in order within each partition.
func (s *State) Outbox() iter.Seq2[Partition, *pb.Effect] {
	return func(yield func(Partition, *pb.Effect) bool) {
		for p := range everyPartition {
			for _, effect := range s.outbox.sorted(p) {
				if !yield(p, effect) {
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
