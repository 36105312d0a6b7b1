package diameter

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

const (
	// proofs is how many watchdog requests a reopened connection must answer (RFC 3539, 3.4.1).
	proofs = 3
	// reopenWithin is less than the shortest Tw, so a watchdog request that comes sooner is not one for silence.
	reopenWithin = 3 * time.Second
	// longestReopen covers the pauses between three watchdog requests at the default Tw of 30 s, with its jitter.
	longestReopen = 70 * time.Second
)

var errWatchdog = errors.New("the peer did not answer the watchdog")

// watchdog is the state of a link's failure detection (RFC 3539, 3.4.1).
type watchdog struct {
	tw      time.Duration
	began   time.Time
	pending atomic.Bool // a watchdog request has not been answered
	// heardAt is when the last message came, in nanoseconds since began. The link is suspect while suspectAt has
	// the same value, so any message clears the suspicion, even one that crosses it.
	heardAt, suspectAt atomic.Int64
	// proofsGiven counts the peer's watchdog requests, if the first came as soon as the connection opened.
	proofsGiven atomic.Int64
}

func (w *watchdog) start(tw time.Duration) {
	w.tw = tw
	w.began = time.Now()
	w.suspectAt.Store(-1)
}

func (w *watchdog) hear(m Message) {
	w.heardAt.Store(int64(time.Since(w.began)))
	if m.command() == diam.DeviceWatchdog && !m.isRequest() {
		w.pending.Store(false)
	}
	if m.application() == creditControl {
		w.proofsGiven.Store(proofs) // the peer is using the connection
	}
}

// answered notes that a watchdog request from the peer has its answer.
func (w *watchdog) answered() {
	if w.proofsGiven.Load() > 0 || time.Since(w.began) < reopenWithin {
		w.proofsGiven.Add(1)
	}
}

// peerReopening reports whether the peer seems to be in the state REOPEN, in which it discards requests.
func (w *watchdog) peerReopening() bool {
	given := w.proofsGiven.Load()
	return given > 0 && given < proofs && time.Since(w.began) < longestReopen
}

func (w *watchdog) suspect() bool { return w.suspectAt.Load() == w.heardAt.Load() }

// watch runs until the link or the context ends. The first Tw of silence sends a watchdog request, the second moves
// the link's requests to other peers, and the third ends the link.
func (l *link) watch(ctx context.Context) {
	w := &l.watchdog
	for {
		heardAt, silent := l.awaitSilence(ctx)
		switch {
		case !silent:
			return
		case w.suspect():
			l.end(errWatchdog)
		case w.pending.Load():
			w.suspectAt.Store(heardAt)
			l.failOver(errWatchdog)
		default:
			w.pending.Store(true)
			probe := l.watchdogRequest()
			probe.setEndToEnd(rand.Uint32())
			l.start(probe, make(chan reply, 1)) // hear sees the answer, and a link that has ended needs none
		}
	}
}

// awaitSilence waits until nothing has come for Tw, and returns when the last message did.
func (l *link) awaitSilence(ctx context.Context) (heardAt int64, silent bool) {
	w := &l.watchdog
	tw := w.tw + rand.N(w.tw/8)
	heardAt = w.heardAt.Load()
	for wait := tw; ; {
		select {
		case <-time.After(wait):
		case <-l.ctx.Done():
			return 0, false
		case <-ctx.Done():
			return 0, false
		}
		latest := w.heardAt.Load()
		if latest == heardAt {
			return heardAt, true
		}
		heardAt = latest
		wait = time.Duration(latest) + tw - time.Since(w.began)
	}
}

// prove keeps requests from a peer that completes the capabilities exchange and then hangs again. Each watchdog
// request follows the last answer at once, since calls fail while we wait.
func (l *link) prove(ctx context.Context) error {
	for range proofs {
		within, cancel := context.WithTimeoutCause(ctx, 2*l.watchdog.tw, errWatchdog)
		_, err := l.ask(within, l.watchdogRequest())
		cancel()
		if err != nil {
			return fmt.Errorf("on reopening: %w", err)
		}
	}
	return nil
}

func (l *link) watchdogRequest() Message {
	return newRequest(diam.DeviceWatchdog, baseApplication, l.self.host(), l.self.realm())
}
