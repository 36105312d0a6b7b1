package recovery

import (
	"fmt"

	"scpnode/cluster/internal/datadir"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/raftgroup"
)

// Promotion is what would follow from making one node's data the cluster's.
type Promotion struct {
	// Generation is the one that it starts.
	Generation       uint64
	Kept, LeftBehind []string

	dir  *datadir.Dir
	from membership.Membership
}

// PlanPromotion keeps the members that have answered, among which is the directory's own node. It fails with
// membership.ErrUnsafe if that node lacks a shard, or the cluster does not need promoting. It changes nothing.
func PlanPromotion(dir *datadir.Dir, answers peers.Answers) (Promotion, error) {
	m, self := dir.Membership(), dir.Node
	p := Promotion{Generation: m.GetGeneration() + 1, dir: dir, from: m}
	if !m.Agreed() {
		return p, fmt.Errorf("%w: %s was stopped before the cluster had finished its founding; start the other members, or found it afresh",
			membership.ErrUnsafe, self)
	}
	for _, member := range m.GetMembers() {
		id := member.GetId()
		if answers[id].Hello != nil && (!member.GetLeaving() || id == self) {
			p.Kept = append(p.Kept, id)
		} else {
			p.LeftBehind = append(p.LeftBehind, id)
		}
	}
	leaderless := answers.Leader(membership.Registry) == nil
	for id := range dir.Shards {
		g := membership.Shard(id)
		if answers[self].Replica(g).GetLogged() == 0 {
			return p, fmt.Errorf("%w: %s has no copy of shard %d; promote a node that holds every shard, or restore a backup",
				membership.ErrUnsafe, self, id)
		}
		leaderless = leaderless || answers.Leader(g) == nil
	}
	if !leaderless {
		return p, fmt.Errorf("%w: the cluster has its quorum; to move it without loss, change roles with `scpnode member set`",
			membership.ErrUnsafe)
	}
	return p, nil
}

// Schedule records the promotion and halts the node, which carries it out at its next start.
func (p Promotion) Schedule(author string, halt func(error)) error {
	next := p.from.Recover(p.dir.Node, p.Kept)
	next.PromotedBy = author
	if err := p.dir.SchedulePromotion(next); err != nil {
		return err
	}
	halt(fmt.Errorf("promoted to epoch %d: %w", p.Generation, raftgroup.ErrRestart))
	return nil
}
