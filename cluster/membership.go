package cluster

import (
	"context"
	"maps"
	"slices"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
)

// Membership is every member as one node finds it now. It needs no quorum.
type Membership struct {
	Epoch        uint64         `json:"epoch"`
	FeatureLevel uint32         `json:"feature_level"`
	LeaderSites  []string       `json:"leader_sites"`
	Members      []MemberStatus `json:"members"`
	// Settled means that every group has the voters that it should, so no replica is being moved.
	Settled  bool     `json:"settled"`
	Warnings []string `json:"warnings"`
}

// MemberStatus is a member with its own account of itself.
type MemberStatus struct {
	Member
	Leaving      bool   `json:"leaving"`
	FeatureLevel uint32 `json:"feature_level"`
	// Unreachable says why the member did not answer, if so. The rest is then empty.
	Unreachable string `json:"unreachable,omitempty"`
	Ready       bool   `json:"ready"`
	// Idle means that it is drained and has handed over all its work.
	Idle   bool   `json:"idle"`
	Copies []Copy `json:"copies"`
	// Hears lists the members, itself included, whose messages have reached it by NATS in the last second.
	Hears []string `json:"hears,omitempty"`
}

// Copy is a member's replica of a shard.
type Copy struct {
	Shard    int    `json:"shard"`
	Role     string `json:"role"`
	Sequence uint64 `json:"sequence"`
	// LastBatch is when its newest batch was decided, if it has applied one since it started.
	LastBatch time.Time `json:"last_batch,omitzero"`
	// LagBatches is how far it is behind the furthest replica that answered.
	LagBatches uint64 `json:"lag_batches"`
	// SilenceMs is how long ago it heard from a leader; -1 if it has not since it started.
	SilenceMs int64 `json:"silence_ms"`
}

// Membership greets every member.
func (n *Node) Membership(ctx context.Context) Membership {
	all := maps.Clone(n.meetPeers(ctx))
	all[n.config.Node] = answer{hello: n.hello()}
	r := n.membership()
	view := Membership{
		Epoch: r.GetGeneration(), FeatureLevel: r.GetFeatureLevel(), LeaderSites: r.GetLeaderSites(), Settled: settled(r, all), Warnings: r.Warnings(),
	}
	for _, m := range r.GetMembers() {
		a := all[m.GetId()]
		status := MemberStatus{Member: memberOf(m), Leaving: m.GetLeaving(), FeatureLevel: m.GetFeatureLevel(), Ready: a.hello.GetReady(), Idle: a.hello.GetIdle()}
		status.Hears = a.hello.GetHears()
		if a.err != nil {
			status.Unreachable = a.err.Error()
		}
		for _, s := range a.hello.GetGroups() {
			if g := membership.Group(s.GetGroup()); g != membership.Registry {
				status.Copies = append(status.Copies, copyOf(s, all.furthest(g)))
			}
		}
		view.Members = append(view.Members, status)
	}
	return view
}

func copyOf(s *pb.ReplicaStatus, furthest uint64) Copy {
	c := Copy{
		Shard: membership.Group(s.GetGroup()).Shard(), Role: s.GetState(), Sequence: s.GetSequence(),
		LagBatches: furthest - s.GetSequence(), SilenceMs: max(-1, s.GetSilence()),
	}
	if s.GetBatchTime() != 0 {
		c.LastBatch = time.UnixMilli(s.GetBatchTime()).UTC()
	}
	return c
}

func (as answers) furthest(g membership.Group) (sequence uint64) {
	for _, a := range as {
		sequence = max(sequence, standing(a.hello, g).GetSequence())
	}
	return sequence
}

// leader returns the replica that says it leads a group, or nil.
func (as answers) leader(g membership.Group) *pb.ReplicaStatus {
	for _, a := range as {
		if s := standing(a.hello, g); s.GetState() == raftgroup.Leading {
			return s
		}
	}
	return nil
}

func settled(r membership.Membership, all answers) bool {
	for g := range membership.Group(len(r.GetGroups())) {
		var wanted []string
		for _, id := range r.Voters(g) {
			wanted = append(wanted, r.Server(id))
		}
		slices.Sort(wanted)
		if len(r.GetGroups()[g].GetLeaving()) > 0 || !slices.Equal(wanted, slices.Sorted(slices.Values(all.leader(g).GetVoters()))) {
			return false
		}
	}
	return true
}
