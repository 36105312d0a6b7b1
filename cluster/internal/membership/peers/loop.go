package peers

import (
	"context"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/replicas"
	"scpnode/cluster/internal/wait"
)

const (
	// GreetEvery is the time between a running node's rounds of greetings.
	GreetEvery = 500 * time.Millisecond
	// greetEarly is that time until the node has caught up, which it learns from them.
	greetEarly = 100 * time.Millisecond
)

// Status is how a running node is doing. It goes into each Hello, and depends on each round's answers.
type Status interface {
	Describe(*pb.Hello)
	BeforeRound()
	AfterRound(Answers) (caughtUp bool)
}

type running struct {
	groups *replicas.Set
	status Status
}

// Start is for when all the node's parts are open. It greets the others round after round, until the node closes.
// After each round it halts the node if compare finds that one of its replicas has diverged.
func (g *Greeter) Start(groups *replicas.Set, status Status, compare func([]replicas.Group, Answers) error) {
	g.running.Store(&running{groups, status})
	g.life.Go(func(ctx context.Context) {
		for ctx.Err() == nil {
			status.BeforeRound()
			answers := g.Refresh(ctx)
			g.life.HaltOn(compare(groups.Groups(), answers))
			if caughtUp := status.AfterRound(answers); caughtUp {
				wait.Sleep(ctx, GreetEvery)
			} else {
				wait.Sleep(ctx, greetEarly)
			}
		}
	})
}

// SetStopped is for when the node's parts begin to close. From then on, a Hello gives no status.
func (g *Greeter) SetStopped() { g.stopped.Store(true) }

// runningNode returns nil while the node starts or stops.
func (g *Greeter) runningNode() *running {
	if g.stopped.Load() {
		return nil
	}
	return g.running.Load()
}
