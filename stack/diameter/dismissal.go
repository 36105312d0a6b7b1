package diameter

import (
	"context"
	"errors"
	"time"
)

// recommendedTc is the time between attempts to connect that RFC 6733, 2.1 recommends.
const recommendedTc = 30 * time.Second

// dismissal follows a DPR with BUSY or DO_NOT_WANT_TO_TALK_TO_YOU. Periodic attempts to connect stop, and only a
// request for that peer is a reason for another (RFC 6733, 5.4).
type dismissal struct {
	notBefore time.Time
	// idle means that the peer only saw no need for the connection, so a request that no other can take need not
	// wait for notBefore.
	idle   bool
	wanted chan struct{}
	tried  chan struct{} // closed when the next attempt to connect has ended
}

// newDismissal returns nil if a connection ended for any other cause.
func newDismissal(ended error, tc time.Duration, wokenAt time.Time) *dismissal {
	dpr, ok := errors.AsType[*disconnectError](ended)
	if !ok || dpr.cause != busy && dpr.cause != doNotWantToTalk {
		return nil
	}
	return &dismissal{
		notBefore: time.Now().Add(tc),
		// A peer that dismisses us again so soon after a request is not merely idle.
		idle:   dpr.cause == doNotWantToTalk && time.Since(wokenAt) >= tc,
		wanted: make(chan struct{}, 1), tried: make(chan struct{}),
	}
}

// wake asks for an attempt to connect, and reports whether one follows.
func (d *dismissal) wake(noOtherPeer bool) bool {
	atOnce := d.idle && noOtherPeer
	if !atOnce && time.Now().Before(d.notBefore) {
		return false
	}
	select {
	case d.wanted <- struct{}{}:
	default:
	}
	return true
}

// await returns when a request wakes the peer, or the context ends.
func (d *dismissal) await(ctx context.Context) {
	select {
	case <-d.wanted:
	case <-ctx.Done():
	}
}
