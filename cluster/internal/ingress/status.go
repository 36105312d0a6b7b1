package ingress

import (
	"fmt"
	"time"

	"scpnode/cluster/internal/engine"
)

// Ready reports why a call could not be served now, if so. Every shard needs a leader that hears this edge, and
// that this edge hears.
func (in *Ingress) Ready(now engine.Now) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	for shard, s := range in.streams {
		if now.Steady >= s.leaseEnds {
			return fmt.Errorf("shard %d has no leader that this node can reach", shard)
		}
	}
	return nil
}

// Stalled reports a shard that has left an input uncommitted for longer than a limit. Its leader may still
// be heard, so Ready would not tell.
func (in *Ingress) Stalled(now engine.Now, limit time.Duration) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	for shard, s := range in.streams {
		if len(s.queue) > 0 && now.Steady-s.queue[0].arrived > limit {
			return fmt.Errorf("shard %d has kept a message waiting for over %v", shard, limit)
		}
	}
	return nil
}

// Overloaded reports whether this edge has shed a session within CalmAfter.
func (in *Ingress) Overloaded(now engine.Now) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return now.Steady < in.overloadEnds
}

// Superseded reports whether some shard knows a higher incarnation of this node, and returns it. That shard drops
// this incarnation's inputs.
func (in *Ingress) Superseded() (incarnation uint64, superseded bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.otherIncarnation, in.otherIncarnation > in.Incarnation
}

// Backlog counts the inputs that no shard has acknowledged, and the sessions that await their first reply.
func (in *Ingress) Backlog() int {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.queued() + len(in.openings.waiting)
}

func (in *Ingress) queued() (n int) {
	for _, s := range in.streams {
		n += len(s.queue)
	}
	return n
}
