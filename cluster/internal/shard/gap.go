package shard

import (
	"fmt"

	"scpnode/cluster/internal/group"
	"scpnode/cluster/internal/lead"
	"scpnode/cluster/internal/pb"
)

// session is a leader session as the log shows it: the index and the term of its barrier.
type session struct{ epoch, term uint64 }

// checkGap tells a batch that every replica skips from one that only this replica cannot follow.
//
// A deposed leader can leave a gap for all: Raft refuses its batch 8, it is elected again, and Raft takes its
// batch 9 in the new term. That cannot happen within the term of its barrier. Nor can it propose more than
// lead.MaxInFlight batches beyond the last that it has applied.
func (s session) checkGap(at, batch *pb.Position, term uint64) error {
	ahead := batch.GetSequence() - min(batch.GetSequence(), at.GetSequence())
	sameSession := s == session{batch.GetEpoch(), term}
	if ahead > lead.MaxInFlight || ahead > 1 && sameSession {
		return fmt.Errorf("%w: it is at batch %d, and the log goes on with batch %d", group.ErrDiverged, at.GetSequence(), batch.GetSequence())
	}
	return nil
}
