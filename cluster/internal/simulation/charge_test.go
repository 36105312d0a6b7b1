package simulation

import (
	"fmt"
	"slices"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// limit is one of the stated limits of the promises.
type limit string

const (
	messageLost   limit = "a message died with its node or link"
	messageHeld   limit = "a message was held up in a frozen or cut-off node"
	replyRepeated limit = "a reply was repeated after its sender failed or was cut off"
	answeredTwice limit = "a node taken for dead gave its fallback too"
)

// clockError is how far the SCP's own timing of a call may be out, since nobody can tell how long a message
// spent on the bus.
const clockError = maxBusDelay + decisecond

func (w *world) judgeCall(c *call) {
	w.counts["calls"]++
	w.counts["variant: "+c.script.Variant.String()]++
	if c.cdr != nil {
		w.counts["ending: "+c.cdr.GetEnding()]++
	}
	touched := w.limitsOf(c)
	if promise, text := c.anyFault(); text != "" {
		w.failf(promise, "%v %s\nswitch: %+v\nCDR: %v", c, text, c.Record(), c.cdr)
	}
	promise, text := c.fault(w)
	if len(touched) == 0 && text != "" {
		w.failf(promise, "%v %s\nscript: %+v\nswitch: %+v\nCDR: %v", c, text, c.script, c.Record(), c.cdr)
	}
	for _, l := range touched {
		w.counts["limit: "+string(l)]++
	}
	if len(touched) > 0 {
		w.counts["calls touched by a limit"]++
	}
	if text != "" {
		w.counts["calls harmed by a limit"]++
		w.tracef("%v %s, for %q", c, text, touched)
	}
}

// limitsOf goes by what happened to a call's messages, never by how the call turned out.
func (w *world) limitsOf(c *call) (touched []limit) {
	for _, m := range c.messages {
		// A Begin that the edge answered itself has its record in place of the message.
		alone := m.name.kind == tcap.Begin && c.cdr != nil && c.answeredAlone()
		switch {
		case m.held && !alone:
			touched = append(touched, messageHeld)
		case m.committed || alone:
		case m.reader == nil || !m.reader.alive() || c.ownReplyLost:
			touched = append(touched, messageLost)
		default:
			w.failf(2, "%v: %v read %v, and the log never had it", c, m.reader, m.name)
		}
	}
	if c.ownReplyLost {
		touched = append(touched, messageLost)
	}
	for _, r := range c.replies {
		if r.excused != "" {
			touched = append(touched, r.excused)
		}
	}
	slices.Sort(touched)
	return slices.Compact(touched)
}

func (c *call) answeredAlone() bool { return len(c.replies) > 0 && !c.replies[0].logged }

// charge prices a gateway call's seconds as a prepaid call's, so that one rule judges both.
func (c *call) charge() services.Money {
	if c.session != nil {
		return price(c.version, c.session.seconds())
	}
	return services.Money(c.cdr.GetCharge())
}

// solvent reports whether a charged call has the credit for all of its script.
func (c *call) solvent() bool {
	return c.account != nil && c.account.rich || c.session != nil && !c.session.denied
}

// anyFault checks what holds for every call, whatever limit it has met.
func (c *call) anyFault() (promise int, text string) {
	record := c.Record()
	measured := !c.cdr.GetEstimated() && !c.script.TimedBySCP()
	switch {
	case c.cdr == nil && (c.spooled || c.messages[0].committed):
		return 3, "has no CDR"
	case c.session != nil && c.session.opened && !c.session.terminated:
		return 2, "left its session open at the charging server"
	case c.charge() == 0:
	case !record.Answered || c.answeredAlone():
		return 4, "was charged, though it was never granted and answered"
	case measured && c.charge() > price(c.version, record.Talk):
		return 3, "was charged for more than it talked"
	case c.charge() > price(c.version, c.settled-c.answered+clockError):
		return 3, "was charged for more than the time from its answer to its CDR"
	}
	return 0, ""
}

// fault checks a call against the switch's own record.
func (c *call) fault(w *world) (promise int, text string) {
	record, ending := c.Record(), dialogue.Ending(c.cdr.GetEnding())
	switch {
	case c.cdr == nil:
		return 3, "has no CDR"
	case c.answeredAlone():
		if c.script.Called == emergencyNumber && len(record.RoutedTo) == 0 {
			return 2, "was an emergency, and was not put through"
		}
		return 0, ""
	case record.Failure != "":
		return 2, "was lost"
	case record.Repeated > 0 && !c.replyLate: // or the switch has refused the overdue timer's grant; the money must still be right
		return 3, "was granted twice"
	case !slices.Contains(c.endings(), ending):
		return 2, fmt.Sprintf("should have ended as one of %v", c.endings())
	case c.account == nil && c.session == nil || !record.Answered:
		return 0, ""
	case c.solvent() && record.Talk != c.script.Talk:
		return 2, "was cut short"
	}
	if least, most := c.chargeable(w); c.charge() < price(c.version, least) || c.charge() > price(c.version, most) {
		return 4, fmt.Sprintf("should have paid for between %v and %v, at version %d", least, most, c.version)
	}
	return 0, ""
}

// chargeable returns the bounds of the time that a call should pay for. They are equal when the switch reported it.
func (c *call) chargeable(w *world) (least, most time.Duration) {
	record := c.Record()
	unreported := record.Talk == c.script.Talk && (c.script.HangUp == sim.Abort || c.script.HangUp == sim.Vanish)
	switch {
	case !c.script.TimedBySCP() && !unreported:
		return record.Talk, record.Talk
	case !c.script.TimedBySCP():
		return max(0, record.Talk-4*time.Second), record.Granted
	}
	least, most = record.Talk-time.Second, record.Talk+clockError+c.unread
	if w.outageAt >= c.began {
		least = 0 // nobody pays for an outage
	}
	if unreported && c.script.HangUp == sim.Vanish {
		most = c.settled - c.answered
	}
	return max(0, least), most
}

// endings returns those that a call's script allows.
func (c *call) endings() []dialogue.Ending {
	s := c.script
	switch {
	case s.ServiceKey == tollFreeKey:
		return []dialogue.Ending{dialogue.Routed, dialogue.Completed}
	case c.account == nil && c.session == nil:
		return []dialogue.Ending{dialogue.UnknownSubscriber}
	}
	var endings []dialogue.Ending
	switch {
	case s.Attempts[0] == sim.Answer:
		endings = map[sim.HangUp][]dialogue.Ending{
			sim.Caller: {dialogue.CallerHungUp}, sim.Called: {dialogue.CalledHungUp},
			sim.Abort: {dialogue.Aborted}, sim.Vanish: {dialogue.Aborted, dialogue.Silent},
		}[s.HangUp]
	case s.Variant == camel.CAP1: // which can arm none of the failures
		endings = []dialogue.Ending{dialogue.Cleared}
	case s.Attempts[0] == sim.NoRoute && s.Direction == dialogue.Terminating:
		endings = []dialogue.Ending{dialogue.Busy}
	default:
		endings = []dialogue.Ending{map[sim.Attempt]dialogue.Ending{
			sim.Busy: dialogue.Busy, sim.NoAnswer: dialogue.NoAnswer, sim.NoRoute: dialogue.NoRoute, sim.Abandon: dialogue.Abandoned,
		}[s.Attempts[0]]}
	}
	// An ActivityTest that crosses the switch's End is aborted, and the abort may reach the log first.
	if s.TimedBySCP() && c.messages[len(c.messages)-1].name.kind == tcap.Abort {
		endings = append(endings, dialogue.Aborted)
	}
	if !c.solvent() {
		endings = append(endings, dialogue.NoCredit)
	}
	return endings
}
