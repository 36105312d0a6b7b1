package cluster

import (
	"context"
	"fmt"
	"maps"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
)

// Promotion is what follows from making one node's data the cluster's.
type Promotion struct {
	Done bool   `json:"done"`
	Node string `json:"node"`
	// Epoch is the one that it starts. Members that are LeftBehind are refused from then on.
	Epoch      uint64   `json:"epoch"`
	Kept       []string `json:"kept"`
	LeftBehind []string `json:"left_behind"`
	// Copies are where this node's shards stand. Whatever was committed after that is lost.
	Copies []Copy `json:"copies"`
}

// Promote starts a new epoch from this node's data, with the members that answer now. It is for a standby
// whose primary is lost, and for the survivors of a lost quorum. Unless it is confirmed it changes nothing.
// Once done, the node halts with ErrRestart.
func (n *Node) Promote(ctx context.Context, confirmed bool) (Promotion, error) {
	all, self := maps.Clone(n.meetPeers(ctx)), n.config.Node
	all[self] = answer{hello: n.hello()}
	r := n.membership()
	p := Promotion{Node: self, Epoch: r.GetGeneration() + 1}
	if !r.Agreed() {
		return p, fmt.Errorf("%w: %s was stopped before the cluster had finished its founding; start the other members, or found it afresh", ErrUnsafe, self)
	}
	for _, m := range r.GetMembers() {
		if a := all[m.GetId()]; a.hello != nil && (!m.GetLeaving() || m.GetId() == self) {
			p.Kept = append(p.Kept, m.GetId())
		} else {
			p.LeftBehind = append(p.LeftBehind, m.GetId())
		}
	}
	leaderless := all.leader(membership.Registry) == nil
	for id := range n.config.Shards {
		g := membership.Shard(id)
		own := standing(all[self].hello, g)
		if own.GetLogged() == 0 {
			return p, fmt.Errorf("%w: %s has no copy of shard %d; promote a node that holds every shard, or restore a backup", ErrUnsafe, self, id)
		}
		p.Copies = append(p.Copies, copyOf(own, all.furthest(g)))
		leaderless = leaderless || all.leader(g) == nil
	}
	if !leaderless {
		return p, fmt.Errorf("%w: the cluster has its quorum; to move it without loss, change roles with `scpnode member set`", ErrUnsafe)
	}
	if !confirmed {
		return p, nil
	}
	err := n.enrolment.change(func(e *pb.NodeState) bool {
		e.Promotion = r.Refound(self, p.Kept).Membership
		e.Promotion.PromotedBy = n.author(ctx)
		return true
	})
	if p.Done = err == nil; p.Done {
		n.halt(fmt.Errorf("promoted to epoch %d: %w", p.Epoch, ErrRestart))
	}
	return p, err
}
