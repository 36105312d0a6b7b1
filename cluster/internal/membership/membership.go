// Package membership is who belongs to a cluster, which members hold each Raft group, and which should lead it.
// It only computes: the registry stores a membership, and each group's leader carries it out.
package membership

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
)

// Group is a Raft group's place in a membership.
type Group int

// Registry is the first group.
const Registry Group = 0

// Shard returns the group of a shard.
func Shard(id int) Group { return Group(id + 1) }

// Shard returns the number of a group that is not the Registry.
func (g Group) Shard() int { return int(g) - 1 }

// String names the group's folder too.
func (g Group) String() string {
	if g == Registry {
		return "registry"
	}
	return fmt.Sprint("shard-", g.Shard())
}

// Membership is never changed once it is shared; Next returns the copy to change.
type Membership struct{ *pb.Membership }

// Found returns the first membership of a cluster. Founders with the same members get the same one.
func Found(members []*pb.Member, shards, replicas int, leaderSites []string) Membership {
	r := Membership{&pb.Membership{Generation: 1, Members: members, Replicas: uint32(replicas), LeaderSites: leaderSites}}
	for range shards + 1 {
		r.Groups = append(r.Groups, &pb.Placement{})
	}
	r.Place()
	for _, g := range r.GetGroups() {
		g.Bootstrapping = true
	}
	return r
}

// Next returns a copy with the next version.
func (r Membership) Next() Membership {
	next := Membership{proto.CloneOf(r.Membership)}
	next.Version++
	return next
}

// Agreed reports whether the membership comes from the cluster, and not only from a configuration file.
func (r Membership) Agreed() bool { return r.GetVersion() > 0 }

// Foreign reports whether two memberships are of different clusters.
func (r Membership) Foreign(other Membership) bool {
	return r.Agreed() && other.Agreed() && r.GetInstance() != other.GetInstance()
}

// After reports whether a membership is later than another of the same cluster.
func (r Membership) After(other Membership) bool {
	return cmp.Or(cmp.Compare(r.GetGeneration(), other.GetGeneration()), cmp.Compare(r.GetVersion(), other.GetVersion())) > 0
}

// Member returns a member by its ID, or nil.
func (r Membership) Member(id string) *pb.Member {
	if i := slices.IndexFunc(r.GetMembers(), func(m *pb.Member) bool { return m.GetId() == id }); i >= 0 {
		return r.GetMembers()[i]
	}
	return nil
}

// Server returns a member's name in Raft. A node that has lost its disk has forgotten what it voted for and
// acknowledged, so it comes back under another.
func (r Membership) Server(id string) string {
	if disk := r.Member(id).GetDisk(); disk > 0 {
		return fmt.Sprint(id, "#", disk)
	}
	return id
}

// Voters returns the members that should vote in a group.
func (r Membership) Voters(g Group) []string { return r.GetGroups()[g].GetVoters() }

// Followers returns the members that should follow a group without a vote.
func (r Membership) Followers(g Group) (ids []string) {
	for _, m := range r.GetMembers() {
		if !m.GetLeaving() && !slices.Contains(r.Voters(g), m.GetId()) && (g == Registry || m.GetRole() == pb.Member_STANDBY) {
			ids = append(ids, m.GetId())
		}
	}
	return ids
}

// Holders returns the members that should have a copy of a group, voters first.
func (r Membership) Holders(g Group) []string {
	holders := slices.Clone(r.Voters(g))
	for _, id := range slices.Concat(r.GetGroups()[g].GetLeaving(), r.Followers(g)) {
		if !slices.Contains(holders, id) {
			holders = append(holders, id)
		}
	}
	return holders
}

// Settle notes that a group's Raft configuration is what the membership wants, and forgets the members that no
// group needs any more.
func (r Membership) Settle(g Group) {
	r.GetGroups()[g].Leaving = nil
	r.forgetLeavers()
}

func (r Membership) forgetLeavers() {
	r.Members = slices.DeleteFunc(r.GetMembers(), func(m *pb.Member) bool {
		return m.GetLeaving() && !slices.ContainsFunc(r.GetGroups(), func(p *pb.Placement) bool { return slices.Contains(p.GetLeaving(), m.GetId()) })
	})
	r.RaiseLevel()
}

// RaiseLevel sets the feature level to the highest that every member supports. It never falls.
func (r Membership) RaiseLevel() {
	lowest := slices.MinFunc(r.GetMembers(), func(a, b *pb.Member) int { return cmp.Compare(a.GetFeatureLevel(), b.GetFeatureLevel()) })
	r.FeatureLevel = max(r.GetFeatureLevel(), lowest.GetFeatureLevel())
}

// Refound returns the membership of the next epoch, in which one node's data is all there is. The others that
// are kept start again from it, and every standby among them gets a vote.
func (r Membership) Refound(founder string, kept []string) Membership {
	next := r.Next()
	next.Generation++
	next.Members = slices.DeleteFunc(next.GetMembers(), func(m *pb.Member) bool {
		return m.GetId() != founder && (m.GetLeaving() || !slices.Contains(kept, m.GetId()))
	})
	for _, m := range next.GetMembers() {
		if m.GetId() != founder {
			m.Disk, m.FeatureLevel = next.GetVersion(), 0
		}
		if m.GetId() == founder || m.GetRole() == pb.Member_STANDBY {
			m.Role, m.Leaving, m.Drained = pb.Member_FULL, false, false
		}
	}
	for g := range next.GetGroups() {
		next.Groups[g] = &pb.Placement{Voters: []string{founder}}
	}
	next.Place()
	return next
}
