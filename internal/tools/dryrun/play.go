package dryrun

import (
	"time"

	"scpnode/stack/tcap"
)

// SSP is the other end of a call. The simulator's sim.Call is one.
type SSP interface {
	// Receive takes a message from the SCP, and returns the replies.
	Receive(tcap.Message) []tcap.Message
	// Next returns how long it is until the call does something by itself, unless it waits for the SCP.
	Next() (time.Duration, bool)
	// Pass moves the call's clock on, at most as far as Next.
	Pass(time.Duration) []tcap.Message
}

// Play runs a call that has begun against an SSP, and moves the clock as far as that takes. It returns when the call
// is Done, or has a request for TakeRequest. Answer that or not, and then call Play again.
func (c *Call) Play(ssp SSP) {
	r := c.runner
	for {
		c.exchange(ssp)
		if c.Done() || c.request != nil {
			return
		}
		timed, due := r.nextTimer()
		untilTimer := max(0, due.Sub(r.now))
		untilEvent, running := ssp.Next()
		// At the same moment the SSP comes first, so a call of exactly one period is not granted a second.
		if running && untilEvent <= untilTimer {
			r.moveTo(r.now.Add(untilEvent))
			c.receiveAll(ssp.Pass(untilEvent))
			continue
		}
		r.moveTo(due)
		c.receiveAll(ssp.Pass(untilTimer))
		timed.expire()
	}
}

// exchange passes messages both ways until neither end has more to say.
func (c *Call) exchange(ssp SSP) {
	for len(c.sent) > 0 {
		for _, m := range c.TakeMessages() {
			c.receiveAll(ssp.Receive(m))
		}
	}
}

func (c *Call) receiveAll(messages []tcap.Message) {
	for _, m := range messages {
		c.Receive(m)
	}
}
