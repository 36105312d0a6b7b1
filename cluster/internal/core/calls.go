package core

import (
	"iter"
	"maps"

	"scpnode/cluster/internal/pb"
)

// Calls yields a partition's calls, live or lingering, of a committed state and in no order.
func (s *State) Calls(p Partition) iter.Seq[*pb.Call] { return maps.Values(s.calls.in(p)) }

// Call returns a call that is live or lingers, or else nil.
func (s *State) Call(id DialogueID) *pb.Call { return s.calls.get(PartitionOfDialogue(id), id) }
