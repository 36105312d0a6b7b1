package cluster

import (
	"context"
	"sync/atomic"
	"time"

	"scpnode/stack/m3ua"
)

const (
	// congested is the lowest level, at which a network that has priorities discards the least.
	congested m3ua.CongestionLevel = 1
	// congestionEvery repeats the news, since peers let it lapse.
	congestionEvery = 500 * time.Millisecond

	maxReadPause  = time.Second
	readPausePoll = time.Millisecond
)

// Overload says how a node behaves when it is offered more calls than a shard can take.
type Overload struct {
	// Delay is how long messages may keep waiting for their shard before new calls are shed.
	Delay time.Duration
	// SCON and CallGap say how the network is told.
	SCON, CallGap bool
}

func (n *Node) reportCongestion(ctx context.Context) {
	for ; ctx.Err() == nil && n.config.Signalling.Overload.SCON; sleep(ctx, congestionEvery) {
		if n.edge.Overloaded(n.now()) {
			n.wire.SetCongestion(congested)
		} else {
			n.wire.SetCongestion(0)
		}
	}
}

// readGate pauses the M3UA readers while one of the node's own queues is behind, so that it drops nothing. If the
// queue is stuck, as on a hung disk, they go on until it has recovered: emergency calls matter more.
type readGate struct {
	behind func() bool
	stuck  atomic.Bool
}

func (g *readGate) wait() {
	for waited := time.Duration(0); g.behind(); waited += readPausePoll {
		if g.stuck.Load() || waited >= maxReadPause {
			g.stuck.Store(true)
			return
		}
		time.Sleep(readPausePoll)
	}
	if g.stuck.Load() { // a load is cheaper than a store, and this runs for each message
		g.stuck.Store(false)
	}
}
