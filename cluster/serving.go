package cluster

import (
	"context"
	"errors"
	"slices"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/stack/m3ua"
)

const (
	// drainLimit is how long a stopping node waits to be rid of its work.
	drainLimit = 5 * time.Second
	// quietFor is how long no message must have come before a withdrawn node believes that none will.
	quietFor = 200 * time.Millisecond
)

var (
	errDrained   = errors.New("this node is drained")
	errGap       = errors.New("a replica of this node has found a gap in its log")
	errWithdrawn = errors.New("this node has yet to return to the signalling network")
)

// Ready reports why this node could not serve a call now, if so.
func (n *Node) Ready() error {
	if n.draining() {
		return errDrained
	}
	if err := n.edge.Ready(n.now()); err != nil {
		return err
	}
	if n.withdrawn.Load() && !n.isWitness() {
		return errWithdrawn
	}
	if slices.ContainsFunc(n.replicas(), n.stoppedAtGap) {
		return errGap
	}
	return n.caughtUp()
}

func (n *Node) isWitness() bool {
	return n.membership().Member(n.config.Node).GetRole() == pb.Member_WITNESS
}

func (n *Node) draining() bool {
	m := n.membership().Member(n.config.Node)
	return n.stopping.Load() || m.GetDrained() || m.GetLeaving()
}

// advertise tells the signalling network whether to send to this node.
func (n *Node) advertise(ctx context.Context) {
	var messages uint64
	for needed := false; ctx.Err() == nil; sleep(ctx, edgeTick) {
		withdrawn := n.shouldWithdraw()
		// If an STP has no other ASP, it is better off with one that can at least put emergency calls through.
		needed = withdrawn && !n.draining() && (needed || slices.ContainsFunc(n.wire.Status(), func(a m3ua.AssociationStatus) bool { return a.Unserved }))
		n.wire.SetAvailable(!withdrawn)
		n.wire.SetActive(!withdrawn || needed)
		if n.withdrawn.Swap(withdrawn) != withdrawn {
			n.config.Log.Info("told the signalling network", "withdrawn", withdrawn)
		}
		if in := n.wire.Counters().DataIn; in != messages || !withdrawn && messages > 0 {
			messages = in
			n.busyAt.Store(int64(n.now().Steady))
		}
	}
}

// shouldWithdraw keeps a node that cannot serve calls on the network only while no other can: it then still
// answers emergency calls, stateless services and fallbacks.
func (n *Node) shouldWithdraw() bool {
	return n.draining() || n.isWitness() || !n.config.Signalling.NeverWithdraw && n.outdone.Load() && n.edge.Ready(n.now()) != nil
}

func (n *Node) anotherServes(peers answers) bool {
	for id, peer := range peers {
		if peer.hello.GetReady() && n.membership().Member(id).GetRole() != pb.Member_WITNESS {
			return true
		}
	}
	return false
}

// leftOffTheBus reports whether NATS joins another node to most voters, and not this one. That node can serve as
// soon as this one has handed over its shards, and until then none is ready.
func (n *Node) leftOffTheBus(peers answers) bool {
	r := n.membership()
	voters, self := r.Voters(membership.Registry), &pb.Hello{Node: n.config.Node, Hears: n.hearing.nodes()}
	if peers.meshed(self, voters) {
		return false
	}
	for id, peer := range peers {
		if r.Member(id).GetRole() != pb.Member_WITNESS && peers.meshed(peer.hello, voters) {
			return true
		}
	}
	return false
}

// outOfSight reports whether enough peers are out of sight to have a quorum without us.
func (n *Node) outOfSight(peers answers) bool {
	voters, unseen := n.membership().Voters(membership.Registry), 0
	for id, peer := range peers {
		if peer.err != nil && !raftgroup.Refused(peer.err) && slices.Contains(voters, id) {
			unseen++
		}
	}
	return 2*unseen > len(voters)
}

// drained reports whether this node has been told to drain, and could stop without any call noticing.
func (n *Node) drained() bool {
	busyAt := time.Duration(n.busyAt.Load())
	return n.draining() && n.edge.Backlog() == 0 && (busyAt == 0 || n.now().Steady-busyAt >= quietFor) &&
		!slices.ContainsFunc(n.groups(), func(g held) bool { return g.Leads() && n.hasSuccessor(g) })
}

func (n *Node) hasSuccessor(g held) bool {
	return n.membership().Successor(g.id, membership.Candidate{ID: n.config.Node, Draining: true}, n.successors(g)) != ""
}

// drain withdraws the node and hands its groups over, before it stops.
func (n *Node) drain() {
	n.stopping.Store(true)
	ctx, cancel := context.WithTimeout(context.Background(), drainLimit)
	defer cancel()
	n.meetPeers(ctx)
	for ctx.Err() == nil && !n.drained() && n.edge.Ready(n.now()) == nil {
		sleep(ctx, edgeTick)
	}
}
