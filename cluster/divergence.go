package cluster

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/shard"
)

// verdictWithin is how long the replicas take to name the odd one, if a majority can.
const verdictWithin = 6 * greetEvery

// comparer holds this node's replicas against the checkpoints that the other nodes give in their greetings.
// Only watchPeers changes it.
type comparer struct {
	pairs map[replicaPair]comparison
	// verdicts is what the greetings tell the others.
	verdicts atomic.Pointer[map[membership.Group]verdict]
}

type replicaPair struct {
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

// verdict names the nodes whose replicas of a group have the same state as this node's, and those with another.
type verdict struct {
	agrees, differs []string
	// confirmed is the latest index at which a majority of the voters are known to have had this replica's state.
	confirmed uint64
}

func (c *comparer) verdict(g membership.Group) verdict {
	if all := c.verdicts.Load(); all != nil {
		return (*all)[g]
	}
	return verdict{}
}

// compareReplicas raises the alarm at any difference. If a majority of the voters agree against this node's
// replica, it halts the node, which then copies its data afresh.
func (n *Node) compareReplicas(peers answers) {
	pairs, verdicts := map[replicaPair]comparison{}, map[membership.Group]verdict{}
	for _, g := range n.groups() {
		var v verdict
		var agreedAt []uint64
		voters := n.membership().Voters(g.id)
		if slices.Contains(voters, n.config.Node) {
			agreedAt = append(agreedAt, g.Checkpoint().GetIndex())
		}
		for id, peer := range peers {
			theirs := standing(peer.hello, g.id).GetCheckpoint()
			if theirs == nil {
				continue
			}
			pair := replicaPair{g.id, id}
			result := n.comparer.pairs[pair].next(g.Group, theirs)
			pairs[pair] = result
			if result.difference != nil {
				v.differs = append(v.differs, id)
				n.metrics.Report(metrics.ReplicaDiverged, fmt.Errorf("%v differs between this node and %s: %w", g.id, id, result.difference))
			} else if result.index != 0 {
				v.agrees = append(v.agrees, id)
				if slices.Contains(voters, id) {
					agreedAt = append(agreedAt, result.index)
				}
			}
		}
		v.confirmed = reachedByMajority(agreedAt, len(voters))
		verdicts[g.id] = v
		if err := n.outvoted(g, v, peers); err != nil {
			n.halt(fmt.Errorf("%v: %w: %w", g.id, raftgroup.ErrDiverged, err))
		}
	}
	n.comparer.pairs = pairs
	n.comparer.verdicts.Store(&verdicts)
}

// reachedByMajority returns the highest value that a majority of so many voters have reached, or zero.
func reachedByMajority(values []uint64, voters int) uint64 {
	slices.Sort(values)
	if i := len(values) - (voters/2 + 1); i >= 0 {
		return values[i]
	}
	return 0
}

// outvoted says why a replica is the odd one, if it is. A gap alone does not prove that: if the leader is the odd
// one, every sound replica sees a gap, and they must not all set their data aside.
func (n *Node) outvoted(g held, v verdict, peers answers) error {
	voters := n.membership().Voters(g.id)
	if against := peers.majorityAgainst(n.config.Node, g.id, v.differs, voters); against != nil {
		return fmt.Errorf("%v agree on another state", against)
	}
	if g.replica == nil {
		return nil
	}
	// Nodes of the first release give no hashes, but they do say how far they have got.
	var sequences []uint64
	for _, id := range voters {
		at := standing(peers[id].hello, g.id)
		if at.GetCheckpoint() == nil || slices.Contains(at.GetDiffers(), n.config.Node) {
			sequences = append(sequences, at.GetSequence())
		}
	}
	own := g.replica.Status()
	if own.GapAt != 0 && reachedByMajority(sequences, len(voters)) > own.Sequence {
		return fmt.Errorf("it cannot go on from batch %d, and a majority have", own.Sequence)
	}
	return nil
}

// stoppedAtGap reports whether a replica cannot follow its log, and no majority has since been found to be stuck alike.
func (n *Node) stoppedAtGap(r *shard.Replica) bool {
	return r != nil && r.Status().GapAt > n.comparer.verdict(membership.Shard(r.Shard)).confirmed
}

// mayLead keeps a replica that has stopped at a gap from leading. One that only differs from another waits for the
// majority's verdict, but not for ever, since a voter that is down may leave the two tied.
func (n *Node) mayLead(id int, waited time.Duration) bool {
	n.mu.Lock()
	replica := n.shards[id]
	n.mu.Unlock()
	if replica == nil || n.stoppedAtGap(replica) {
		return false
	}
	v, voters := n.comparer.verdict(membership.Shard(id)), n.membership().Voters(membership.Shard(id))
	return len(v.differs) == 0 || 2*(1+len(v.agrees)) > len(voters) || waited > verdictWithin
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

// majorityAgainst returns a majority of the voters that agree with each other and differ from a node, or nil.
// Both sides must have found the difference, so the others' alarm is raised before that node stops.
func (as answers) majorityAgainst(node string, g membership.Group, differs, voters []string) []string {
	against := slices.DeleteFunc(slices.Clone(differs), func(id string) bool {
		return !slices.Contains(voters, id) || !slices.Contains(standing(as[id].hello, g).GetDiffers(), node)
	})
	for _, id := range against {
		agrees := standing(as[id].hello, g).GetAgrees()
		alike := slices.DeleteFunc(slices.Clone(against), func(other string) bool { return other != id && !slices.Contains(agrees, other) })
		if 2*len(alike) > len(voters) {
			slices.Sort(alike)
			return alike
		}
	}
	return nil
}
