package cluster

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/edge"
	"scpnode/cluster/internal/pb"
	"scpnode/stack/m3ua"
)

const (
	// edgeTick is the grain of the edge's timers.
	edgeTick = 20 * time.Millisecond
	// A peer is not read while pauseBytes wait to be written to it. If it takes nothing, the threshold rises for a
	// while; readAheadBytes is room for that. The rest of its queue is for the answers that are still owed.
	pauseBytes     = 256 << 10
	readAheadBytes = 6 << 20
)

// startEdge connects the edge to the bus, and then to the signalling network.
func (n *Node) startEdge() error {
	c := &n.config
	inbox, err := n.bus.Subscribe(bus.Edge(c.Node), bus.Takeovers, bus.Heartbeats)
	if err != nil {
		return err
	}
	gate := newReadGate(func() bool { return n.spool.fallsBehind() || n.edge.SegmentsPileUp() })
	n.wire, err = m3ua.NewEndpoint(m3ua.Config{
		PointCode: c.Signalling.PointCode, Logger: c.Log.With("part", "m3ua"),
		PauseBytes: pauseBytes, QueueBytes: readAheadBytes + edge.OwedBytes(n.layout),
		Deliver: func(from m3ua.AssociationID, pd m3ua.ProtocolData) {
			n.edge.Receive(from, pd, n.now())
			gate.wait()
		},
	})
	if err != nil {
		return err
	}
	wake := make(chan struct{}, 1)
	n.edge = edge.New(edge.Config{
		Node: c.Node, Incarnation: n.enrolment.home.Run, Layout: n.layout, Registry: n.registry, Wire: n.wire, Connectors: c.connectors(), Spool: n.spool.add, Metrics: n.metrics,
		PointCode: c.Signalling.PointCode, Subsystems: c.Signalling.Subsystems, GlobalTitle: c.Signalling.GlobalTitle,
		AnswerWithin: c.Signalling.AnswerWithin, ShedAfter: c.Signalling.Overload.Delay, CallGap: c.Signalling.Overload.CallGap,
		Started: n.now().Steady, Level: n.level.Level, Wake: func() { notify(wake) },
	})
	n.background(func(ctx context.Context) { n.runEdge(ctx, inbox, wake) })
	n.background(n.spool.forward)
	n.closers = append(n.closers, func() error { n.wire.Close(); return nil })
	// Peers that connect hear at once whether to send.
	n.wire.SetAvailable(!n.shouldWithdraw())
	n.wire.SetActive(!n.shouldWithdraw())
	n.background(n.advertise)
	n.background(n.reportCongestion)

	for _, listener := range c.Signalling.Listeners {
		address, err := n.wire.Listen(listener)
		if err != nil {
			return err
		}
		n.listeners = append(n.listeners, Listener{listener.Transport, address.String()})
	}
	for _, link := range c.Signalling.Links {
		if err := n.wire.Connect(link); err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) runEdge(ctx context.Context, inbox *bus.Inbox, wake <-chan struct{}) {
	ticker := time.NewTicker(edgeTick)
	defer ticker.Stop()
	for ctx.Err() == nil {
		select {
		case <-ctx.Done(): // one more flush, for the last confirmations
		case m := <-inbox.C:
			n.hear(inbox, m)
		case <-wake:
		case <-ticker.C:
		}
		for range len(inbox.C) {
			n.hear(inbox, <-inbox.C)
		}
		_ = n.edge.Guard("a flush", n.flushEdge) // it is reported, and the next flush does the rest
	}
}

func (n *Node) flushEdge() {
	heartbeat, submissions := n.edge.Flush(n.now())
	if heartbeat != nil {
		n.bus.Publish(bus.Heartbeats, "", heartbeat)
	}
	for shard, list := range submissions {
		for _, submission := range list {
			n.bus.Publish(bus.Shard(shard), "", submission)
		}
	}
}

func (n *Node) hear(inbox *bus.Inbox, m *nats.Msg) {
	if inbox.Subject(m) == bus.Heartbeats {
		if heartbeat := new(pb.Heartbeat); inbox.Decode(m, heartbeat) {
			n.hearing.note(heartbeat.GetNode())
			_ = n.edge.Guard("another node's heartbeat", func() { n.edge.Hear(heartbeat, n.now()) }) // it is reported
		}
	} else if delivery := new(pb.Delivery); inbox.Decode(m, delivery) {
		n.edge.DeliverGuarded(delivery, n.now())
	}
}
