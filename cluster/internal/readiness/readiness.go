// Package readiness decides whether a node can serve calls now, whether it should withdraw from the signalling
// network, and when a drain is over. It learns how the others are doing from the rounds of greetings that package
// peers runs, and it writes the node's own status into each Hello.
package readiness

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"scpnode/cluster/internal/edge"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/divergence"
	"scpnode/cluster/internal/membership/leadership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/replicas"
	"scpnode/cluster/internal/signalling"
	"scpnode/cluster/internal/wait"
)

// drainLimit is how long a stopping node waits to be rid of its work.
const drainLimit = 5 * time.Second

var (
	errDrained    = errors.New("this node is drained")
	errBehind     = errors.New("this node's registry is catching up, so its tables and catalog may be old")
	errGap        = errors.New("a replica of this node has found a gap in its log")
	errWithdrawn  = errors.New("this node has yet to return to the signalling network")
	errUnrecorded = errors.New("the cluster has yet to record this node's first start")
)

// Config is what readiness depends on.
type Config struct {
	Node       string
	Membership func() membership.Membership
	Edge       *edge.Edge
	Signalling *signalling.Endpoint
	Groups     *replicas.Set
	Peers      *peers.Greeter
	Divergence *divergence.Detector
	Balancer   *leadership.Balancer
	// NeverWithdraw keeps a node on the network when it cannot serve calls and others can.
	NeverWithdraw bool
}

// Tracker implements peers.Status. It is safe for concurrent use, but only one goroutine may report the rounds.
type Tracker struct {
	Config
	stopping          atomic.Bool
	othersMayServe    atomic.Bool // other nodes may be serving calls while this one cannot
	anotherIsAhead    atomic.Bool // another node was ready in a round that began while this one's registry was behind
	catchUp           catchUp
	readyBeforeRound  bool // the edge was ready when this round of greetings began
	behindBeforeRound bool // and so for a registry that is behind
}

// New returns the tracker of a starting node. If others already serve calls, the node starts withdrawn.
func New(c Config, othersMayServe bool) *Tracker {
	t := &Tracker{Config: c}
	t.othersMayServe.Store(othersMayServe)
	t.anotherIsAhead.Store(othersMayServe)
	return t
}

// BeforeRound notes whether this node can serve. In an election all nodes stop serving together, so an answer from
// before this node stopped would not show that another still serves.
func (t *Tracker) BeforeRound() {
	t.readyBeforeRound = t.Edge.Ready() == nil
	t.behindBeforeRound = t.Groups.Registry().Behind()
}

// AfterRound takes a round's answers, and reports whether this node's replicas have reached the others'.
func (t *Tracker) AfterRound(answers peers.Answers) (caughtUp bool) {
	t.Groups.Registry().Compare(furthestRegistry(answers))
	anotherServes := answers.AnyServes(t.Membership())
	t.anotherIsAhead.Store(t.behindBeforeRound && anotherServes)
	servesInstead := !t.readyBeforeRound && anotherServes
	t.othersMayServe.Store(servesInstead || t.majorityUnreachable(answers) || t.isolatedOnBus(answers))
	if t.readyBeforeRound {
		t.catchUp.setTarget(t.Groups, answers)
	}
	return t.catchUp.check(t.Groups) == nil
}

// majorityUnreachable reports whether enough voters may be running out of this node's reach to have a quorum.
func (t *Tracker) majorityUnreachable(answers peers.Answers) bool {
	voters, unreachable := t.Membership().Voters(membership.Registry), 0
	for id, a := range answers {
		if a.Err != nil && !raftgroup.Refused(a.Err) && slices.Contains(voters, id) {
			unreachable++
		}
	}
	return 2*unreachable > len(voters)
}

// isolatedOnBus reports whether NATS joins another node to most voters, and not this one. That node can serve as
// soon as this one has handed over its shards, and until then none is ready.
func (t *Tracker) isolatedOnBus(answers peers.Answers) bool {
	m := t.Membership()
	voters := m.Voters(membership.Registry)
	if answers.ReachesMajority(t.Node, t.Edge.Hears(), voters) {
		return false
	}
	for id, a := range answers {
		if !m.IsWitness(id) && answers.ReachesMajority(id, a.Hello.GetHears(), voters) {
			return true
		}
	}
	return false
}

