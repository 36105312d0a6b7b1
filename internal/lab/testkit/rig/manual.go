package rig

import (
	"sync/atomic"

	"scpnode/internal/lab/sim"
	"scpnode/stack/tcap"
)

// Granted is the Summary of the first reply to a charged call.
const Granted = "continue requestReportBCSMEvent applyCharging continue"

var lastID atomic.Uint32

// Manual is a simulated call whose messages a test carries itself, so that it can hold, change or divert them.
type Manual struct {
	*sim.Call
	// Peer is the way that the call takes. A test may change it.
	Peer *Peer
	// Reply is the SCP's latest message.
	Reply tcap.Message
}

// Prepare returns a call that has yet to Begin.
func (p *Peer) Prepare(script sim.Script) *Manual {
	return &Manual{Call: sim.NewCall(script, lastID.Add(1)), Peer: p}
}

// Begin starts a call, and expects its first reply.
func (p *Peer) Begin(script sim.Script, summary string) *Manual {
	p.tb.Helper()
	c := p.Prepare(script)
	p.Send(c.Begin()...)
	c.Expect(summary)
	return c
}

// Expect takes the SCP's next message, and sends what the SSP has to say to it.
func (c *Manual) Expect(summary string) {
	c.Peer.tb.Helper()
	c.Reply = c.Peer.Expect(summary)
	c.Peer.Send(c.Receive(c.Reply)...)
}

// Skip moves to the call's next event, and returns its messages unsent.
func (c *Manual) Skip() []tcap.Message {
	wait, _ := c.Next()
	return c.Pass(wait)
}

// Step moves to the call's next event, and reports it.
func (c *Manual) Step() {
	c.Peer.tb.Helper()
	c.Peer.Send(c.Skip()...)
}

// Finish plays the rest of the call, whatever the SCP says.
func (c *Manual) Finish() sim.Record {
	c.Peer.tb.Helper()
	for !c.Done() {
		if _, running := c.Next(); running {
			c.Step()
		} else {
			c.Reply = c.Peer.Receive()
			c.Peer.Send(c.Receive(c.Reply)...)
		}
	}
	return c.Record()
}
