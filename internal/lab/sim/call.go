package sim

import (
	"cmp"
	"fmt"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

const (
	unansweredFailure  = "the SCP did not answer"
	interruptedFailure = "the simulator was interrupted"
)

// srfBit marks the transaction ID of the external SRF, which the Call also simulates.
const srfBit = 1 << 31

// Call is one call as its SSP sees it. Its clock runs only while it rings, talks or hears an announcement, so its
// talk time is that of its script however slowly the SCP answers. Each method returns the messages to send.
type Call struct {
	script Script
	record Record
	state  state
	phase  phase
	timer  Timer

	ssf, srf transaction
	out      []tcap.Message
	leftEnd  bool // the SSP is Idle, and waits for the SCP's End
	// severalLinks means that an ActivityTest, which the SCP sends unasked, can overtake a reply on another link.
	severalLinks bool
	invocations  map[camel.Opcode]int // counted only for Script.Errors

	began           time.Time
	elapsed         time.Duration
	attempts        int
	routedTo        number.Digits
	rungFor, talked time.Duration     // of this attempt
	cause           number.CauseValue // of the last leg that the network released
	collected       int               // SAMs reported so far

	armed       armedEvents
	period      *period
	tariff      tariffSwitch
	information []*camel.CallInformationRequest
	furnished   [camel.Leg2 + 1]int // by leg: its place in Record.Furnished, from 1
	prompts     []prompt
	keyed       int // prompts for digits so far
}

// NewCall prepares a call whose script has passed Check. The ID must be below 2^31.
func NewCall(script Script, id uint32) *Call {
	const year2000 = 946684800
	return &Call{
		script: script, state: idle, began: time.Unix(year2000, 0).UTC(),
		ssf: transaction{own: tcap.IDFromUint32(id)}, srf: transaction{own: tcap.IDFromUint32(id | srfBit)},
	}
}

// Begin opens the dialogue.
func (c *Call) Begin() []tcap.Message {
	c.enter(waitingForInstructions)
	c.begin(&c.ssf, camel.Generic, c.script.initialDP())
	return c.take()
}

// Record returns the record of the call so far.
func (c *Call) Record() Record { return c.record }

// Done reports whether the dialogue is over.
func (c *Call) Done() bool { return c.phase == done }

// Vanished reports whether the call has been forgotten by the SSP, and waits only for an ActivityTest.
func (c *Call) Vanished() bool { return c.phase == vanished }

// Receive takes a message from the SCP.
func (c *Call) Receive(m tcap.Message) []tcap.Message {
	tx := &c.ssf
	if m.DTID == c.srf.own {
		tx = &c.srf
	}
	if !tx.open || c.phase == vanished {
		if m.Type == tcap.Continue {
			c.out = append(c.out, tcap.NewPAbort(m.OTID, tcap.UnrecognizedTransactionID))
		}
		if c.phase == vanished {
			c.phase = done
		}
		return c.take()
	}
	tx.open = m.Type == tcap.Continue
	if tx.open {
		tx.peer = m.OTID
	}
	if d := m.Dialogue; m.Type != tcap.Abort && d != nil && d.Context != tx.context { // 14.1.1.3.1
		c.fail("the SCP answered in the application context %v", d.Context)
		return c.take()
	}
	c.perform(tx, m)
	if tx == &c.ssf && !tx.open {
		c.dialogueEnded(m.Type)
	}
	return c.flush()
}

// GiveUp ends the call as lost, when its Timer runs out (10.2.1).
func (c *Call) GiveUp() []tcap.Message {
	c.lose(unansweredFailure, camel.AbortApplicationTimerExpired)
	return c.take()
}

func (c *Call) dialogueEnded(how tcap.Type) {
	timed := c.script.TimedBySCP() && c.armed.has(c.disconnect(), camel.Leg1) && c.armed.has(c.disconnect(), camel.Leg2)
	switch {
	case c.phase == ending || c.phase == done:
	case how == tcap.Abort:
		c.fail("the SCP aborted the dialogue")
	case c.state != monitoring || c.phase == extending:
		c.fail("the SCP ended the dialogue without an instruction")
	case c.period != nil || timed:
		c.fail("the SCP left a charged call")
	default: // 14.1.1.2
		refusal := Refusal{Kind: Illegal, Operation: "End", State: c.state.String(), Reason: "events or reports are still pending"}
		c.record.Refusals = append(c.record.Refusals, refusal)
	}
	c.phase = done
}

func (c *Call) fail(format string, args ...any) {
	c.lose(fmt.Sprintf(format, args...), camel.AbortAbnormalProcessing)
}

// lose aborts the dialogue. A call that it leaves suspended gets its default call handling.
func (c *Call) lose(failure string, reason camel.AbortReason) {
	c.record.Failure = cmp.Or(c.record.Failure, failure)
	if c.state&suspended != 0 && c.phase != done {
		c.record.DefaultHandling = cmp.Or(c.script.DefaultHandling, ReleaseCall)
		if c.record.DefaultHandling == ContinueCall && c.phase == triggered {
			c.record.RoutedTo = append(c.record.RoutedTo, c.called())
		}
	}
	c.abort(reason)
}
