package peers

import (
	"testing"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
)

func TestAFollowerThatReplaysIsNotFitToLead(t *testing.T) {
	now, g := time.Now(), membership.Shard(0)
	for name, c := range map[string]struct {
		sequence uint64
		age      time.Duration
		fit      bool
	}{
		"idle, and level with the leader":   {1000, time.Hour, true},
		"busy, and a moment behind":         {950, 50 * time.Millisecond, true},
		"replaying the log of a minute ago": {950, time.Minute, false},
	} {
		at := &pb.ReplicaStatus{Group: uint32(g), Sequence: c.sequence, BatchTime: now.Add(-c.age).UnixMilli()}
		follower := Answer{Hello: &pb.Hello{Groups: []*pb.ReplicaStatus{at}}, round: &round{now, map[membership.Group]uint64{g: 1000}}}
		if follower.KeepsUp(g) != c.fit {
			t.Errorf("%s: fit is %v", name, !c.fit)
		}
	}
}
