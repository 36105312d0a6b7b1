package shard

import (
	"context"
	"time"

	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/pb"
)

// barrier is the Raft entry that began a leader session. Its index is the leader epoch.
type barrier struct{ index, term uint64 }

// isGap reports whether this replica alone cannot follow a batch, as opposed to one that every replica skips.
//
// A deposed leader can leave a gap for all: Raft refuses its batch 8, it is elected again, and Raft takes its
// batch 9 in the new term. That cannot happen within the term of its barrier. Nor can it propose more than
// leader.MaxInFlight batches beyond the last that it has applied.
func (b barrier) isGap(at, batch *pb.Position, term uint64) bool {
	ahead := batch.GetSequence() - min(batch.GetSequence(), at.GetSequence())
	sameSession := b == barrier{batch.GetLeaderEpoch(), term}
	return ahead > leader.MaxInFlight || ahead > 1 && sameSession
}

// awaitTrust holds a new leader back while its state is in doubt, since its batches would rest on that state.
func (r *Replica) awaitTrust(ctx context.Context) error {
	for began := time.Now(); !r.MayLead(time.Since(began)); {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(leaderTick):
		}
	}
	return nil
}
