package raftgroup

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// handoverPoll is how often a handover looks whether its next step is due.
const handoverPoll = time.Millisecond

// HandOver ends this node's leader session, so that nothing is proposed meanwhile, and asks another server to lead.
// That server has one election timeout to catch up and one to be elected. If it fails, this node leads again.
//
// Raft's own transfer is not used: a second one to a follower that does not answer can block for good, and
// the node then refuses every entry whenever it leads (hashicorp/raft 696).
func (g *Group) HandOver(server string) error {
	if server == g.config.Server || !slices.Contains(g.Voters(), server) {
		return fmt.Errorf("%s is not one of the other voters", server)
	}
	for !g.leadership.session.TryLock() {
		if end := g.leadership.end.Load(); end != nil {
			(*end)(errHandingOver)
		}
		time.Sleep(handoverPoll)
	}
	defer g.leadership.session.Unlock()

	term := g.CurrentTerm()
	err := g.withinElectionTimeout(func(ctx context.Context) error { return g.awaitCatchUp(ctx, server, term) })
	if err != nil {
		return fmt.Errorf("waiting for it to catch up: %w", err)
	}
	err = g.withinElectionTimeout(func(ctx context.Context) error { return g.awaitElection(ctx, server, term) })
	if err != nil {
		return fmt.Errorf("waiting for it to stand: %w", err)
	}
	return nil
}

// withinElectionTimeout does not wait for a step that is late. The step ends with the request that it is in.
func (g *Group) withinElectionTimeout(step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(g.layer.open, g.config.Tuning.ElectionTimeout)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- step(ctx) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (g *Group) awaitCatchUp(ctx context.Context, server string, term uint64) error {
	// The barrier follows all that was proposed, so the log ends there.
	if err := g.Barrier(g.config.Tuning.ElectionTimeout).Error(); err != nil {
		return err
	}
	for ; ctx.Err() == nil; time.Sleep(handoverPoll) {
		// A probe speaks as the leader of its term.
		if !g.transport.stillFollows(raft.ServerID(server), term) {
			return errNoLonger
		}
		var answer raft.AppendEntriesResponse
		err := g.transport.sendAppend(raft.ServerID(server), raft.ServerAddress(server), probe(g.header(), term, g.LastIndex(), term), &answer)
		if err != nil || answer.Success {
			return err
		}
	}
	return ctx.Err()
}

func (g *Group) awaitElection(ctx context.Context, server string, term uint64) error {
	request := &raft.TimeoutNowRequest{RPCHeader: g.header()}
	err := g.transport.TimeoutNow(raft.ServerID(server), raft.ServerAddress(server), request, &raft.TimeoutNowResponse{})
	for err == nil && g.Leads() && g.CurrentTerm() == term {
		time.Sleep(handoverPoll)
		err = ctx.Err()
	}
	return err
}

// header names this replica as the sender of a request.
func (g *Group) header() raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(g.config.Server), Addr: []byte(g.config.Server)}
}
