package drill

import (
	"iter"
	"slices"
	"time"

	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// observations are what the SSP has sent and received, and the faults that the drill has injected.
type observations struct {
	rate, shards int
	answerWithin time.Duration

	calls   []*call
	grants  []message // the requests that were granted time, in the order of their answers
	links   map[string][]linkChange
	faults  []*fault
	windows []window
	topUps  map[services.Number]services.Money
	// acceptedLoss is the RPO that the promotion or the restore stated.
	acceptedLoss time.Duration
	stopped      time.Time // when no more calls were offered
}

type call struct {
	script         sim.Script
	shard          int
	record         sim.Record
	began          time.Time
	sent, received []message
	lastGrant      int8     // its invoke ID
	gaveUp         *message // the request that the SSP stopped waiting on
	// interrupted means that the drill broke off while it was in progress.
	interrupted bool
}

type message struct {
	at    time.Time
	link  string
	shard int
	// A request is one after which the call waits: its Begin, or a report.
	request, report, end bool
	answered             time.Time
	granted              bool
	// invoke is the ID of a reply's first operation, by which a repeat is known.
	invoke tcap.InvokeID
}

type linkChange struct {
	at    time.Time
	state sim.LinkState
}

func (o *observations) observe(c *call, p sim.TracedMessage) {
	m, kind := message{at: p.At, link: p.Link, shard: c.shard}, p.Message.Type
	if !p.FromSCP {
		_, reports := invokes(p.Message, camel.OpApplyChargingReport)
		m.report = kind == tcap.Continue && reports
		m.request, m.end = kind == tcap.Begin || m.report, kind == tcap.End
		c.sent = append(c.sent, m)
		return
	}
	if len(p.Message.Components) > 0 {
		m.invoke = p.Message.Components[0].InvokeID
	}
	c.received = append(c.received, m)
	id, grants := invokes(p.Message, camel.OpApplyCharging)
	grants = grants && id != c.lastGrant
	asked := c.unanswered()
	if asked == nil || !grants && kind == tcap.Continue {
		return
	}
	asked.answered, asked.granted = p.At, grants
	if grants {
		c.lastGrant = id
		o.grants = append(o.grants, *asked)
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

func (c *call) sentIf(keep func(message) bool) []message {
	return slices.DeleteFunc(slices.Clone(c.sent), func(m message) bool { return !keep(m) })
}

// repeats returns both copies of each reply that came again.
func (c *call) repeats() (pairs [][]message) {
	for i, again := range c.received {
		first := slices.IndexFunc(c.received[:i], func(m message) bool { return m.invoke == again.invoke })
		if first >= 0 && again.invoke != (tcap.InvokeID{}) {
			pairs = append(pairs, []message{c.received[first], again})
		}
	}
	return pairs
}

func (c *call) completed() bool {
	return c.record.Failure == "" && c.record.Talk == c.script.Talk && len(c.record.Refused(sim.Illegal)) == 0
}

// refused reports whether the call got the service's fallback, and so never was in the log.
func (c *call) refused() bool {
	return c.record.Failure == "" && c.record.Grants == 0 && c.record.Cause == number.CauseTemporaryFailure
}

// noteLink returns the state that the link was in, if any.
func (o *observations) noteLink(link string, state sim.LinkState, at time.Time) (was sim.LinkState) {
	if o.links == nil {
		o.links = map[string][]linkChange{}
	}
	if changes := o.links[link]; len(changes) > 0 {
		was = changes[len(changes)-1].state
	}
	if state != was {
		o.links[link] = append(o.links[link], linkChange{at, state})
	}
	return was
}

// lastOutage returns when a link last went down, of the outages that were over by some moment. It is zero if
// there was none.
func (o *observations) lastOutage(link string, moment time.Time) (began time.Time) {
	changes := o.links[link]
	for i := 1; i < len(changes) && changes[i].at.Before(moment); i++ {
		if changes[i-1].state == sim.LinkDown {
			began = changes[i-1].at
		}
	}
	return began
}

// grantedBetween reports whether some request to a shard was both made and granted between two moments.
func (o *observations) grantedBetween(shard int, from, until time.Time) bool {
	for _, m := range slices.Backward(o.grants) {
		if m.answered.Before(from) {
			break
		}
		if m.shard == shard && m.at.After(from) && m.answered.Before(until) {
			return true
		}
	}
	return false
}

// waits yields the start and end of each time without any grant, and of each request's wait on a healthy link.
func (o *observations) waits() iter.Seq2[time.Time, time.Time] {
	return func(yield func(start, end time.Time) bool) {
		for i, m := range o.grants {
			next := o.stopped
			if i+1 < len(o.grants) {
				next = o.grants[i+1].answered
			}
			if m.answered.Before(o.stopped) && !yield(m.answered, next) {
				return
			}
		}
		for _, c := range o.calls {
			for _, m := range c.sent {
				if !m.answered.IsZero() && o.windowOf(m, linkFaults...) == nil && !yield(m.at, m.answered) {
					return
				}
			}
		}
	}
}

// pause returns the longest wait.
func (o *observations) pause() (from time.Time, length time.Duration) {
	for start, end := range o.waits() {
		if end.Sub(start) > length {
			from, length = start, end.Sub(start)
		}
	}
	return from, length
}

// pauses returns the longest wait that ended after each kill or cut, and before the next.
func (o *observations) pauses() map[*fault]time.Duration {
	longest := map[*fault]time.Duration{}
	for start, end := range o.waits() {
		for _, f := range slices.Backward(o.faults) {
			if f.injectedAt.Before(end) && (f.kind == Killed || f.kind == Silenced) {
				longest[f] = max(longest[f], end.Sub(start))
				break
			}
		}
	}
	return longest
}
