// Package edge runs a node's ingress: it gives that pure code a clock and a goroutine, and connects it to the bus.
// Everything that a node sends to a shard's leader goes through it. It knows no signalling protocol.
package edge

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/wait"
)

const (
	// Tick is the resolution of the ingress's timers.
	Tick = 20 * time.Millisecond
	// heardWithin is ten heartbeats.
	heardWithin = time.Second
)

// Edge is safe for concurrent use.
type Edge struct {
	Ingress *ingress.Ingress
	Layout  engine.Layout

	started time.Time
	bus     *bus.Bus
	inbox   *bus.Inbox
	wake    chan struct{}

	mu            sync.Mutex
	lastHeartbeat map[string]time.Time // by node
}

// Open subscribes to the bus, and fills in the ingress's Started and Wake. The steady clock counts from started.
func Open(b *bus.Bus, started time.Time, c ingress.Config) (*Edge, error) {
	inbox, err := b.Subscribe(bus.Edge(c.Node), bus.Takeovers, bus.Heartbeats)
	if err != nil {
		return nil, err
	}
	e := &Edge{
		Layout: c.Layout, started: started, bus: b, inbox: inbox,
		wake: make(chan struct{}, 1), lastHeartbeat: map[string]time.Time{},
	}
	c.Started = e.Now().Steady
	c.Wake = func() { wait.Notify(e.wake) }
	e.Ingress = ingress.New(c)
	return e, nil
}

// Now reads the ingress's clocks.
func (e *Edge) Now() engine.Now {
	now := time.Now()
	return engine.Now{Steady: now.Sub(e.started), Wall: now}
}

// Ready reports which shard has no leader that hears this edge and is heard by it, if any.
func (e *Edge) Ready() error { return e.Ingress.Ready(e.Now()) }

// Stalled reports which shard has left an input unacknowledged for as long as a request would wait, if any.
func (e *Edge) Stalled() error { return e.Ingress.Stalled(e.Now(), AskTimeout) }

// Hears returns the nodes whose heartbeats reach this one on the bus, itself included.
func (e *Edge) Hears() []string {
	e.mu.Lock()
	defer e.mu.Unlock()
	maps.DeleteFunc(e.lastHeartbeat, func(_ string, at time.Time) bool { return time.Since(at) > heardWithin })
	return slices.Sorted(maps.Keys(e.lastHeartbeat))
}

// Run passes messages between the bus and the ingress until the context ends.
func (e *Edge) Run(ctx context.Context) {
	ticker := time.NewTicker(Tick)
	defer ticker.Stop()
	for ctx.Err() == nil {
		select {
		case <-ctx.Done(): // one more flush, for the last confirmations
		case m := <-e.inbox.C:
			e.receive(m)
		case <-e.wake:
		case <-ticker.C:
		}
		for range len(e.inbox.C) {
			e.receive(<-e.inbox.C)
		}
		_ = e.Ingress.Guard("a flush", e.flush) // a panic is reported, and the next flush does the rest
	}
}

func (e *Edge) flush() {
	heartbeat, submissions := e.Ingress.Flush(e.Now())
	if heartbeat != nil {
		e.bus.Publish(bus.Heartbeats, "", heartbeat)
	}
	for shard, list := range submissions {
		for _, submission := range list {
			e.bus.Publish(bus.Shard(shard), "", submission)
		}
	}
}

func (e *Edge) receive(m *nats.Msg) {
	if e.inbox.Subject(m) != bus.Heartbeats {
		if delivery := new(pb.Delivery); e.inbox.Decode(m, delivery) {
			e.Ingress.DeliverGuarded(delivery, e.Now())
		}
		return
	}
	heartbeat := new(pb.Heartbeat)
	if !e.inbox.Decode(m, heartbeat) {
		return
	}
	e.mu.Lock()
	e.lastHeartbeat[heartbeat.GetNode()] = time.Now()
	e.mu.Unlock()
	_ = e.Ingress.Guard("another node's heartbeat", func() { e.Ingress.Hear(heartbeat, e.Now()) }) // a panic is reported
}