// Ready reports why this node could not serve a call now, if so.
func (t *Tracker) Ready() error {
	if t.Draining() {
		return errDrained
	}
	if err := t.Edge.Ready(); err != nil {
		return err
	}
	if t.Groups.Registry().Behind() {
		return errBehind
	}
	if t.Signalling.Withdrawn() && !t.isWitness() {
		return errWithdrawn
	}
	if slices.ContainsFunc(t.Groups.Shards(), t.Divergence.StoppedAtGap) {
		return errGap
	}
	return t.catchUp.check(t.Groups)
}

// Serving asks more than Ready: that a call could also get from an SSP through this node to the log.
func (t *Tracker) Serving() error {
	if err := t.Ready(); err != nil {
		return err
	}
	// In a new cluster a shard may have its leader before the registry does, and until then no survivor could be promoted.
	if t.Membership().Member(t.Node).GetFeatureLevel() == 0 {
		return errUnrecorded
	}
	if err := t.Edge.Stalled(); err != nil {
		return err
	}
	return t.CutOff()
}

// CutOff fails if this node should take calls, and no link can bring it one.
func (t *Tracker) CutOff() error {
	if t.isWitness() {
		return nil
	}
	return t.Signalling.CutOff()
}

func (t *Tracker) isWitness() bool { return t.Membership().IsWitness(t.Node) }

// ShouldWithdraw keeps a node that cannot serve calls on the network only while no other can. It then still answers
// emergency calls, stateless services and fallbacks.
func (t *Tracker) ShouldWithdraw() bool {
	if t.Draining() || t.isWitness() {
		return true
	}
	if t.NeverWithdraw {
		return false
	}
	return t.othersMayServe.Load() && t.Edge.Ready() != nil || t.anotherIsAhead.Load() && t.Groups.Registry().Behind()
}

// Stopping reports whether Drain has been called.
func (t *Tracker) Stopping() bool { return t.stopping.Load() }

// Draining reports whether the node is stopping, or the operator has drained or removed it.
func (t *Tracker) Draining() bool {
	self := t.Membership().Member(t.Node)
	return t.Stopping() || self.GetDrained() || self.GetLeaving()
}

// Drain has the node withdraw and hand its groups over, and waits a bounded time for that.
func (t *Tracker) Drain() {
	t.stopping.Store(true)
	ctx, cancel := context.WithTimeout(context.Background(), drainLimit)
	defer cancel()
	t.Peers.Refresh(ctx)
	for ctx.Err() == nil && !t.idle() && t.Edge.Ready() == nil {
		wait.Sleep(ctx, edge.Tick)
	}
}

// idle reports whether this node is draining, and could stop without any call noticing.
func (t *Tracker) idle() bool {
	if !t.Draining() || t.Edge.Ingress.Backlog() > 0 || !t.Signalling.Quiet() {
		return false
	}
	return !slices.ContainsFunc(t.Groups.Groups(), func(g replicas.Group) bool { return g.Leads() && t.Balancer.HasSuccessor(g) })
}

// Describe adds this node's status to its Hello.
func (t *Tracker) Describe(hello *pb.Hello) {
	hello.Ready, hello.Idle, hello.Hears = t.Ready() == nil, t.idle(), t.Edge.Hears()
	// A leader that cannot parse the catalog would fail every call, so it hands over as a draining one does.
	hello.Draining = t.Draining() || t.Groups.Registry().Unreadable() != nil
	for _, g := range t.Groups.Groups() {
		verdict := t.Divergence.Verdict(g.ID)
		status := &pb.ReplicaStatus{
			Group: uint32(g.ID), State: g.Role(), Applied: g.AppliedIndex(), Logged: g.LastIndex(), Silence: g.Silence().Milliseconds(),
			Checkpoint: g.Checkpoint(), Agrees: verdict.Agrees, Differs: verdict.Differs,
		}
		if g.Leads() {
			status.Voters = g.Voters()
		}
		if g.Shard != nil {
			at := g.Shard.Status()
			status.Sequence, status.BatchTime, status.ArchiveGap = at.Sequence, at.BatchTime, at.ArchiveGap
		} else {
			status.Sequence = t.Groups.Registry().Applied()
		}
		hello.Groups = append(hello.Groups, status)
	}
}
