package m3ua

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Endpoint is one signalling point's set of associations. Its methods are safe for concurrent use.
type Endpoint struct {
	config   Config
	log      *throttledLog
	counters counters
	tapMu    sync.Mutex

	ctx       context.Context // ends dialling, accepting and backing off
	cancel    context.CancelFunc
	changed   chan struct{}
	workers   sync.WaitGroup // every goroutine that may log or announce a change
	reporters sync.WaitGroup // the two goroutines that write the log and call RoutesChanged
	closeOnce sync.Once

	// mu guards every state machine and route. It is never held across a callback, nor while waiting for a peer.
	mu           sync.Mutex
	closed       bool
	associations []*association // in the order of their IDs
	links        []*link
	origins      map[PointCode]origin
	stps         map[PointCode]bool // those that links and listeners are configured with
	relayed      map[PointCode]bool // the OPCs of DATA that those STPs have brought
	withdrawn    bool
	unavailable  bool
	congestion   CongestionLevel
}

// NewEndpoint returns an endpoint with no associations, which the caller must close.
func NewEndpoint(config Config) (*Endpoint, error) {
	if err := config.complete(); err != nil {
		return nil, fmt.Errorf("m3ua: %w", err)
	}
	e := &Endpoint{
		config:  config,
		log:     newThrottledLog(config.Logger),
		changed: make(chan struct{}, 1),
		origins: map[PointCode]origin{},
		stps:    map[PointCode]bool{},
		relayed: map[PointCode]bool{},
	}
	e.ctx, e.cancel = context.WithCancel(context.Background())
	e.reporters.Go(e.log.run)
	e.reporters.Go(func() {
		for range e.changed {
			if config.RoutesChanged != nil {
				config.RoutesChanged()
			}
		}
	})
	return e, nil
}

// SetActive withdraws our ASPs by ASP Inactive, so that peers send their traffic to other nodes, or restores them.
// A withdrawn association carries no DATA either way. Where we are the SGP, see SetAvailable.
func (e *Endpoint) SetActive(active bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.withdrawn != active {
		return
	}
	e.withdrawn = !active
	for _, a := range e.associations {
		if a.ownASP != nil {
			a.ownASP.held = false
			a.ownASP.reconcile()
		}
	}
}

// SetAvailable tells the peers whose SGP we are, by DUNA or DAVA, whether to send to our point code; later peers
// and audits get the same answer. DATA still passes both ways. Our ASPs send neither, since only an SGP may.
func (e *Endpoint) SetAvailable(available bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.unavailable != available {
		return
	}
	e.unavailable = !available
	for _, a := range e.associations {
		if a.ownASP == nil && a.state == StateActive {
			a.announce(a.availability())
		}
	}
}

// SetCongestion tells every active peer, by SCON, that our point code is congested, or at level 0 that it no
// longer is. Peers let a SCON expire, so call it again while the overload lasts. Levels above 3 count as 3.
func (e *Endpoint) SetCongestion(level CongestionLevel) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if level == 0 && e.congestion == 0 {
		return
	}
	e.congestion = min(level, maxCongestion)
	for _, a := range e.associations {
		if a.state == StateActive {
			a.announce(SCON)
		}
	}
}

// Close takes our ASPs down, sends what is queued for at most the flush timeout, and waits for every goroutine.
// No callback runs after it returns.
func (e *Endpoint) Close() {
	e.closeOnce.Do(func() {
		e.mu.Lock()
		e.closed = true
		for len(e.associations) > 0 {
			a := e.associations[0]
			if a.ownASP != nil {
				a.send(Message{Kind: ASPDown})
			}
			a.finish(ErrClosed)
		}
		e.mu.Unlock()

		e.cancel()
		e.workers.Wait()
		close(e.changed)
		close(e.log.records)
		e.reporters.Wait()
	})
}

func (e *Endpoint) routesChanged() {
	select {
	case e.changed <- struct{}{}:
	default:
	}
}

func (e *Endpoint) tap(sent bool, message []byte) {
	if e.config.Tap != nil {
		e.tapMu.Lock()
		defer e.tapMu.Unlock()
		e.config.Tap(sent, message)
	}
}

// pause waits, and returns false if the endpoint closes first.
func (e *Endpoint) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-e.ctx.Done():
		return false
	}
}

// timer runs a function under the endpoint's lock, under which it is also started and stopped. So a timer that
// has been stopped never fires.
type timer struct{ pending *time.Timer }

func (t *timer) start(e *Endpoint, d time.Duration, fire func()) {
	t.stop()
	var this *time.Timer
	this = time.AfterFunc(d, func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		if t.pending == this && !e.closed {
			t.pending = nil
			fire()
		}
	})
	t.pending = this
}

func (t *timer) stop() {
	if t.pending != nil {
		t.pending.Stop()
		t.pending = nil
	}
}
