package cluster

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"scpnode/stack/m3ua"
)

const (
	// congested is the lowest level, at which a network that has priorities discards the least.
	congested m3ua.CongestionLevel = 1
	// congestionEvery repeats the external event, since peers let it lapse.
	congestionEvery = 500 * time.Millisecond

	readPause    = 5 * time.Millisecond
	maxReadPause = time.Second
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

// readGate pauses the M3UA readers while one of the node's own queues is behind, so that the queue drops nothing.
// Emergency calls matter more than the CDRs of shed calls, so on a slow or hung disk the readers still get a
// quarter of the time, and no pause lasts over a second.
type readGate struct {
	behind func() bool

	mu        sync.Mutex
	pauses    *rate.Limiter
	pauseEnds time.Time
}

func newReadGate(behind func() bool) *readGate {
	const pausedShare = 0.75
	perSecond := pausedShare / readPause.Seconds()
	burst := (1 - pausedShare) * float64(maxReadPause/readPause)
	return &readGate{behind: behind, pauses: rate.NewLimiter(rate.Limit(perSecond), int(burst))}
}

func (g *readGate) wait() {
	for g.behind() {
		left := g.joinPause()
		if left <= 0 {
			return
		}
		time.Sleep(left)
	}
}

// joinPause returns what is left of the pause that all readers share. It starts one if that is allowed.
func (g *readGate) joinPause() time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now()
	if !now.Before(g.pauseEnds) && g.pauses.AllowN(now, 1) {
		g.pauseEnds = now.Add(readPause)
	}
	return g.pauseEnds.Sub(now)
}

// fallsBehind reports whether half of the room for CDRs that wait for the disk is taken.
func (s *spool) fallsBehind() bool { return len(s.records) >= cap(s.records)/2 }
