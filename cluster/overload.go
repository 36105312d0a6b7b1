package cluster

import (
	"context"
	"time"

	"scpnode/stack/m3ua"
)

const (
	// congested is the lowest level, at which a network that has priorities discards the least.
	congested m3ua.CongestionLevel = 1
	// congestionEvery repeats the news, since peers let it lapse.
	congestionEvery = 500 * time.Millisecond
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
