package cluster

import (
	"fmt"
	"slices"
	"sync/atomic"

	"scpnode/cluster/internal/group"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/roster"
	"scpnode/cluster/internal/tally"
)

// comparer holds this node's replicas against the checkpoints that the other nodes give in their greetings.
// Only watchPeers changes it.
type comparer struct {
	pairs map[replicaPair]comparison
	// verdicts is what the greetings tell the others.
	verdicts atomic.Pointer[map[roster.Group]verdict]
}

type replicaPair struct {
	group roster.Group
	peer  string
}

type comparison struct {
	// ahead is the peer's checkpoint that this replica has yet to reach.
	ahead      *pb.Checkpoint
	compared   bool
	difference error
}

// verdict names the nodes whose replicas of a group have the same state as this node's, and those with another.
type verdict struct{ agrees, differs []string }

func (c *comparer) verdict(g roster.Group) verdict {
	if all := c.verdicts.Load(); all != nil {
		return (*all)[g]
	}
	return verdict{}
}

// compareReplicas raises the alarm at any difference. If a majority of the voters agree against this node's
// replica, it halts the node, which then copies its data afresh.
func (n *Node) compareReplicas(peers answers) {
	pairs, verdicts := map[replicaPair]comparison{}, map[roster.Group]verdict{}
	for _, g := range n.groups() {
		var v verdict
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
				n.tally.Report(tally.ReplicaDiverged, fmt.Errorf("%v differs between this node and %s: %w", g.id, id, result.difference))
			} else if result.compared {
				v.agrees = append(v.agrees, id)
			}
		}
		verdicts[g.id] = v
		if against := peers.majorityAgainst(n.config.Node, g.id, v.differs, n.roster().Voters(g.id)); against != nil {
			n.halt(fmt.Errorf("%v: %w: %v agree on another state", g.id, group.ErrDiverged, against))
		}
	}
	n.comparer.pairs = pairs
	n.comparer.verdicts.Store(&verdicts)
}

// next compares at the peer's latest checkpoint, or else at an earlier one that this replica has reached since.
func (c comparison) next(g *group.Group, latest *pb.Checkpoint) comparison {
	if compared, difference := g.Compare(latest); compared {
		return comparison{compared: true, difference: difference}
	}
	if compared, difference := g.Compare(c.ahead); compared {
		return comparison{ahead: latest, compared: true, difference: difference}
	}
	if c.ahead.GetIndex() <= g.Checkpoint().GetIndex() {
		c.ahead = latest
	}
	return c
}

// majorityAgainst returns a majority of the voters that agree with each other and differ from a node, or nil.
// Both sides must have found the difference, so the others' alarm is raised before that node stops.
func (as answers) majorityAgainst(node string, g roster.Group, differs, voters []string) []string {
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
