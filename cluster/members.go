package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
)

// MaxMembers bounds a cluster.
const MaxMembers = 64

// The refusals of a change of members.
var (
	ErrNoMember = errors.New("no such member")
	ErrUnsafe   = errors.New("refused")

	errOtherData = errors.New("it has data that the cluster does not know")
)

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

func memberIn(r membership.Membership, id string) (*pb.Member, error) {
	if m := r.Member(id); m != nil {
		return m, nil
	}
	return nil, fmt.Errorf("%w: %.63q", ErrNoMember, id)
}

// SetMember adds a member or changes one. The function is given the member as it is, or with its ID alone.
// Replicas then move by themselves.
func (n *Node) SetMember(ctx context.Context, id string, edit func(m *Member, known bool) error) error {
	return n.changeMembership(ctx, func(r membership.Membership) error {
		old, m := r.Member(id), Member{ID: id}
		if old != nil {
			m = memberOf(old)
		}
		if err := edit(&m, old != nil); err != nil {
			return err
		}
		next := m.stored()
		if old != nil {
			next.Disk, next.FeatureLevel = old.GetDisk(), old.GetFeatureLevel()
			r.Members[slices.Index(r.GetMembers(), old)] = next
		} else {
			next.Disk, r.Members = r.GetVersion(), append(r.GetMembers(), next)
		}
		if slices.ContainsFunc(r.GetMembers(), func(o *pb.Member) bool { return o != next && o.GetRaft() == m.Raft }) {
			return fmt.Errorf("%w: another member has the Raft address %s", ErrUnsafe, m.Raft)
		}
		return rearrange(r)
	})
}

// RemoveMember takes a member out, once other members hold what it held. If it is running, it then stops.
func (n *Node) RemoveMember(ctx context.Context, id string) error {
	return n.changeMembership(ctx, func(r membership.Membership) error {
		m, err := memberIn(r, id)
		if err != nil {
			return err
		}
		m.Leaving = true
		return rearrange(r)
	})
}

// SetLeaderSites names the sites that should lead, best first.
func (n *Node) SetLeaderSites(ctx context.Context, sites []string) error {
	return n.changeMembership(ctx, func(r membership.Membership) error {
		for _, site := range sites {
			if !slices.ContainsFunc(r.GetMembers(), func(m *pb.Member) bool { return m.GetSite() == site }) {
				return fmt.Errorf("%w: no member is in site %.63q", ErrUnsafe, site)
			}
		}
		r.LeaderSites = slices.Compact(slices.Clone(sites))
		return nil
	})
}

func rearrange(r membership.Membership) error {
	serves := func(m *pb.Member) bool { return m.GetRole() == pb.Member_FULL && !m.GetLeaving() && !m.GetDrained() }
	switch {
	case len(r.GetMembers()) > MaxMembers:
		return fmt.Errorf("%w: a cluster has at most %d members", ErrUnsafe, MaxMembers)
	case !slices.ContainsFunc(r.GetMembers(), serves):
		return fmt.Errorf("%w: no full member would be left to take calls", ErrUnsafe)
	}
	r.Place()
	return nil
}

// newDisk makes a member another server, on the word of that member.
func (n *Node) newDisk(ctx context.Context, id string) error {
	if !n.running.Load() {
		return fmt.Errorf("%s is starting", n.config.Node)
	}
	return n.changeMembership(ctx, func(r membership.Membership) error {
		m, err := memberIn(r, id)
		if err == nil {
			m.Disk = r.GetVersion()
		}
		return err
	})
}

// changeMembership commits what a function makes of the next membership, and starts over if another change came first.
func (n *Node) changeMembership(ctx context.Context, edit func(membership.Membership) error) error {
	for {
		if err := n.registry.Sync(ctx); err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		next := n.membership().Next()
		if err := edit(next); err != nil {
			return err
		}
		receipt, err := n.change(ctx, &pb.Change{Body: &pb.Change_Membership{Membership: next.Membership}})
		if !receipt.GetConflict() {
			return err
		}
	}
}
