package sim

import (
	"cmp"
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

// resourceBit marks the transaction ID of the outside resource, which the call plays too.
const resourceBit = 1 << 31

// Call is one call as its switch sees it. Its clock runs only while it rings or talks, so its talk time is
// that of its script however slowly the SCP answers. Each method returns the messages to send.
type Call struct {
	script Script
	record Record
	phase  phase

	ssf, srf link
	out      []tcap.Message

	armed       map[armedPoint]camel.BCSMEvent
	attempts    int
	prompts     int
	collected   int // SAMs reported so far
	rung        time.Duration
	period      *period
	tariff      tariffSwitch
	information bool // a CallInformationReport is due
	// severalLinks means that an ActivityTest, which the SCP sends unasked, can overtake a reply on another link.
	severalLinks bool
}

// link is one TCAP dialogue.
type link struct {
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
		ssf: link{own: tcap.IDFromUint32(id)}, srf: link{own: tcap.IDFromUint32(id | resourceBit)},
	}
}

// Begin opens the dialogue.
func (c *Call) Begin() []tcap.Message {
	c.begin(&c.ssf, camel.Generic, c.script.initialDP())
	return c.take()
}

// Record returns the account of the call so far.
func (c *Call) Record() Record { return c.record }

// Done reports whether the dialogue is over.
func (c *Call) Done() bool { return c.phase == done }

// Vanished reports whether the call only waits to be found out by an ActivityTest.
func (c *Call) Vanished() bool { return c.phase == vanished }

// Receive takes a message from the SCP.
func (c *Call) Receive(m tcap.Message) []tcap.Message {
	l := &c.ssf
	if m.DTID == c.srf.own {
		l = &c.srf
	}
	if !l.open || c.phase == vanished {
		if m.Type == tcap.Continue {
			c.out = append(c.out, tcap.NewPAbort(m.OTID, tcap.UnrecognizedTransactionID))
		}
		if c.phase == vanished {
			c.phase = done
		}
		return c.take()
	}
	if l.open = m.Type == tcap.Continue; l.open {
		l.peer = m.OTID
	}
	c.perform(l, m.Components)
	if l == &c.ssf && !l.open {
		c.dialogueEnded(m.Type)
	}
	c.flush(&c.srf, false)
	c.flush(&c.ssf, false)
	return c.take()
}

// GiveUp is the switch's timer running out while it waits for the SCP.
func (c *Call) GiveUp() []tcap.Message {
	c.lose(unansweredFailure)
	return c.take()
}

func (c *Call) dialogueEnded(how tcap.Type) {
	switch {
	case c.phase == ending || c.phase == done:
	case how == tcap.Abort:
		c.lose("the SCP aborted the dialogue")
	case c.phase == waiting || c.phase == extending:
		c.lose("the SCP ended the dialogue without an instruction")
	case c.period != nil || c.script.TimedBySCP() && c.isArmed(c.disconnect(), camel.Leg1):
		c.lose("the SCP left a charged call")
	}
	c.phase = done
}

func (c *Call) lose(format string, args ...any) {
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

func (c *Call) begin(l *link, kind camel.Interface, op camel.Operation) {
	*l = link{own: l.own, open: true}
	c.invoke(l, op)
	begin := tcap.Message{Type: tcap.Begin, OTID: l.own, Components: l.components}
	begin.Dialogue = tcap.Request(cmp.Or(c.script.Variant.Context(kind), c.script.Variant.Context(camel.Generic)))
	c.out, l.components = append(c.out, begin), nil
}

// invoke queues an operation, and returns it for linking.
func (c *Call) invoke(l *link, op camel.Operation) *tcap.Component {
	argument, err := camel.AppendArgument(nil, c.script.Variant, op)
	if err != nil {
		c.lose("the simulator cannot encode %v: %v", op.Opcode(), err)
	}
	l.invoked = l.invoked%127 + 1
	l.components = append(l.components, tcap.NewInvoke(l.invoked, int32(op.Opcode()), argument))
	return &l.components[len(l.components)-1]
}

// flush sends what is queued, in an End if this is the switch's last word.
func (c *Call) flush(l *link, last bool) {
	components := l.components
	if l.components = nil; !l.open {
		return
	}
	switch {
	case c.script.Split && len(components) > 0:
		for i := range components {
			c.out = append(c.out, tcap.Message{Type: tcap.Continue, OTID: l.own, DTID: l.peer, Components: components[i : i+1]})
		}
		if last {
			c.phase = ending
		}
	case last:
		c.out = append(c.out, tcap.Message{Type: tcap.End, DTID: l.peer, Components: components})
		l.open, c.phase = false, done
	case len(components) > 0:
		c.out = append(c.out, tcap.Message{Type: tcap.Continue, OTID: l.own, DTID: l.peer, Components: components})
	}
}

func (c *Call) take() []tcap.Message {
	out := c.out
	c.out = nil
	return out
}
