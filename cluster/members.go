package cluster

import (
	"context"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/pb"
)

// MaxMembers bounds a cluster.
const MaxMembers = membership.MaxMembers

// Member is a node as the others reach it.
type Member struct {
	ID   string `json:"id"`
	Site string `json:"site"`
	Role Role   `json:"role"`
	Raft string `json:"raft"`
	NATS string `json:"nats"`
	// Drained keeps signalling and leadership away from the node.
	Drained bool `json:"drained"`
}

// Role is what a member does.
type Role uint8

// The roles.
const (
	Full    = Role(pb.Member_FULL)
	Witness = Role(pb.Member_WITNESS) // votes, and takes no calls
	Standby = Role(pb.Member_STANDBY) // follows every shard without a vote
)

var roleNames = []string{Full: "full", Witness: "witness", Standby: "standby"}

func (r Role) String() string { return roleNames[r] }

// MarshalText returns the role's name.
func (r Role) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads a role's name.
func (r *Role) UnmarshalText(text []byte) error {
	i := slices.Index(roleNames, string(text))
	if i < 0 {
		return fmt.Errorf("%.20q is not full, witness or standby", text)
	}
	*r = Role(i)
	return nil
}

func memberOf(m *pb.Member) Member {
	return Member{ID: m.GetId(), Site: m.GetSite(), Role: Role(m.GetRole()), Raft: m.GetRaft(), NATS: m.GetNats(), Drained: m.GetDrained()}
}

func (m Member) stored() *pb.Member {
	return &pb.Member{Id: m.ID, Site: m.Site, Role: pb.Member_Role(m.Role), Raft: m.Raft, Nats: m.NATS, Drained: m.Drained}
}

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

// MemberStatus is a member with what it says of itself.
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
	answers := n.peers.Survey(ctx)
	m := n.dir.Membership()
	view := Membership{
		Epoch: m.GetGeneration(), FeatureLevel: m.GetFeatureLevel(), LeaderSites: m.GetLeaderSites(),
		Settled: answers.Settled(m), Warnings: m.Warnings(),
	}
	for _, member := range m.GetMembers() {
		a := answers[member.GetId()]
		status := MemberStatus{
			Member: memberOf(member), Leaving: member.GetLeaving(), FeatureLevel: member.GetFeatureLevel(),
			Ready: a.Hello.GetReady(), Idle: a.Hello.GetIdle(), Hears: a.Hello.GetHears(), Copies: convert(answers.Copies(member.GetId()), copyOf),
		}
		if a.Err != nil {
			status.Unreachable = a.Err.Error()
		}
		view.Members = append(view.Members, status)
	}
	return view
}

func copyOf(c peers.Copy) Copy { return Copy(c) }

// SetMember adds a member or changes one. The function is given the member as it is, or with its ID alone.
// Replicas then move by themselves.
func (n *Node) SetMember(ctx context.Context, id string, edit func(m *Member, known bool) error) error {
	return n.registry.ChangeMembership(ctx, func(next membership.Membership) error {
		m := memberOf(next.Member(id))
		m.ID = id
		if err := edit(&m, next.Member(id) != nil); err != nil {
			return err
		}
		return next.Set(id, m.stored())
	})
}

// RemoveMember takes a member out, once other members hold what it held. If it is running, it then stops.
func (n *Node) RemoveMember(ctx context.Context, id string) error {
	return n.registry.ChangeMembership(ctx, func(next membership.Membership) error { return next.Remove(id) })
}

// SetLeaderSites names the sites that should lead, best first.
func (n *Node) SetLeaderSites(ctx context.Context, sites []string) error {
	return n.registry.ChangeMembership(ctx, func(next membership.Membership) error { return next.SetLeaderSites(sites) })
}
