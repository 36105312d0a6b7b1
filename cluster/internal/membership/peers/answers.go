package peers

import (
	"slices"
	"time"

	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
)

// MaxLag is how far a replica may be behind its leader, or out of touch with it, and still count as up to date.
const MaxLag = time.Second

// Answers are what the nodes said in one round of greetings, by node. They are never changed once they are shared.
type Answers map[string]Answer

// Answer is a node's Hello, or the reason why there is none.
type Answer struct {
	Hello *pb.Hello
	Err   error
	round *round
}

// round is where this node's shards stood when it sent a round of greetings.
type round struct {
	began     time.Time
	sequences map[membership.Group]uint64
}

// Membership returns the one that the node has.
func (a Answer) Membership() membership.Membership { return membership.Of(a.Hello.GetMembership()) }

// Replica returns the status of the node's replica of a group, or nil.
func (a Answer) Replica(g membership.Group) *pb.ReplicaStatus {
	for _, status := range a.Hello.GetGroups() {
		if membership.Group(status.GetGroup()) == g {
			return status
		}
	}
	return nil
}

// RegistryIndex returns how far the node's registry has got. The first release gives only a checkpoint, and none until
// it has applied an entry since its start.
func (a Answer) RegistryIndex() uint64 {
	status := a.Replica(membership.Registry)
	return max(status.GetSequence(), status.GetCheckpoint().GetIndex())
}

// KeepsUp reports whether a follower had applied all but the last moment of this leader's log when it answered.
func (a Answer) KeepsUp(g membership.Group) bool {
	status := a.Replica(g)
	if a.round == nil || status == nil {
		return false
	}
	lag := a.round.began.Sub(time.UnixMilli(status.GetBatchTime()))
	return status.GetSequence()+leader.MaxInFlight >= a.round.sequences[g] || lag < MaxLag
}

// Leader returns the replica that says it leads a group, or nil.
func (as Answers) Leader(g membership.Group) *pb.ReplicaStatus {
	for _, a := range as {
		if status := a.Replica(g); status.GetState() == raftgroup.Leading {
			return status
		}
	}
	return nil
}

// Behind returns how many batches the furthest replica of a shard is beyond a sequence number.
func (as Answers) Behind(g membership.Group, sequence uint64) uint64 {
	furthest := sequence
	for _, a := range as {
		furthest = max(furthest, a.Replica(g).GetSequence())
	}
	return furthest - sequence
}

// Copy is where a node's replica of a shard stands.
type Copy struct {
	Shard      int
	Role       string
	Sequence   uint64
	LastBatch  time.Time // when its newest batch was decided, if it has applied one since it started
	LagBatches uint64    // behind the furthest replica that answered
	SilenceMs  int64     // since it heard from a leader; -1 if it never has
}

// Copies returns where a node's replicas of shards stand.
func (as Answers) Copies(node string) (copies []Copy) {
	for _, s := range as[node].Hello.GetGroups() {
		g := membership.Group(s.GetGroup())
		if g == membership.Registry {
			continue
		}
		c := Copy{
			Shard: g.Shard(), Role: s.GetState(), Sequence: s.GetSequence(),
			LagBatches: as.Behind(g, s.GetSequence()), SilenceMs: max(-1, s.GetSilence()),
		}
		if s.GetBatchTime() != 0 {
			c.LastBatch = time.UnixMilli(s.GetBatchTime()).UTC()
		}
		copies = append(copies, c)
	}
	return copies
}

// Settled reports whether every group's leader has the voters that a membership wants.
func (as Answers) Settled(m membership.Membership) bool {
	for g := range membership.Group(len(m.GetGroups())) {
		var wanted []string
		for _, id := range m.Voters(g) {
			wanted = append(wanted, m.Server(id))
		}
		slices.Sort(wanted)
		actual := slices.Sorted(slices.Values(as.Leader(g).GetVoters()))
		if len(m.GetGroups()[g].GetLeaving()) > 0 || !slices.Equal(wanted, actual) {
			return false
		}
	}
	return true
}

// AnyServes reports whether some node that takes calls is ready.
func (as Answers) AnyServes(m membership.Membership) bool {
	for id, a := range as {
		if a.Hello.GetReady() && !m.IsWitness(id) {
			return true
		}
	}
	return false
}

// ReachesMajority reports whether the bus works both ways between a node, which hears some others, and a majority of
// some voters.
func (as Answers) ReachesMajority(node string, hears, voters []string) bool {
	reached := 0
	for _, id := range voters {
		if as.reaches(node, hears, id) {
			reached++
		}
	}
	return 2*reached > len(voters)
}

// ReachesAll reports whether the bus works both ways between a node and each of some others that have answered.
func (as Answers) ReachesAll(node *pb.Hello, others []string) bool {
	return !slices.ContainsFunc(others, func(id string) bool {
		return id != node.GetNode() && as[id].Hello != nil && !as.reaches(node.GetNode(), node.GetHears(), id)
	})
}

// reaches reports whether two nodes hear each other's heartbeats. The bus can fail where Raft's connections do not,
// and Raft would then keep a leader that no edge can reach.
func (as Answers) reaches(node string, hears []string, other string) bool {
	heardBack := other == node || slices.Contains(as[other].Hello.GetHears(), node)
	return heardBack && slices.Contains(hears, other)
}
