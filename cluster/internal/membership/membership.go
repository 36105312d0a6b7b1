// Package membership is who belongs to a cluster, which members hold each Raft group, and which should lead it.
// It only computes, and does no I/O. The registry stores the membership, and the packages below this one act on it:
//
//   - peers runs the loop that greets the other nodes, which needs no quorum
//   - join bootstraps or joins a cluster when a node starts
//   - reconciler changes each group's Raft configuration to match the membership
//   - leadership moves each group's leadership to the best node
//   - divergence compares the replicas' state hashes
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

// Bootstrap returns the first membership of a cluster. Nodes that list the same members get the same one.
func Bootstrap(members []*pb.Member, shards, replicas int, leaderSites []string) Membership {
	ms := Membership{&pb.Membership{Generation: 1, Members: members, Replicas: uint32(replicas), LeaderSites: leaderSites}}
	for range shards + 1 {
		ms.Groups = append(ms.Groups, &pb.Placement{})
	}
	ms.Place()
	for _, g := range ms.GetGroups() {
		g.Bootstrapping = true
	}
	return ms
}

// Of adds the methods to a stored membership, which may be nil.
func Of(stored *pb.Membership) Membership { return Membership{stored} }

// Next returns a copy with the next version.
func (ms Membership) Next() Membership {
	next := Membership{proto.CloneOf(ms.Membership)}
	next.Version++
	return next
}

// Agreed reports whether the membership comes from the cluster, and not only from a configuration file.
func (ms Membership) Agreed() bool { return ms.GetVersion() > 0 }

// Foreign reports whether two memberships are of different clusters.
func (ms Membership) Foreign(other Membership) bool {
	return ms.Agreed() && other.Agreed() && ms.GetInstance() != other.GetInstance()
}

// After reports whether a membership is later than another of the same cluster.
func (ms Membership) After(other Membership) bool {
	return cmp.Or(cmp.Compare(ms.GetGeneration(), other.GetGeneration()), cmp.Compare(ms.GetVersion(), other.GetVersion())) > 0
}

// Member returns a member by its ID, or nil.
func (ms Membership) Member(id string) *pb.Member { return Find(ms.GetMembers(), id) }

// Find returns the member of a list that has an ID, or nil.
func Find(members []*pb.Member, id string) *pb.Member {
	if i := slices.IndexFunc(members, func(m *pb.Member) bool { return m.GetId() == id }); i >= 0 {
		return members[i]
	}
	return nil
}

// IsWitness reports whether a member votes and takes no calls.
func (ms Membership) IsWitness(id string) bool { return ms.Member(id).GetRole() == pb.Member_WITNESS }

// Server returns a member's name in Raft. A node that has lost its disk has forgotten what it voted for and
// acknowledged, so it comes back under another.
func (ms Membership) Server(id string) string {
	if disk := ms.Member(id).GetDisk(); disk > 0 {
		return fmt.Sprint(id, "#", disk)
	}
	return id
}

// Voters returns the members that should vote in a group.
func (ms Membership) Voters(g Group) []string { return ms.GetGroups()[g].GetVoters() }

// Followers returns the members that should follow a group without a vote.
func (ms Membership) Followers(g Group) (ids []string) {
	for _, m := range ms.GetMembers() {
		if !m.GetLeaving() && !slices.Contains(ms.Voters(g), m.GetId()) && (g == Registry || m.GetRole() == pb.Member_STANDBY) {
			ids = append(ids, m.GetId())
		}
	}
	return ids
}

// Holders returns the members that should have a copy of a group, voters first.
func (ms Membership) Holders(g Group) []string {
	holders := slices.Clone(ms.Voters(g))
	for _, id := range slices.Concat(ms.GetGroups()[g].GetLeaving(), ms.Followers(g)) {
		if !slices.Contains(holders, id) {
			holders = append(holders, id)
		}
	}
	return holders
}

// Settle notes that a group's Raft configuration is what the membership wants, and forgets the members that no
// group needs any more.
func (ms Membership) Settle(g Group) {
	ms.GetGroups()[g].Leaving = nil
	ms.forgetLeavers()
}

func (ms Membership) forgetLeavers() {
	ms.Members = slices.DeleteFunc(ms.GetMembers(), func(m *pb.Member) bool {
		return m.GetLeaving() && !slices.ContainsFunc(ms.GetGroups(), func(p *pb.Placement) bool { return slices.Contains(p.GetLeaving(), m.GetId()) })
	})
	ms.RaiseLevel()
}

// RaiseLevel sets the feature level to the highest that every member supports. It never falls.
func (ms Membership) RaiseLevel() {
	lowest := slices.MinFunc(ms.GetMembers(), func(a, b *pb.Member) int { return cmp.Compare(a.GetFeatureLevel(), b.GetFeatureLevel()) })
	ms.FeatureLevel = max(ms.GetFeatureLevel(), lowest.GetFeatureLevel())
}

// Recover returns the membership of the next generation, in which one node's data is all there is. The others
// that are kept copy that data, and every standby among them gets a vote.
func (ms Membership) Recover(source string, kept []string) Membership {
	next := ms.Next()
	next.Generation++
	next.Members = slices.DeleteFunc(next.GetMembers(), func(m *pb.Member) bool {
		return m.GetId() != source && (m.GetLeaving() || !slices.Contains(kept, m.GetId()))
	})
	for _, m := range next.GetMembers() {
		if m.GetId() != source {
			m.Disk, m.FeatureLevel = next.GetVersion(), 0
		}
		if m.GetId() == source || m.GetRole() == pb.Member_STANDBY {
			m.Role, m.Leaving, m.Drained = pb.Member_FULL, false, false
		}
	}
	for g := range next.GetGroups() {
		next.Groups[g] = &pb.Placement{Voters: []string{source}}
	}
	next.Place()
	return next
}
