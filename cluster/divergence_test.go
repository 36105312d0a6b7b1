package cluster

import (
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/internal/lab/testkit"
	"scpnode/services"
	"scpnode/services/prepaid"
)

func TestAReplicaThatDiffersRaisesTheAlarmAndIsCopiedAfresh(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	c.check(c.start(0, 1, 2))
	c.topUp(0, services.Unit)
	leader, followers := c.awaitReady()
	c.awaitEqualHashes()

	odd := followers[0]
	c.nodes[odd].groups.Shards()[0].Tamper(func(s *engine.State) {
		_, err := s.Count(prepaid.Kind(), func(rows services.Reader) int {
			rows.(services.Rows).Put("account/that no fact made", wrapperspb.Bool(true))
			return 0
		})
		c.check(err)
	})
	c.topUp(leader, 2*services.Unit)
	c.restartAfterHalt(odd, raftgroup.ErrDiverged)
	for i := range c.nodes {
		c.awaitAlarm(i, "replica_diverged")
	}
	c.topUp(odd, 3*services.Unit)
	c.awaitEqualHashes()
}

// A replica has applied batches that are in no other's log. As a follower it then finds a gap; as the leader it
// makes one for all the others, which must keep their data.
func TestOnlyTheOddReplicaIsCopiedAfreshAfterAGap(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	for name, c := range map[string]struct {
		leads      bool
		laterEpoch uint64
	}{"a follower": {false, 1000}, "the leader": {true, 0}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			trio := newTrio(t, startNATS(t, 8<<20))
			trio.check(trio.start(0, 1, 2))
			trio.topUp(0, services.Unit)
			leader, followers := trio.awaitReady()
			trio.awaitEqualHashes()
			odd, sound := followers[0], followers[1]
			if c.leads {
				odd = leader
			}
			trio.nodes[odd].groups.Shards()[0].Tamper(func(s *engine.State) {
				at := proto.CloneOf(s.Position())
				batch := &pb.Batch{Position: at, PreviousLeaderEpoch: at.GetLeaderEpoch()}
				at.LeaderEpoch, at.Sequence = at.GetLeaderEpoch()+c.laterEpoch, at.GetSequence()+1
				trio.check(s.Apply(pb.PackedBatch{Head: batch}))
			})
			for range 3 {
				_, _ = trio.nodes[sound].Overview(t.Context()) // each makes a batch, which may get no answer
			}
			trio.restartAfterHalt(odd, raftgroup.ErrDiverged)
			trio.topUp(sound, 2*services.Unit)
			trio.awaitReady()
			trio.awaitEqualHashes()
			for i, n := range trio.nodes {
				if disk := n.dir.Membership().Member(n.config.Node).GetDisk(); n.life.Failed() || (disk != 0) != (i == odd) {
					t.Errorf("node %d has disk %d, and has halted: %v", i, disk, n.life.Failed())
				}
				trio.awaitAlarm(i, "replica_diverged")
			}
		})
	}
}
