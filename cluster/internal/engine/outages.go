package engine

import (
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
)

// NoteOutages puts the leader's account of outages in the batch, from feature level 2. Call it before any decision.
func (d *Draft) NoteOutages(o *pb.Outages) { d.position.Outages = o }

func (s *State) outages() dialogue.Outages {
	o := s.position.GetOutages()
	return dialogue.Outages{LeftOut: fromMillis(o.GetLeftOut()), Unmeasured: o.GetUnmeasured(), Resumed: fromMillis(o.GetResumed())}
}
