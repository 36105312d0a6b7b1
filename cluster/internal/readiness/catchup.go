package readiness

import (
	"errors"
	"fmt"
	"sync/atomic"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/replicas"
	"scpnode/cluster/internal/shard"
)

// catchUp keeps a starting node unready until its replicas have reached the others'. After that, a shard's lag no longer
// makes it unready, since its edge needs no replica.
type catchUp struct {
	// target is the latest round of greetings that began while every shard had a working leader, and that reached
	// those leaders.
	target atomic.Pointer[peers.Answers]
	done   atomic.Bool
}

// setTarget takes some answers, if they show where the leader of each of this node's shards stands.
func (c *catchUp) setTarget(groups *replicas.Set, answers peers.Answers) {
	for _, r := range groups.Shards() {
		if !r.Raft().Leads() && answers.Leader(membership.Shard(r.Shard)) == nil {
			return
		}
	}
	c.target.Store(&answers)
}

// check reports which replica has yet to reach the target, if any. It asks the state machines, because Raft counts
// an entry as applied while it still waits for them.
func (c *catchUp) check(groups *replicas.Set) error {
	if c.done.Load() {
		return nil
	}
	target := c.target.Load()
	if target == nil {
		return errors.New("this node has yet to compare its replicas with the others")
	}
	if behind := registryLag(groups.Registry().Applied(), *target); behind > 0 {
		return fmt.Errorf("this node's %v is catching up, and is %d log entries behind", membership.Registry, behind)
	}
	for _, r := range groups.Shards() {
		if behind := shardLag(r, *target); behind > 0 {
			return fmt.Errorf("this node's %v is catching up, and is %d batches behind", membership.Shard(r.Shard), behind)
		}
	}
	c.done.Store(true)
	return nil
}

func registryLag(applied uint64, answers peers.Answers) (entries uint64) {
	furthest, _ := furthestRegistry(answers)
	return max(applied, furthest) - applied
}

func furthestRegistry(answers peers.Answers) (index uint64, heard bool) {
	for _, a := range answers {
		index, heard = max(index, a.RegistryIndex()), heard || a.Replica(membership.Registry) != nil
	}
	return index, heard
}

func shardLag(r *shard.Replica, answers peers.Answers) (batches uint64) {
	g, own := membership.Shard(r.Shard), r.Status()
	// Under calls a replica is always a little behind.
	if newest := answers.Leader(g).GetBatchTime(); newest != 0 && newest-own.BatchTime < peers.MaxLag.Milliseconds() {
		return 0
	}
	return answers.Behind(g, own.Sequence)
}
