package sim

import (
	"fmt"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

type phase uint8

const (
	waiting phase = iota // for instructions
	ringing
	talking
	extending // a period is over; the call's clock stands still until the next grant
	ending    // the call is over; the SCP has yet to end the dialogue
	vanished  // the switch has forgotten the call
	done
)

const (
	unansweredFailure  = "the SCP did not answer"
	interruptedFailure = "the simulator was interrupted"
)

// srfBit marks the transaction ID of the external SRF, which the Call also simulates.
const srfBit = 1 << 31

// Call is one call as its SSP sees it. Its clock runs only while it rings or talks, so its talk time is
// that of its script however slowly the SCP answers. Each method returns the messages to send.
type Call struct {
	script Script
	record Record
	phase  phase

	ssf, srf transaction
	out      []tcap.Message

	armed       map[armedPoint]camel.BCSMEvent
	attempts    int
	prompts     int
	collected   int // SAMs reported so far
	rungFor     time.Duration
	period      *period
	tariff      tariffSwitch
	information bool // a CallInformationReport is due
	// severalLinks means that an ActivityTest, which the SCP sends unasked, can overtake a reply on another link.
	severalLinks bool
}

// transaction is the SSP's or the SRF's end of one TCAP dialogue.
type transaction struct {
	own, peer  tcap.ID
	open       bool
	invoked    int8
	lastSeen   int8   // the SCP's latest invoke ID
	overtaken  []int8 // earlier ones that have yet to come
	components []tcap.Component
}

// NewCall prepares a call whose script has passed Check. The ID must be below 2^31.
func NewCall(script Script, id uint32) *Call {
	return &Call{
		script: script, armed: map[armedPoint]camel.BCSMEvent{},
		ssf: transaction{own: tcap.IDFromUint32(id)}, srf: transaction{own: tcap.IDFromUint32(id | srfBit)},
	}
}

// Begin opens the dialogue.
func (c *Call) Begin() []tcap.Message {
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
	c.perform(tx, m.Components)
	if tx == &c.ssf && !tx.open {
		c.dialogueEnded(m.Type)
	}
	c.flush(&c.srf, false)
	c.flush(&c.ssf, false)
	return c.take()
}

// GiveUp ends the call as lost, when Tssf runs out.
func (c *Call) GiveUp() []tcap.Message {
	c.fail(unansweredFailure)
	return c.take()
}

func (c *Call) dialogueEnded(how tcap.Type) {
	switch {
	case c.phase == ending || c.phase == done:
	case how == tcap.Abort:
		c.fail("the SCP aborted the dialogue")
	case c.phase == waiting || c.phase == extending:
		c.fail("the SCP ended the dialogue without an instruction")
	case c.period != nil || c.script.TimedBySCP() && c.isArmed(c.disconnect(), camel.Leg1):
		c.fail("the SCP left a charged call")
	}
	c.phase = done
}

func (c *Call) fail(format string, args ...any) {
	if c.record.Failure == "" {
		c.record.Failure = fmt.Sprintf(format, args...)
	}
	c.abort()
}

func (c *Call) abort() {
	if c.ssf.open && !c.ssf.peer.IsZero() {
		c.out = append(c.out, tcap.Message{Type: tcap.Abort, DTID: c.ssf.peer, Dialogue: tcap.UserAbort(nil)})
	}
	c.ssf.open, c.phase = false, done
}

func (c *Call) begin(tx *transaction, kind camel.Interface, op camel.Operation) {
	*tx = transaction{own: tx.own, open: true}
	c.invoke(tx, op)
	begin := tcap.Message{Type: tcap.Begin, OTID: tx.own, Components: tx.components}
	context := c.script.Variant.Context(kind)
	if context == "" {
		context = c.script.Variant.Context(camel.Generic)
	}
	begin.Dialogue = tcap.Request(context)
	c.out = append(c.out, begin)
	tx.components = nil
}

// invoke queues an operation, and returns it for linking.
func (c *Call) invoke(tx *transaction, op camel.Operation) *tcap.Component {
	argument, err := camel.AppendArgument(nil, c.script.Variant, op)
	if err != nil {
		c.fail("the simulator cannot encode %v: %v", op.Opcode(), err)
	}
	tx.invoked = tx.invoked%127 + 1
	tx.components = append(tx.components, tcap.NewInvoke(tx.invoked, int32(op.Opcode()), argument))
	return &tx.components[len(tx.components)-1]
}

// flush sends what is queued, in an End if last is set.
func (c *Call) flush(tx *transaction, last bool) {
	components := tx.components
	tx.components = nil
	if !tx.open {
		return
	}
	switch {
	case c.script.Split && len(components) > 0:
		for i := range components {
			c.out = append(c.out, tcap.Message{Type: tcap.Continue, OTID: tx.own, DTID: tx.peer, Components: components[i : i+1]})
		}
		if last {
			c.phase = ending
		}
	case last:
		c.out = append(c.out, tcap.Message{Type: tcap.End, DTID: tx.peer, Components: components})
		tx.open, c.phase = false, done
	case len(components) > 0:
		c.out = append(c.out, tcap.Message{Type: tcap.Continue, OTID: tx.own, DTID: tx.peer, Components: components})
	}
}

func (c *Call) take() []tcap.Message {
	out := c.out
	c.out = nil
	return out
}
