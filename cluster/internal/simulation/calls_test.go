package simulation

import (
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/ss7"
	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

const (
	// patience is the SSP's Tssf.
	patience   = 10 * time.Second
	decisecond = 100 * ms
)

// call is a sim.Call on the world's clock, and what the judge has learnt of it.
type call struct {
	*sim.Call
	id      uint32
	own     number.Digits
	script  sim.Script
	account *account // nil unless it is charged to one
	session *session // nil unless it is charged by the gateway
	spread  bool     // the STP shares its messages among the nodes
	mute    bool     // once the SSP has forgotten it, it does not even abort
	node    *node

	began, answered time.Duration
	movedAt         time.Duration
	tssf            sim.Timer
	expiresAt       time.Duration
	moves           int

	evidence
}

func (c *call) String() string { return fmt.Sprint("call ", c.id) }

func (w *world) planCalls() {
	spread := w.chance(0.5)
	for range 20 + w.IntN(30) {
		c := w.newCall()
		c.spread, c.mute = spread, w.chance(0.5)
		w.writeScript(c)
		if w.featureLevel() >= feature.Second && c.id%3 == 0 {
			c.useChain()
		}
		w.place(c, w.between(opensAt, closesAt-4*time.Second))
	}
}

// newCall gives each call one party of its own, by which its CDR is known.
func (w *world) newCall() *call {
	c := &call{id: uint32(len(w.network.calls) + 1)}
	c.own = number.Digits(fmt.Sprintf("441632960%03d", c.id))
	w.network.calls, w.network.byParty[string(c.own)] = append(w.network.calls, c), c
	return c
}

// place has a call begin after a time.
func (w *world) place(c *call, after time.Duration) {
	c.script.Tssf = patience
	w.check(c.script.Check())
	c.Call = sim.NewCall(c.script, c.id)
	admission, _ := ss7.Admit(catalogVersions()[1], nil, &pb.Route{}, sim.NewCall(c.script, c.id).Begin()[0], time.Time{})
	c.group = w.groups[w.layout.Shard(admission.Partition())]
	w.after(after, func() {
		w.tracef("%v begins: %+v", c, c.script)
		c.began, c.movedAt, c.versionAtBegin = w.now, w.now, w.operator.version
		if c.account != nil {
			c.creditAtBegin = c.account.credited
		}
		w.moved(c, c.Begin())
	})
}

func (w *world) writeScript(c *call) {
	own := c.own
	c.script = sim.Script{
		Variant: pick(w, camel.CAP1, camel.CAP2, camel.CAP3, camel.CAP4, camel.INAPCS1), ServiceKey: prepaidKey, Calling: own, Called: "442079460000",
		Attempts: []sim.Attempt{sim.Answer}, HangUp: pick(w, sim.Caller, sim.Caller, sim.Caller, sim.Called, sim.Called, sim.Abort, sim.Vanish),
		Ring: w.between(0, 2*time.Second), Talk: w.between(decisecond, 9*time.Second).Truncate(decisecond), Split: w.chance(0.3),
	}
	s := &c.script
	if w.chance(0.2) {
		s.Attempts[0] = pick(w, sim.Busy, sim.NoAnswer, sim.NoRoute, sim.Abandon)
	}
	switch kind := w.IntN(20); kind {
	case 0, 1:
		s.Called = emergencyNumber
	case 2:
		s.ServiceKey, s.Called, s.Keys = tollFreeKey, menuNumber, []number.Digits{pick[number.Digits](w, "1", "")}
	case 3: // a subscriber with no account
	case 6, 7, 8, 9:
		s.ServiceKey, c.session = gatewayKey, &session{denied: w.chance(0.1), slow: w.chance(0.1), used: map[uint32]uint32{}}
	default:
		c.account = pick(w, w.operator.accounts...)
		switch subscriber := number.Digits(c.account.number); kind {
		case 4:
			s.Direction, s.Called = dialogue.Terminating, subscriber
		case 5:
			s.Direction, s.Redirecting = dialogue.Forwarded, subscriber
		default:
			s.Calling, s.Called = subscriber, own
		}
	}
}

func (w *world) callOf(setup *pb.Setup) *call {
	if c := w.network.byParty[setup.GetCalling()]; c != nil {
		return c
	}
	return w.network.byParty[setup.GetCalled()]
}

func (w *world) callWith(id tcap.ID) *call {
	const resourceBit = 1 << 31
	n, _ := id.Uint32()
	return w.network.calls[n&^resourceBit-1]
}

// moved sends what a call has to say, and sets its one timer.
func (w *world) moved(c *call, messages []tcap.Message) {
	if c.answered == 0 && c.Record().Answered {
		c.answered = w.now
	}
	if c.doneAt == 0 && c.Done() {
		c.doneAt = w.now
	}
	w.send(c, messages)
	c.moves++
	moves := c.moves
	if t := c.Timer(); t != c.tssf {
		c.tssf, c.expiresAt = t, w.now+t.Value
	}
	wait, running := c.Next()
	switch {
	case c.Done() || c.Vanished():
		return
	case !running:
		wait = c.expiresAt - w.now
	}
	w.after(wait, func() {
		switch {
		case c.moves != moves:
		case running:
			w.moved(c, w.pass(c))
		default:
			w.moved(c, c.GiveUp())
		}
	})
}

// pass brings a call's clock up to now.
func (w *world) pass(c *call) []tcap.Message {
	elapsed := w.now - c.movedAt
	c.movedAt = w.now
	return c.Pass(elapsed)
}

func (w *world) reachSwitch(r *reply) {
	c := w.callWith(r.DTID)
	w.tracef("%v hears %v from %v", c, nameOf(r.Message), r.sender)
	w.heard(c, r)
	if c.Done() && r.Type == tcap.Continue {
		w.send(c, []tcap.Message{tcap.NewPAbort(r.OTID, tcap.UnrecognizedTransactionID)})
	}
	if c.Done() || c.Vanished() && c.mute {
		return
	}
	grants := c.Record().Grants
	w.moved(c, append(w.pass(c), c.Receive(r.Message)...))
	if c.account != nil && c.Record().Grants > grants {
		w.checkCredit(c.account)
	}
}

// useChain moves a charged call to a chain that starts with a script. A prepaid call then meets a busy line first,
// unless it is in CAP 1, which cannot report that.
func (c *call) useChain() {
	switch s := &c.script; s.ServiceKey {
	case gatewayKey:
		s.ServiceKey = gatewayChainKey
	case prepaidKey:
		s.ServiceKey = retryKey
		if s.Variant != camel.CAP1 && s.Called != emergencyNumber {
			s.Attempts = slices.Insert(s.Attempts, 0, sim.Busy)
		}
	}
}

func (c *call) lastAttempt() sim.Attempt { return c.script.Attempts[len(c.script.Attempts)-1] }
