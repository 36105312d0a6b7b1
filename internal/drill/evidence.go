package drill

import (
	"slices"
	"time"

	"scpnode/internal/sim"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// overtaking is how far a message can fall behind a later one of its link, inside the cluster: an edge sends
// again after 200 ms.
const overtaking = 250 * time.Millisecond

// evidence is all that the switch knows.
type evidence struct {
	calls   []*call
	grants  []message // the requests that were granted time, in the order of their answers
	links   map[string][]linkChange
	windows []window
	// writtenOff is how much of its history the operator accepted to lose.
	writtenOff time.Duration
	stopped    time.Time // when no more calls were offered
}

type call struct {
	script      sim.Script
	record      sim.Record
	began       time.Time
	sent, heard []message
	lastGrant   int8     // its invoke ID
	gaveUp      *message // the request that the switch stopped waiting on
}

type message struct {
	at   time.Time
	link string
	// A request is one after which the call waits: its Begin, or a report.
	request, end bool
	answered     time.Time
}

type linkChange struct {
	at    time.Time
	state sim.LinkState
}

// window is the stretch of a link's messages that a fault may have taken.
type window struct {
	link        string
	from, until time.Time // the latter is zero while the fault lasts
	struck      time.Time
	// dataLost means that even what was answered may be gone.
	dataLost bool
}

func (e *evidence) see(c *call, p sim.Passage) {
	m, kind := message{at: p.At, link: p.Link}, p.Message.Type
	if !p.FromSCP {
		_, reports := invokes(p.Message, camel.OpApplyChargingReport)
		m.request, m.end = kind == tcap.Begin || kind == tcap.Continue && reports, kind == tcap.End
		c.sent = append(c.sent, m)
		return
	}
	c.heard = append(c.heard, m)
	id, grants := invokes(p.Message, camel.OpApplyCharging)
	if grants = grants && id != c.lastGrant; !grants && kind == tcap.Continue {
		return
	}
	if asked := c.unanswered(); asked != nil {
		if asked.answered = p.At; grants {
			c.lastGrant, e.grants = id, append(e.grants, *asked)
		}
	}
}

func invokes(m tcap.Message, op camel.Opcode) (id int8, found bool) {
	for _, component := range m.Components {
		if code, _ := component.Code.Local(); component.Kind == tcap.Invoke && camel.Opcode(code) == op {
			return component.InvokeID.Value, true
		}
	}
	return 0, false
}

func (c *call) lastRequest() *message {
	for i, m := range slices.Backward(c.sent) {
		if m.request {
			return &c.sent[i]
		}
	}
	return nil
}

// unanswered returns the request that the call is waiting on, or nil.
func (c *call) unanswered() *message {
	if m := c.lastRequest(); m != nil && m.answered.IsZero() {
		return m
	}
	return nil
}

func (c *call) whole() bool { return c.record.Failure == "" && c.record.Talk == c.script.Talk }

// refused reports whether the call got the service's fallback, and so never was in the log.
func (c *call) refused() bool {
	return c.record.Failure == "" && c.record.Grants == 0 && c.record.Cause == number.CauseTemporaryFailure
}

// noteLink returns the state that the link was in, if any.
func (e *evidence) noteLink(link string, state sim.LinkState, at time.Time) (was sim.LinkState) {
	if e.links == nil {
		e.links = map[string][]linkChange{}
	}
	if changes := e.links[link]; len(changes) > 0 {
		was = changes[len(changes)-1].state
	}
	if state != was {
		e.links[link] = append(e.links[link], linkChange{at, state})
	}
	return was
}

// windowAt returns the window of a fault. TCAP acknowledges nothing, but a grant proves that its request is in
// the log, and with it what went by that link before.
func (e *evidence) windowAt(link string, struck, until time.Time) window {
	w := window{link: link, struck: struck, until: until}
	for _, m := range slices.Backward(e.grants) {
		if m.link == link && m.answered.Before(struck) {
			w.from = m.at.Add(-overtaking)
			break
		}
	}
	return w
}

// windowOf returns a window of one kind or the other that holds a message, or nil.
func (e *evidence) windowOf(m message, dataLost bool) *window {
	for i, w := range e.windows {
		if w.dataLost == dataLost && w.link == m.link && m.at.After(w.from) && (w.until.IsZero() || m.at.Before(w.until)) {
			return &e.windows[i]
		}
	}
	return nil
}

// exposed returns the first of some messages that a fault may have taken, or nil.
func (e *evidence) exposed(messages []message, dataLost bool, which func(message) bool) *message {
	for i, m := range messages {
		if which(m) && e.windowOf(m, dataLost) != nil {
			return &messages[i]
		}
	}
	return nil
}

// grantedBetween reports whether some request was both made and granted between two moments.
func (e *evidence) grantedBetween(from, until time.Time) bool {
	for _, m := range slices.Backward(e.grants) {
		if m.answered.Before(from) {
			break
		}
		if m.at.After(from) && m.answered.Before(until) {
			return true
		}
	}
	return false
}

// pause returns the longest that the switch went without any grant, or that a request by a sound link waited.
func (e *evidence) pause() (from time.Time, length time.Duration) {
	consider := func(start, end time.Time) {
		if end.Sub(start) > length {
			from, length = start, end.Sub(start)
		}
	}
	for i, m := range e.grants {
		next := e.stopped
		if i+1 < len(e.grants) {
			next = e.grants[i+1].answered
		}
		if m.answered.Before(e.stopped) {
			consider(m.answered, next)
		}
	}
	for _, c := range e.calls {
		for _, m := range c.sent {
			if !m.answered.IsZero() && e.windowOf(m, false) == nil {
				consider(m.at, m.answered)
			}
		}
	}
	return from, length
}
