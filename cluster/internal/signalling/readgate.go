package signalling

import (
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	readPause    = 5 * time.Millisecond
	maxReadPause = time.Second
)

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
