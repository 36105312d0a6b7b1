package diameter

import (
	"context"
	"errors"
	"time"
)

// recommendedTc is the time between attempts to connect that RFC 6733, 2.1 recommends.
const recommendedTc = 30 * time.Second

// onDemand is the state of a peer after its DPR with BUSY or DO_NOT_WANT_TO_TALK_TO_YOU. Periodic attempts to
// connect stop, and only a request for that peer is a reason for another (RFC 6733, 5.4).
type onDemand struct {
	notBefore time.Time
	// idle means that the peer only saw no need for the connection, so a request that no other can take need not
	// wait for notBefore.
	idle     bool
	demanded chan struct{}
	tried    chan struct{} // closed when the next attempt to connect has ended
}

// newOnDemand returns nil if a connection ended for any other cause.
func newOnDemand(ended error, tc time.Duration, lastDemand time.Time) *onDemand {
	dpr, ok := errors.AsType[*disconnectError](ended)
	if !ok || dpr.cause != busy && dpr.cause != doNotWantToTalk {
		return nil
	}
	return &onDemand{
		notBefore: time.Now().Add(tc),
		// A peer that disconnects again so soon after a request is not merely idle.
		idle:     dpr.cause == doNotWantToTalk && time.Since(lastDemand) >= tc,
		demanded: make(chan struct{}, 1), tried: make(chan struct{}),
	}
}

// connect asks for an attempt to connect, and reports whether one follows.
func (d *onDemand) connect(noOtherPeer bool) bool {
	atOnce := d.idle && noOtherPeer
	if !atOnce && time.Now().Before(d.notBefore) {
		return false
	}
	select {
	case d.demanded <- struct{}{}:
	default:
	}
	return true
}

// await returns when a request needs the peer, or the context ends.
func (d *onDemand) await(ctx context.Context) {
	select {
	case <-d.demanded:
	case <-ctx.Done():
	}
}
