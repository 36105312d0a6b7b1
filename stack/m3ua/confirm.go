package m3ua

import (
	"errors"
	"time"
)

// probeAfter is long enough for a busy STP's own traffic to make a BEAT needless.
const probeAfter = 20 * time.Millisecond

// confirmations wait for an STP's next message.
type confirmations struct {
	// Guarded by the endpoint's lock.
	waiting    []func(error)
	since      time.Time // of the oldest
	probeTimer timer

	due []func(error) // belongs to the reader
}

// Confirm tells whether an STP was still alive after what has been written to it, since a kernel takes messages
// for a dead peer too. It runs done once: with [ErrLost] if the association breaks or ends in silence, and otherwise
// with nil. That is at once unless the association has an STP's point code and a heartbeat. Done may call any method
// but Close.
func (e *Endpoint) Confirm(id AssociationID, done func(error)) {
	if !e.awaitSignOfLife(id, done) {
		done(nil)
	}
}

func (e *Endpoint) awaitSignOfLife(id AssociationID, done func(error)) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	a := e.active(id)
	if a == nil || !a.stp.Present || a.heartbeat.Interval <= 0 {
		return false
	}
	c := &a.confirmations
	if len(c.waiting) == 0 {
		c.since = time.Now()
		c.probeTimer.start(e, probeAfter, func() { a.send(Message{Kind: BEAT}) })
	}
	c.waiting = append(c.waiting, done)
	return true
}

// release makes all that wait due. It needs the endpoint's lock.
func (c *confirmations) release() {
	c.probeTimer.stop()
	c.due = append(c.due, c.waiting...)
	c.waiting = nil
}

// run must not have the endpoint's lock.
func (c *confirmations) run(outcome error) {
	for _, done := range c.due {
		done(outcome)
	}
	c.due = nil
}

// endConfirmations answers those that still wait when the association has ended. An STP that closed it promptly was
// alive to read what came before. A reset shows the opposite: the STP died with messages unread, or has restarted.
func (a *association) endConfirmations() {
	c := &a.confirmations
	var outcome error
	a.endpoint.mu.Lock()
	orderly := errors.Is(a.ended, errPeerClosed) || errors.Is(a.ended, ErrClosed)
	if !orderly || time.Since(c.since) > a.patience() {
		outcome = ErrLost
	}
	c.release()
	a.endpoint.mu.Unlock()
	c.run(outcome)
}
