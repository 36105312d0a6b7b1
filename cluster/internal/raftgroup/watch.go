package raftgroup

import (
	"context"
	"errors"
	"io"
	"slices"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// stuckAfter is how long a leader may be unable to append before it gives up.
	stuckAfter = 2 * time.Second
	watchEvery = 100 * time.Millisecond
	// standAfter is what each voter waits for the one before it in the list to be elected.
	standAfter = 40 * time.Millisecond
)

// watchProgress silences a leader that cannot append, because its disk hangs. Raft's heartbeats need no
// disk, and would keep the others from replacing it.
func (g *Group) watchProgress(ctx context.Context) {
	ticker := time.NewTicker(watchEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		since := g.disk.writingSince.Load()
		stuck := since != nil && time.Since(*since) > stuckAfter
		if g.layer.muted.Swap(stuck) != stuck {
			g.config.Log.Warn("this replica's ability to append has changed", "stuck", stuck)
		}
	}
}

// watchLeader starts an election at once when the leader's process has died, which its kernel tells us long
// before Raft's timeout would. An election is always safe, so a mistake costs only a pause.
func (g *Group) watchLeader(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case node := <-g.layer.disconnected:
			leader, _ := g.LeaderWithID()
			term := g.CurrentTerm()
			if leader != "" && nodeOf(leader) == node && g.isDead(ctx, node) {
				g.stand(ctx, raft.ServerID(leader), term)
			}
		}
	}
}

func (g *Group) isDead(ctx context.Context, node string) bool {
	ctx, cancel := context.WithTimeout(ctx, g.config.Tuning.ElectionTimeout)
	defer cancel()
	_, err := g.config.Port.Greet(ctx, node, false)
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) { // its listener may be the last to close
		_, err = g.config.Port.Greet(ctx, node, false)
	}
	return Refused(err)
}

// Refused reports whether an error of Greet proves that the node's machine is up and its process is not.
func Refused(err error) bool { return errors.Is(err, syscall.ECONNREFUSED) }

// stand takes its turn among the voters. The first may lose for having a shorter log than the next.
func (g *Group) stand(ctx context.Context, dead raft.ServerID, term uint64) {
	self := raft.ServerID(g.config.Server)
	voters := slices.DeleteFunc(g.GetConfiguration().Configuration().Servers, func(s raft.Server) bool {
		return s.ID == dead || s.Suffrage != raft.Voter
	})
	turn := slices.IndexFunc(voters, func(s raft.Server) bool { return s.ID == self })
	if turn < 0 {
		return
	}
	select {
	case <-ctx.Done():
		return
	case <-time.After(time.Duration(turn) * max(standAfter, g.config.Tuning.ElectionTimeout/4)):
	}
	_, leader := g.LeaderWithID()
	if g.State() == raft.Follower && (leader == "" || leader == dead && g.CurrentTerm() == term) {
		_, _ = g.transport.ask(&raft.TimeoutNowRequest{RPCHeader: g.header()}, nil) // or the timeout does it
	}
}
