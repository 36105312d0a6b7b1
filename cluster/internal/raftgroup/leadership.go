package raftgroup

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// retakeAfter paces a node that Raft still calls leader after its leader session ended.
const retakeAfter = 100 * time.Millisecond

// Leading is the Role of a leader.
const Leading = "leader"

var (
	errDeposed     = errors.New("leadership changed")
	errHandingOver = errors.New("handing over")
)

type leadership struct {
	session sync.Mutex // held during a leader session, and during a handover
	end     atomic.Pointer[context.CancelCauseFunc]
}

// Role is leader, follower, candidate or shutdown.
func (g *Group) Role() string { return strings.ToLower(g.State().String()) }

// Leads reports whether this node takes itself for the leader.
func (g *Group) Leads() bool { return g.State() == raft.Leader }

// HasLeader reports whether this node knows of one.
func (g *Group) HasLeader() bool {
	_, id := g.LeaderWithID()
	return id != ""
}

// Silence is how long ago this replica heard from a leader. It is negative if it never has.
func (g *Group) Silence() time.Duration {
	switch last := g.LastContact(); {
	case g.Leads():
		return 0
	case last.IsZero():
		return -time.Second
	default:
		return time.Since(last)
	}
}

// WhileLeader calls lead each time this node becomes the leader, until the context ends. By then every entry of
// earlier leaders that will ever apply has done so. The leader epoch is higher than any earlier session's.
func (g *Group) WhileLeader(ctx context.Context, lead func(ctx context.Context, epoch uint64) error) {
	for ctx.Err() == nil {
		g.leadership.session.Lock()
		if g.Leads() {
			g.config.Log.Info("stopped leading", "cause", g.leaderSession(ctx, lead))
		}
		g.leadership.session.Unlock()
		select {
		case <-ctx.Done():
		case <-g.LeaderCh():
		case <-time.After(retakeAfter):
		}
	}
}

func (g *Group) leaderSession(ctx context.Context, lead func(context.Context, uint64) error) error {
	select {
	case <-g.LeaderCh(): // a change from before this session
	default:
	}
	ctx, end := context.WithCancelCause(ctx)
	g.leadership.end.Store(&end)
	watched := make(chan struct{})
	defer func() { end(nil); <-watched }()
	go func() {
		defer close(watched)
		select {
		case <-g.LeaderCh():
			end(errDeposed)
		case <-ctx.Done():
		}
	}()
	// Raft's own Barrier does not tell its index, so an empty entry stands in for it.
	barrier := g.Apply(nil, 0)
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case err := <-Outcome(barrier):
		if err != nil {
			return err
		}
	}
	g.config.Log.Info("leading", "epoch", barrier.Index())
	return lead(ctx, barrier.Index())
}

// UntilNewLeader returns a context that ends when this node's idea of the leader changes, since a request
// to the old one will never be answered.
func (g *Group) UntilNewLeader(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	changes := make(chan raft.Observation, 1)
	observer := raft.NewObserver(changes, false, func(o *raft.Observation) bool {
		_, leader := o.Data.(raft.LeaderObservation)
		return leader
	})
	g.RegisterObserver(observer)
	go func() {
		defer g.DeregisterObserver(observer)
		select {
		case <-changes:
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

// Outcome reports when an entry has taken effect on this replica, or why it has not.
func Outcome(future raft.ApplyFuture) <-chan error {
	done := make(chan error, 1)
	go func() {
		err := future.Error()
		if err == nil {
			err, _ = future.Response().(error)
		}
		done <- err
	}()
	return done
}
