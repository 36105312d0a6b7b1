package cluster

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
)

const (
	greetEvery  = 500 * time.Millisecond
	greetWithin = time.Second
	// greetEarly is the pause between rounds until the node has caught up, which it learns from them.
	greetEarly = 100 * time.Millisecond
)

// answers are what the other nodes said in one round of greetings, by node.
type answers map[string]answer

type answer struct {
	hello *pb.Hello
	err   error
	round *round
}

func (as answers) memberships() (all []membership.Membership) {
	for _, a := range as {
		all = append(all, membership.Membership{Membership: a.hello.GetMembership()})
	}
	return all
}

// standing returns a node's replica of a group, or nil.
func standing(hello *pb.Hello, g membership.Group) *pb.ReplicaStatus {
	if i := slices.IndexFunc(hello.GetGroups(), func(s *pb.ReplicaStatus) bool { return membership.Group(s.GetGroup()) == g }); i >= 0 {
		return hello.GetGroups()[i]
	}
	return nil
}

// watchPeers keeps n.peers fresh. Greetings need no quorum, so they also bring the external event that this node has
// been left behind.
func (n *Node) watchPeers(ctx context.Context) {
	for ctx.Err() == nil {
		// Only what the others say after we have stopped serving counts: in an election all stop together.
		unready := n.edge.Ready(n.now()) != nil
		peers := n.meetPeers(ctx)
		n.outdone.Store(unready && n.anotherServes(peers) || n.outOfSight(peers) || n.leftOffTheBus(peers))
		n.compareReplicas(peers)
		if !unready && n.heardLeaders(peers) {
			n.catchUp.target.Store(&peers)
		}
		if n.caughtUp() != nil {
			sleep(ctx, greetEarly)
		} else {
			sleep(ctx, greetEvery)
		}
	}
}

// meetPeers returns the answers of the members that are of this cluster and epoch.
func (n *Node) meetPeers(ctx context.Context) answers {
	all := n.greetAll(ctx)
	if err := n.refuseForeign(all); err != nil {
		n.halt(err)
	}
	if err := n.checkSeen(all); err != nil {
		n.halt(fmt.Errorf("%w: %w", raftgroup.ErrDiverged, err))
	}
	for _, r := range all.memberships() {
		n.offer(r.Membership)
	}
	own, members := n.membership(), answers{}
	for id, a := range all {
		if theirs := (membership.Membership{Membership: a.hello.GetMembership()}); a.err == nil && (theirs.Foreign(own) || theirs.Server(id) != own.Server(id)) {
			a = answer{err: errOtherData}
		}
		if own.Member(id) != nil {
			members[id] = a
		}
	}
	if err := n.rememberPeers(members); err != nil {
		n.halt(err)
	}
	n.peers.Store(&members)
	return members
}

func (n *Node) greetAll(ctx context.Context) answers {
	ctx, cancel := context.WithTimeout(ctx, greetWithin)
	defer cancel()
	all, round := answers{}, n.beginRound()
	var mu sync.Mutex
	var greeting sync.WaitGroup
	for _, peer := range n.others() {
		greeting.Go(func() {
			hello, err := n.greet(ctx, peer.ID, false)
			mu.Lock()
			defer mu.Unlock()
			all[peer.ID] = answer{hello, err, round}
		})
	}
	greeting.Wait()
	return all
}

func (n *Node) greet(ctx context.Context, node string, enlist bool) (*pb.Hello, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*commandTimeout)
	defer cancel()
	return n.port.Greet(ctx, node, enlist)
}

// others lists every other node that this one knows of. An address in the file wins over the membership's.
func (n *Node) others() []Member {
	known, stored := slices.Clone(n.config.Members), n.enrolment.get()
	for _, m := range slices.Concat(stored.GetSuccessor().GetMembers(), stored.GetMembership().GetMembers()) {
		if !slices.ContainsFunc(known, func(k Member) bool { return k.ID == m.GetId() }) {
			known = append(known, memberOf(m))
		}
	}
	if stored.GetMembership() == nil {
		known = append(known, n.callers.besides(known)...)
	}
	return slices.DeleteFunc(known, func(m Member) bool { return m.ID == n.config.Node })
}

// host is the node as its Raft port sees it.
type host struct{ *Node }

func (h host) Greeting() *pb.Greeting {
	r := h.membership()
	return &pb.Greeting{Cluster: h.config.Cluster, Instance: r.GetInstance(), Generation: r.GetGeneration(), From: h.config.Node, Raft: h.config.self().Raft}
}

func (h host) Address(node string) string {
	for _, m := range h.others() {
		if m.ID == node {
			return m.Raft
		}
	}
	return ""
}

func (h host) Hello(ctx context.Context, g *pb.Greeting) *pb.Hello {
	if h.membership().Membership == nil && g.GetInstance() != "" && g.GetRaft() != "" {
		h.callers.note(Member{ID: g.GetFrom(), Raft: g.GetRaft()})
	}
	if g.GetEnlist() {
		if err := h.newDisk(ctx, g.GetFrom()); err != nil {
			return &pb.Hello{Refusal: err.Error()}
		}
	}
	hello := h.hello()
	hello.Found, hello.Written, hello.Seen = h.watermarks.Found(), h.watermarks.Written(), h.watermarks.Seen(g.GetFrom())
	return hello
}

func (n *Node) hello() *pb.Hello {
	hello := &pb.Hello{Node: n.config.Node, Membership: n.membership().Membership}
	if !n.running.Load() {
		return hello
	}
	hello.Ready, hello.Draining, hello.Idle = n.Ready() == nil, n.draining(), n.drained()
	// A leader that cannot parse the catalog would fail every call, so it hands over as a draining one does.
	hello.Draining = hello.GetDraining() || n.registry.Unreadable() != nil
	hello.Hears = n.hearing.nodes()
	for _, g := range n.groups() {
		s := &pb.ReplicaStatus{Group: uint32(g.id), State: g.Role(), Applied: g.AppliedIndex(), Logged: g.LastIndex(), Silence: g.Silence().Milliseconds()}
		verdict := n.comparer.verdict(g.id)
		s.Checkpoint, s.Agrees, s.Differs = g.Checkpoint(), verdict.agrees, verdict.differs
		if g.Leads() {
			s.Voters = g.Voters()
		}
		if g.replica != nil {
			at := g.replica.Status()
			s.Sequence, s.BatchTime, s.ArchiveGap = at.Sequence, at.BatchTime, at.ArchiveGap
		}
		hello.Groups = append(hello.Groups, s)
	}
	return hello
}
