package edge

import (
	"fmt"
	"time"

	"scpnode/cluster/internal/engine"
)

// Stalled reports a shard that has left an input uncommitted for longer than a limit. Its leader may still
// be heard, so Ready would not tell.
func (e *Edge) Stalled(now engine.Now, limit time.Duration) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	for shard, up := range e.uplinks {
		if len(up.queue) > 0 && now.Steady-up.queue[0].arrived > limit {
			return fmt.Errorf("shard %d has kept a message waiting for over %v", shard, limit)
		}
	}
	return nil
}
