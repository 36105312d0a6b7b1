package cluster

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/shard"
)

// catchUp is a starting node's way to readiness. Once it has caught up, lag no longer makes it unready, since its
// edge needs no replica.
type catchUp struct {
	// target is the latest round of greetings that began while every shard had a working leader, and
	// that reached those leaders.
	target atomic.Pointer[answers]
	done   atomic.Bool
}

// caughtUp reports which replica has yet to reach where the others were at the last greeting, if any.
func (n *Node) caughtUp() error {
	if n.catchUp.done.Load() {
		return nil
	}
	target := n.catchUp.target.Load()
	if target == nil {
		return errors.New("this node has yet to compare its replicas with the others")
	}
	for _, g := range n.groups() {
		if behind := n.lag(g, *target); behind > 0 {
			return fmt.Errorf("this node's %v is catching up, and is %d log entries behind", g.id, behind)
		}
	}
	n.catchUp.done.Store(true)
	return nil
}

// heardLeaders reports whether some answers show where the leader of each of this node's shards stands.
func (n *Node) heardLeaders(peers answers) bool {
	return !slices.ContainsFunc(n.replicas(), func(r *shard.Replica) bool {
		return !r.Raft().Leads() && peers.leader(membership.Shard(r.Shard)) == nil
	})
}

// lag returns how far this node's replica is behind the furthest that answered. It asks the state machines,
// because Raft counts an entry as applied while it still waits for them.
func (n *Node) lag(g held, peers answers) uint64 {
	own, furthest := n.registry.Applied(), uint64(0)
	if g.replica != nil {
		at := g.replica.Status()
		// Under calls a replica is always a little behind.
		if newest := peers.leader(g.id).GetBatchTime(); newest != 0 && newest-at.BatchTime < freshEnough.Milliseconds() {
			return 0
		}
		own, furthest = at.Sequence, peers.furthest(g.id)
	} else {
		for _, a := range peers {
			furthest = max(furthest, standing(a.hello, g.id).GetCheckpoint().GetIndex())
		}
	}
	return max(own, furthest) - own
}

// round is where this node stood when it sent a round of greetings.
type round struct {
	began     time.Time
	sequences map[membership.Group]uint64
}

func (n *Node) beginRound() *round {
	r := &round{began: time.Now(), sequences: map[membership.Group]uint64{}}
	for _, replica := range n.replicas() {
		r.sequences[membership.Shard(replica.Shard)] = replica.Status().Sequence
	}
	return r
}

// keepsUp reports whether a follower had applied all but the last moment of this leader's log when it answered.
func (a answer) keepsUp(g membership.Group) bool {
	at := standing(a.hello, g)
	if a.round == nil || at == nil {
		return false
	}
	return at.GetSequence()+leader.MaxInFlight >= a.round.sequences[g] || a.round.began.Sub(time.UnixMilli(at.GetBatchTime())) < freshEnough
}
