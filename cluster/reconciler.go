package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
)

const (
	reconcilerEvery = 100 * time.Millisecond
	// moveEvery lets the others see one move of a leader before they weigh the next.
	moveEvery = 2 * greetEvery
	// freshEnough is the most that a successor may have been out of touch with its leader.
	freshEnough = time.Second
)

// reconciler carries out the membership: it holds this node's shards, and for each group that the node leads, it
// changes the members and passes the lead to a better node.
type reconciler struct {
	*Node
	nextMove time.Time
	// strandedAt is when the bus was first found to fail this node as a leader; zero while it does not.
	strandedAt time.Time
}

func (s *reconciler) run(ctx context.Context) {
	for ctx.Err() == nil {
		if run, superseded := s.edge.Superseded(); superseded {
			s.halt(s.outrun(run))
			return
		}
		if err := s.holdShards(); err != nil {
			s.halt(err)
			return
		}
		s.report(ctx, s.announce(ctx))
		for _, g := range s.groups() {
			if g.Leads() {
				s.report(ctx, s.reconcile(ctx, g))
				s.report(ctx, s.passOn(g))
			}
		}
		s.report(ctx, s.escape())
		select {
		case <-ctx.Done():
		case <-s.enrolment.changed:
		case <-time.After(reconcilerEvery):
		}
	}
}

func (s *reconciler) report(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil {
		s.metrics.Report(metrics.RegistryFault, err)
	}
}

// announce tells the cluster this node's addresses and feature level.
func (s *reconciler) announce(ctx context.Context) error {
	self, r := s.config.self(), s.membership()
	m := r.Member(self.ID)
	if !r.Agreed() || !s.registry.Raft().HasLeader() || m.GetRaft() == self.Raft && m.GetNats() == self.NATS && m.GetFeatureLevel() == s.offeredLevel() {
		return nil
	}
	return s.changeMembership(ctx, func(r membership.Membership) error {
		m, err := memberIn(r, self.ID)
		if err == nil {
			m.Raft, m.Nats, m.FeatureLevel = self.Raft, self.NATS, s.offeredLevel()
			r.RaiseLevel()
		}
		return err
	})
}

func (s *reconciler) reconcile(ctx context.Context, g held) error {
	r, peers := s.membership(), *s.peers.Load()
	plan, applied := raftgroup.Plan{}, map[string]uint64{}
	for _, id := range r.Voters(g.id) {
		plan.Voters = append(plan.Voters, r.Server(id))
		if at := standing(peers[id].hello, g.id); !at.GetArchiveGap() {
			applied[r.Server(id)] = at.GetApplied()
		}
	}
	for _, id := range r.Followers(g.id) {
		plan.Followers = append(plan.Followers, r.Server(id))
	}
	plan.Applied = func(server string) uint64 { return applied[server] }

	done, err := g.Reconcile(plan)
	if err != nil {
		return fmt.Errorf("changing the members of %v: %w", g.id, err)
	}
	if !done || len(r.GetGroups()[g.id].GetLeaving()) == 0 {
		return nil
	}
	return s.changeMembership(ctx, func(next membership.Membership) error {
		if slices.Equal(next.Voters(g.id), r.Voters(g.id)) {
			next.Settle(g.id)
		}
		return nil
	})
}

func (s *reconciler) passOn(g held) error {
	r, self := s.membership(), candidate(s.hello())
	if s.stoppedAtGap(g.replica) {
		return s.giveUp(g)
	}
	// Only the first move of a round is sure to see the others' true counts, but a drain cannot wait.
	if !self.Draining && r.Member(self.ID).GetRole() != pb.Member_WITNESS && time.Now().Before(s.nextMove) {
		return nil
	}
	successor := r.Successor(g.id, self, s.successors(g))
	if successor == "" {
		return nil
	}
	return s.handOver(g, successor)
}

// giveUp hands a group to the voter that has got furthest. None is ready, since this leader serves nothing.
func (s *reconciler) giveUp(g held) error {
	peers, successor, furthest := *s.peers.Load(), "", g.replica.Status().Sequence
	for _, id := range s.membership().Voters(g.id) {
		if sequence := standing(peers[id].hello, g.id).GetSequence(); sequence > furthest {
			successor, furthest = id, sequence
		}
	}
	if successor == "" {
		return nil
	}
	return s.handOver(g, successor)
}

// escape hands over the groups whose voters this node cannot reach by the bus, if another can.
func (s *reconciler) escape() (err error) {
	r, peers, self := s.membership(), *s.peers.Load(), &pb.Hello{Node: s.config.Node, Hears: s.hearing.nodes()}
	stranded := slices.DeleteFunc(s.groups(), func(g held) bool { return !g.Leads() || peers.meshed(self, r.Voters(g.id)) })
	switch {
	case len(stranded) == 0:
		s.strandedAt = time.Time{}
	case s.strandedAt.IsZero():
		s.strandedAt = time.Now()
	case time.Since(s.strandedAt) > moveEvery: // the greetings that say so are then no older than the fault
		for _, g := range stranded {
			better := s.transferCandidates(g, func(hello *pb.Hello) bool { return peers.meshed(hello, r.Voters(g.id)) })
			if successor := r.Successor(g.id, membership.Candidate{ID: self.GetNode(), Draining: true}, better); successor != "" {
				s.config.Log.Warn("this node cannot reach most voters by NATS, so it hands over", "group", g.id, "to", successor)
				err = errors.Join(err, s.handOver(g, successor))
			}
		}
	}
	return err
}

func (s *reconciler) handOver(g held, successor string) error {
	s.nextMove = time.Now().Add(moveEvery + rand.N(moveEvery))
	if err := g.HandOver(s.membership().Server(successor)); err != nil {
		return fmt.Errorf("handing %v over to %s: %w", g.id, successor, err)
	}
	return nil
}

// successors lists the other voters of a group that could take it over at once. One that has just started may
// not reach every edge yet, so it will do only for a drain that has no other choice.
func (n *Node) successors(g held) []membership.Candidate {
	peers, edges := *n.peers.Load(), n.hearing.nodes()
	best := n.transferCandidates(g, func(hello *pb.Hello) bool { return hello.GetReady() && peers.reachesAll(hello, edges) })
	if len(best) == 0 && n.draining() {
		return n.transferCandidates(g, (*pb.Hello).GetReady)
	}
	return best
}

// transfer candidates lists the other voters of a group that are up to date, and fit by some test.
func (n *Node) transferCandidates(g held, fit func(*pb.Hello) bool) (all []membership.Candidate) {
	r, peers, voters := n.membership(), *n.peers.Load(), g.Voters()
	for _, id := range r.Voters(g.id) {
		hello := peers[id].hello
		at := standing(hello, g.id)
		inTouch := at != nil && at.GetSilence() >= 0 && at.GetSilence() < freshEnough.Milliseconds()
		differs := slices.Contains(n.comparer.verdict(g.id).differs, id) || slices.Contains(at.GetDiffers(), n.config.Node)
		upToDate := inTouch && peers[id].keepsUp(g.id) && !differs
		if slices.Contains(voters, r.Server(id)) && upToDate && fit(hello) {
			all = append(all, candidate(hello))
		}
	}
	return all
}

func candidate(hello *pb.Hello) membership.Candidate {
	c := membership.Candidate{ID: hello.GetNode(), Draining: hello.GetDraining()}
	for _, s := range hello.GetGroups() {
		if s.GetState() == raftgroup.Leading && membership.Group(s.GetGroup()) != membership.Registry {
			c.Shards++
		}
	}
	return c
}
