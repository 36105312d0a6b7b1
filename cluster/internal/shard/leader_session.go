package shard

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/eventlog"
)

const leaderTick = 10 * time.Millisecond

var errStalled = errors.New("this process stood still for longer than the edges' lease")

// leaderSession is one unbroken stretch of leadership.
type leaderSession struct {
	*Replica
	leader *leader.Leader
	inbox  *bus.Inbox
	began  time.Time
	// outcomes are those of the batches in flight, oldest first.
	outcomes []<-chan error
	scratch  []byte
}

func (r *Replica) lead(ctx context.Context, leaderEpoch uint64) error {
	if err := r.awaitTrust(ctx); err != nil {
		return err
	}
	r.parseCatalogs()
	node := r.Group.Node
	inbox, err := r.Bus.Subscribe(bus.Shard(r.Shard), bus.Heartbeats, bus.Bounce(node, r.Shard, "*"))
	if err != nil {
		return err
	}
	defer inbox.Close()
	defer r.machine.proposals.forget()

	s := &leaderSession{Replica: r, inbox: inbox, began: time.Now()}
	r.machine.mu.RLock()
	s.leader = leader.New(leader.Config{
		Node: node, Shard: r.Shard, Layout: r.Layout, LeaderEpoch: leaderEpoch, Generation: r.Generation,
		Protocols: r.Protocols, Catalog: func() engine.Catalog { return r.Catalog() }, CatalogCache: r.catalogCache,
		Level: r.Level.Level, IsMember: r.IsMember, Alone: r.alone(),
		SinceLastBatch: time.Since(r.machine.appliedAt), Random: rand.Reader, Metrics: r.Metrics,
	}, r.machine.state, s.now())
	r.machine.mu.RUnlock()

	r.Bus.Publish(bus.Takeovers, "", &pb.Delivery{Shard: uint32(r.Shard), LeaderEpoch: leaderEpoch, Leader: node})
	return s.run(ctx)
}

func (s *leaderSession) run(ctx context.Context) error {
	ticker := time.NewTicker(leaderTick)
	defer ticker.Stop()
	for last := s.now(); ; {
		var oldest <-chan error
		if len(s.outcomes) > 0 {
			oldest = s.outcomes[0]
		}
		var message *nats.Msg
		committed := false
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case err := <-oldest:
			if err != nil {
				return err
			}
			s.outcomes, committed = s.outcomes[1:], true
		case message = <-s.inbox.C:
		case <-ticker.C:
		}
		now := s.now()
		// Another node may have led meanwhile, and had our outbox sent.
		if now.Steady-last.Steady > leader.Lease {
			return errStalled
		}
		last = now
		if err := s.step(message, committed, now); err != nil {
			return err
		}
	}
}

func (s *leaderSession) step(message *nats.Msg, committed bool, now engine.Now) error {
	s.machine.mu.RLock()
	if committed {
		s.leader.Committed(now)
	}
	if message != nil {
		s.take(message, now)
	}
	for range len(s.inbox.C) {
		s.take(<-s.inbox.C, now)
	}
	deliveries := s.leader.Deliveries(now)
	s.machine.mu.RUnlock()

	// Replies go first: deciding the next batch takes a while.
	for node, list := range deliveries {
		for _, delivery := range list {
			s.Bus.Publish(bus.Edge(node), bus.Bounce(s.Group.Node, s.Shard, node), delivery)
		}
	}
	return s.propose(now)
}

func (s *leaderSession) take(m *nats.Msg, now engine.Now) {
	switch subject := s.inbox.Subject(m); subject {
	case bus.Shard(s.Shard):
		if submission := new(pb.Submission); s.inbox.Decode(m, submission) {
			s.leader.Submit(submission, now)
		}
	case bus.Heartbeats:
		if heartbeat := new(pb.Heartbeat); s.inbox.Decode(m, heartbeat) {
			s.leader.Hear(heartbeat, now)
		}
	default:
		s.leader.Bounced(string(subject[strings.LastIndexByte(string(subject), '.')+1:]), now)
	}
}

func (s *leaderSession) propose(now engine.Now) error {
	s.machine.mu.RLock()
	draft, err := s.leader.Propose(now)
	s.machine.mu.RUnlock()
	if draft == nil {
		return err
	}
	s.scratch = draft.Batch().Append(s.scratch[:0])
	record := eventlog.Seal(s.scratch)
	s.machine.proposals.add(proposal{record, draft})
	s.outcomes = append(s.outcomes, raftgroup.Outcome(s.group.Apply(record, 0)))
	return nil
}

func (s *leaderSession) now() engine.Now {
	now := time.Now()
	return engine.Now{Steady: now.Sub(s.began), Wall: now}
}
