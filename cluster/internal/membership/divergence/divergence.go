// Package divergence compares this node's replicas with the state hashes that the others give in their greetings.
// It owns the verdicts: which replicas agree, which differ, and whether this node's is the odd one. It takes no log
// record and no quorum.
package divergence

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/replicas"
	"scpnode/cluster/internal/shard"
)

// verdictWithin is how long the replicas take to name the odd one, if a majority can.
const verdictWithin = 6 * peers.GreetEvery

// Detector is safe for concurrent use, but only one goroutine may call Compare.
type Detector struct {
	Node       string
	Membership func() membership.Membership
	Metrics    *metrics.Recorder

	comparisons map[peerReplica]comparison
	verdicts    atomic.Pointer[map[membership.Group]Verdict]
}

// Verdict names the nodes whose replicas of a group have the same state as this node's, and those with another.
type Verdict struct {
	Agrees, Differs []string
	// confirmed is the latest index at which a majority of the voters are known to have had this replica's state.
	confirmed uint64
}

type peerReplica struct {
	group membership.Group
	peer  string
}

type comparison struct {
	// ahead is the peer's checkpoint that this replica has yet to reach.
	ahead *pb.Checkpoint
	// index is where the two were last compared, or zero.
	index      uint64
	difference error
}

// Verdict returns the outcome of the last Compare for a group.
func (d *Detector) Verdict(g membership.Group) Verdict {
	if all := d.verdicts.Load(); all != nil {
		return (*all)[g]
	}
	return Verdict{}
}

// Compare reports any difference as an incident. It fails with raftgroup.ErrDiverged if a majority of a group's voters
// agree against this node's replica. The node must then halt, and copy its data afresh.
func (d *Detector) Compare(groups []replicas.Group, answers peers.Answers) (diverged error) {
	comparisons, verdicts := map[peerReplica]comparison{}, map[membership.Group]Verdict{}
	for _, g := range groups {
		verdicts[g.ID] = d.compareGroup(g, answers, comparisons)
		if err := d.outvoted(g, verdicts[g.ID], answers); err != nil && diverged == nil {
			diverged = fmt.Errorf("%v: %w: %w", g.ID, raftgroup.ErrDiverged, err)
		}
	}
	d.comparisons = comparisons
	d.verdicts.Store(&verdicts)
	return diverged
}

// compareGroup adds its comparison with each peer to results.
func (d *Detector) compareGroup(g replicas.Group, answers peers.Answers, results map[peerReplica]comparison) (v Verdict) {
	var agreedAt []uint64
	voters := d.Membership().Voters(g.ID)
	if slices.Contains(voters, d.Node) {
		agreedAt = append(agreedAt, g.Checkpoint().GetIndex())
	}
	for id, a := range answers {
		theirs := a.Replica(g.ID).GetCheckpoint()
		if theirs == nil {
			continue
		}
		result := d.comparisons[peerReplica{g.ID, id}].next(g.Group, theirs)
		results[peerReplica{g.ID, id}] = result
		if result.difference != nil {
			v.Differs = append(v.Differs, id)
			d.Metrics.Report(metrics.ReplicaDiverged, fmt.Errorf("%v differs between this node and %s: %w", g.ID, id, result.difference))
		} else if result.index != 0 {
			v.Agrees = append(v.Agrees, id)
			if slices.Contains(voters, id) {
				agreedAt = append(agreedAt, result.index)
			}
		}
	}
	v.confirmed = reachedByMajority(agreedAt, len(voters))
	return v
}

// next compares at the peer's latest checkpoint, or else at an earlier one that this replica has reached since.
func (c comparison) next(g *raftgroup.Group, latest *pb.Checkpoint) comparison {
	if compared, difference := g.Compare(latest); compared {
		return comparison{index: latest.GetIndex(), difference: difference}
	}
	if compared, difference := g.Compare(c.ahead); compared {
		return comparison{ahead: latest, index: c.ahead.GetIndex(), difference: difference}
	}
	if c.ahead.GetIndex() <= g.Checkpoint().GetIndex() {
		c.ahead = latest
	}
	return c
}

// outvoted says why this node's replica is the odd one, if it is. A gap alone does not prove that: if the leader is
// the odd one, every sound replica sees a gap, and they must not all set their data aside.
func (d *Detector) outvoted(g replicas.Group, v Verdict, answers peers.Answers) error {
	voters := d.Membership().Voters(g.ID)
	if against := majorityAgainst(answers, d.Node, g.ID, v.Differs, voters); against != nil {
		return fmt.Errorf("%v agree on another state", against)
	}
	if g.Shard == nil {
		return nil
	}
	own := g.Shard.Status()
	if own.GapAt != 0 && reachedWithout(answers, d.Node, g.ID, voters) > own.Sequence {
		return fmt.Errorf("it cannot go on from batch %d, and a majority have", own.Sequence)
	}
	return nil
}

// majorityAgainst returns a majority of the voters that agree with each other and differ from a node, or nil.
// Both sides must have found the difference, so the others' alarm is raised before that node stops.
func majorityAgainst(answers peers.Answers, node string, g membership.Group, differs, voters []string) []string {
	against := slices.DeleteFunc(slices.Clone(differs), func(id string) bool {
		return !slices.Contains(voters, id) || !slices.Contains(answers[id].Replica(g).GetDiffers(), node)
	})
	for _, id := range against {
		agrees := answers[id].Replica(g).GetAgrees()
		alike := slices.DeleteFunc(slices.Clone(against), func(other string) bool { return other != id && !slices.Contains(agrees, other) })
		if 2*len(alike) > len(voters) {
			slices.Sort(alike)
			return alike
		}
	}
	return nil
}

// reachedWithout returns the last batch that a majority of the voters have applied, counting those that differ from a
// node. It counts nodes of the first release too, which give no hashes but do say how far they have got. A later node
// gives none only just after it has restored a snapshot, and will soon. Only a later node lists its kinds of service;
// the feature level does not tell the two apart, since the operator may hold it down.
func reachedWithout(answers peers.Answers, node string, g membership.Group, voters []string) uint64 {
	var sequences []uint64
	for _, id := range voters {
		status := answers[id].Replica(g)
		firstRelease := status.GetCheckpoint() == nil && len(answers[id].Hello.GetKinds()) == 0
		if firstRelease || slices.Contains(status.GetDiffers(), node) {
			sequences = append(sequences, status.GetSequence())
		}
	}
	return reachedByMajority(sequences, len(voters))
}

// reachedByMajority returns the highest value that a majority of so many voters have reached, or zero.
func reachedByMajority(values []uint64, voters int) uint64 {
	slices.Sort(values)
	if i := len(values) - (voters/2 + 1); i >= 0 {
		return values[i]
	}
	return 0
}

// StoppedAtGap reports whether a replica cannot follow its log, and no majority has since been found to be stuck alike.
func (d *Detector) StoppedAtGap(r *shard.Replica) bool {
	return r.Status().GapAt > d.Verdict(membership.Shard(r.Shard)).confirmed
}

// MayLead keeps a replica that has stopped at a gap from leading. One that only differs from another waits for the
// majority's verdict, but not for ever, since a voter that is down may leave the two tied.
func (d *Detector) MayLead(r *shard.Replica, waited time.Duration) bool {
	if d.StoppedAtGap(r) {
		return false
	}
	g := membership.Shard(r.Shard)
	v, voters := d.Verdict(g), d.Membership().Voters(g)
	return len(v.Differs) == 0 || 2*(1+len(v.Agrees)) > len(voters) || waited > verdictWithin
}
