// Package roster is who belongs to a cluster, which members hold each Raft group, and which should lead it.
// It only computes: the registry stores a roster, and each group's leader carries it out.
package roster

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
)

// Group is a Raft group's place in a roster.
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

// Roster is never changed once it is shared; Next returns the copy to change.
type Roster struct{ *pb.Roster }

// Found returns the first roster of a cluster. Founders with the same members get the same one.
func Found(members []*pb.Member, shards, replicas int, leaderSites []string) Roster {
	r := Roster{&pb.Roster{Epoch: 1, Members: members, Replicas: uint32(replicas), LeaderSites: leaderSites}}
	for range shards + 1 {
		r.Groups = append(r.Groups, &pb.Placement{})
	}
	r.Place()
	for _, g := range r.GetGroups() {
		g.Founding = true
	}
	return r
}

// Next returns a copy with the next version.
func (r Roster) Next() Roster {
	next := Roster{proto.CloneOf(r.Roster)}
	next.Version++
	return next
}

// Agreed reports whether the roster comes from the cluster, and not only from a configuration file.
func (r Roster) Agreed() bool { return r.GetVersion() > 0 }

// Foreign reports whether two rosters are of different clusters.
func (r Roster) Foreign(other Roster) bool {
	return r.Agreed() && other.Agreed() && r.GetInstance() != other.GetInstance()
}

// After reports whether a roster is later than another of the same cluster.
func (r Roster) After(other Roster) bool {
	return cmp.Or(cmp.Compare(r.GetEpoch(), other.GetEpoch()), cmp.Compare(r.GetVersion(), other.GetVersion())) > 0
}

// Member returns a member by its ID, or nil.
func (r Roster) Member(id string) *pb.Member {
	if i := slices.IndexFunc(r.GetMembers(), func(m *pb.Member) bool { return m.GetId() == id }); i >= 0 {
		return r.GetMembers()[i]
	}
	return nil
}

// Server returns a member's name in Raft. A node that has lost its disk has forgotten what it voted for and
// acknowledged, so it comes back under another.
func (r Roster) Server(id string) string {
	if disk := r.Member(id).GetDisk(); disk > 0 {
		return fmt.Sprint(id, "#", disk)
	}
	return id
}

// Voters returns the members that should vote in a group.
func (r Roster) Voters(g Group) []string { return r.GetGroups()[g].GetVoters() }

// Followers returns the members that should follow a group without a vote.
func (r Roster) Followers(g Group) (ids []string) {
	for _, m := range r.GetMembers() {
		if !m.GetLeaving() && !slices.Contains(r.Voters(g), m.GetId()) && (g == Registry || m.GetRole() == pb.Member_STANDBY) {
			ids = append(ids, m.GetId())
		}
	}
	return ids
}

// Holders returns the members that should have a copy of a group, voters first.
func (r Roster) Holders(g Group) []string {
	holders := slices.Clone(r.Voters(g))
	for _, id := range slices.Concat(r.GetGroups()[g].GetLeaving(), r.Followers(g)) {
		if !slices.Contains(holders, id) {
			holders = append(holders, id)
		}
	}
	return holders
}

// Settle notes that a group's Raft configuration is what the roster wants, and forgets the members that no
// group needs any more.
func (r Roster) Settle(g Group) {
	r.GetGroups()[g].Leaving = nil
	r.forgetLeavers()
}

func (r Roster) forgetLeavers() {
	r.Members = slices.DeleteFunc(r.GetMembers(), func(m *pb.Member) bool {
		return m.GetLeaving() && !slices.ContainsFunc(r.GetGroups(), func(p *pb.Placement) bool { return slices.Contains(p.GetLeaving(), m.GetId()) })
	})
	r.RaiseLevel()
}

// RaiseLevel sets the feature level to the highest that every member supports. It never falls.
func (r Roster) RaiseLevel() {
	lowest := slices.MinFunc(r.GetMembers(), func(a, b *pb.Member) int { return cmp.Compare(a.GetFeatureLevel(), b.GetFeatureLevel()) })
	r.FeatureLevel = max(r.GetFeatureLevel(), lowest.GetFeatureLevel())
}

// Refound returns the roster of the next epoch, in which one node's data is all there is. The others that
// are kept start again from it, and every standby among them gets a vote.
func (r Roster) Refound(founder string, kept []string) Roster {
	next := r.Next()
	next.Epoch++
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
