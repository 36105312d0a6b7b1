// Package leadership moves the groups that this node leads to a better node: one in a preferred site, one that leads
// fewer shards, or any fit one when this node drains or cannot serve. It changes no group's voters.
package leadership

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/divergence"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/replicas"
)

// transferEvery lets the others see one transfer before they weigh the next.
const transferEvery = 2 * peers.GreetEvery

// Balancer decides the transfers. Any goroutine may call HasSuccessor, and only one the other methods.
type Balancer struct {
	Node       string
	Membership func() membership.Membership
	Peers      *peers.Greeter
	Divergence *divergence.Detector
	// Hears returns the nodes whose heartbeats reach this one on the bus.
	Hears func() []string
	// RegistryBehind reports whether another node has newer tables.
	RegistryBehind func() bool
	Log            *slog.Logger

	nextTransfer time.Time
	// isolatedSince is when this node was first found to lead a group whose voters it cannot reach; zero while it does not.
	isolatedSince time.Time
}

// Rebalance transfers a group that this node leads, if another node would do better.
func (b *Balancer) Rebalance(g replicas.Group, draining bool) error {
	m, self := b.Membership(), candidateOf(b.Peers.Self().Hello)
	if g.Shard != nil && b.Divergence.StoppedAtGap(g.Shard) {
		return b.transfer(g, b.furthestVoter(g))
	}
	if g.Shard != nil && b.RegistryBehind() {
		// No node is ready while this one holds the shard back, so the successor need not be.
		own := b.Peers.Self().RegistryIndex()
		ahead := b.candidates(g, func(hello *pb.Hello) bool { return peers.Answer{Hello: hello}.RegistryIndex() > own })
		return b.transfer(g, b.bestOf(g, ahead))
	}
	// Only the first transfer of a round is sure to see the others' true counts, but a drain cannot wait.
	if !self.Draining && !m.IsWitness(self.ID) && time.Now().Before(b.nextTransfer) {
		return nil
	}
	return b.transfer(g, m.Successor(g.ID, self, b.readyCandidates(g, draining)))
}

// HasSuccessor reports whether a draining node has another to transfer a group to.
func (b *Balancer) HasSuccessor(g replicas.Group) bool {
	return b.bestOf(g, b.readyCandidates(g, true)) != ""
}

// TransferIfIsolated transfers the groups whose voters this node cannot reach on the bus, if another node can.
func (b *Balancer) TransferIfIsolated(groups []replicas.Group) (err error) {
	m, answers, hears := b.Membership(), b.Peers.Latest(), b.Hears()
	isolated := slices.DeleteFunc(groups, func(g replicas.Group) bool {
		return !g.Leads() || answers.ReachesMajority(b.Node, hears, m.Voters(g.ID))
	})
	switch {
	case len(isolated) == 0:
		b.isolatedSince = time.Time{}
	case b.isolatedSince.IsZero():
		b.isolatedSince = time.Now()
	case time.Since(b.isolatedSince) > transferEvery: // by then the greetings are no older than the fault
		for _, g := range isolated {
			connected := b.candidates(g, func(hello *pb.Hello) bool {
				return answers.ReachesMajority(hello.GetNode(), hello.GetHears(), m.Voters(g.ID))
			})
			if successor := b.bestOf(g, connected); successor != "" {
				b.Log.Warn("this node cannot reach most voters by NATS, so it hands over", "group", g.ID, "to", successor)
				err = errors.Join(err, b.transfer(g, successor))
			}
		}
	}
	return err
}

// transfer does nothing without a successor.
func (b *Balancer) transfer(g replicas.Group, successor string) error {
	if successor == "" {
		return nil
	}
	b.nextTransfer = time.Now().Add(transferEvery + rand.N(transferEvery))
	if err := g.HandOver(b.Membership().Server(successor)); err != nil {
		return fmt.Errorf("handing %v over to %s: %w", g.ID, successor, err)
	}
	return nil
}

// bestOf returns the candidate to take over when this node must not go on leading, or "".
func (b *Balancer) bestOf(g replicas.Group, candidates []membership.Candidate) string {
	return b.Membership().Successor(g.ID, membership.Candidate{ID: b.Node, Draining: true}, candidates)
}

// furthestVoter returns the voter that is furthest ahead of this node, or "". It does not ask for one that is ready,
// because no node is while the shard's leader has stopped at a gap.
func (b *Balancer) furthestVoter(g replicas.Group) (voter string) {
	answers, furthest := b.Peers.Latest(), g.Shard.Status().Sequence
	for _, id := range b.Membership().Voters(g.ID) {
		if sequence := answers[id].Replica(g.ID).GetSequence(); sequence > furthest {
			voter, furthest = id, sequence
		}
	}
	return voter
}

// readyCandidates lists the other voters of a group that could take it over at once. One that has just started may
// not reach every edge yet, so it will do only for a drain that has no other choice.
func (b *Balancer) readyCandidates(g replicas.Group, draining bool) []membership.Candidate {
	answers, edges := b.Peers.Latest(), b.Hears()
	best := b.candidates(g, func(hello *pb.Hello) bool { return hello.GetReady() && answers.ReachesAll(hello, edges) })
	if len(best) == 0 && draining {
		return b.candidates(g, (*pb.Hello).GetReady)
	}
	return best
}

// candidates lists the other voters of a group that are up to date, and that pass a test.
func (b *Balancer) candidates(g replicas.Group, fit func(*pb.Hello) bool) (all []membership.Candidate) {
	m, answers, voters := b.Membership(), b.Peers.Latest(), g.Voters()
	for _, id := range m.Voters(g.ID) {
		a := answers[id]
		status := a.Replica(g.ID)
		inTouch := status != nil && status.GetSilence() >= 0 && status.GetSilence() < peers.MaxLag.Milliseconds()
		differs := slices.Contains(b.Divergence.Verdict(g.ID).Differs, id) || slices.Contains(status.GetDiffers(), b.Node)
		upToDate := inTouch && a.KeepsUp(g.ID) && !differs
		if slices.Contains(voters, m.Server(id)) && upToDate && fit(a.Hello) {
			all = append(all, candidateOf(a.Hello))
		}
	}
	return all
}

func candidateOf(hello *pb.Hello) membership.Candidate {
	c := membership.Candidate{ID: hello.GetNode(), Draining: hello.GetDraining()}
	for _, status := range hello.GetGroups() {
		if status.GetState() == raftgroup.Leading && membership.Group(status.GetGroup()) != membership.Registry {
			c.Shards++
		}
	}
	return c
}
