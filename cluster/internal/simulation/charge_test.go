package simulation

import (
	"fmt"
	"slices"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// clockError is how far the SCP's own timing of a call may be out, since nobody can tell how long a message
// spent on the bus.
const clockError = maxBusDelay + decisecond

// harmKind is a way in which a call can go wrong.
type harmKind string

const (
	unanswered   harmKind = "had no answer"
	refused      harmKind = "had its fallback"
	unrecorded   harmKind = "has no CDR"
	lost         harmKind = "was lost"
	cutShort     harmKind = "was cut short"
	repeated     harmKind = "had an operation twice"
	illegal      harmKind = "had an operation that the SSF does not allow"
	wrongEnding  harmKind = "has the wrong ending"
	estimated    harmKind = "was estimated, though the switch reported its end"
	undercharged harmKind = "paid too little"
	overcharged  harmKind = "paid too much"
	overran      harmKind = "talked beyond its credit"
)

var promiseAgainst = map[harmKind]int{
	unanswered: 2, refused: 2, lost: 2, cutShort: 2, illegal: 2, wrongEnding: 2, unrecorded: 3, repeated: 3,
	estimated: 4, undercharged: 4, overcharged: 4, overran: 4,
}

type harm struct {
	kind harmKind
	// by is the least error in the talk time that would give the charge.
	by time.Duration
}

func (h harm) String() string {
	if h.by == 0 {
		return string(h.kind)
	}
	return fmt.Sprintf("%s, by %v", h.kind, h.by)
}

// judgeCall finds all of a call's harms, and wants an excuse for each.
func (w *world) judgeCall(c *call) {
	w.counts["calls"]++
	w.counts["variant: "+c.script.Variant.String()]++
	if c.cdr != nil {
		w.counts["ending: "+c.cdr.GetEnding()]++
	}
	w.countMoney(c)
	if promise, text := c.anyFault(); text != "" {
		w.failf(promise, "%v %s\nscript: %+v\nswitch: %+v\nCDR: %v", c, text, c.script, c.Record(), c.cdr)
	}
	excuses, harms := w.excusesOf(c), w.harmsOf(c)
	for _, h := range harms {
		w.counts["a call "+string(h.kind)]++
		i := slices.IndexFunc(excuses, func(e excuse) bool { return e.covers(h) })
		if i < 0 {
			w.failf(promiseAgainst[h.kind], "%v %v, with no excuse among %v\nscript: %+v\nswitch: %+v\nCDR: %v", c, h, excuses, c.script, c.Record(), c.cdr)
			continue
		}
		w.counts["excuse: "+string(excuses[i].limit)]++
		w.tracef("%v %v: %s", c, h, excuses[i].limit)
	}
	// A mark on a right charge needs its cause too, but harms nobody.
	harms = slices.DeleteFunc(harms, func(h harm) bool { return h.kind == estimated })
	if len(harms) > 0 {
		w.counts[harmedCalls]++
	}
	if slices.ContainsFunc(harms, func(h harm) bool { return h.kind != refused }) {
		w.counts[harmedBeyondFallback]++
	}
	if slices.ContainsFunc(excuses, func(e excuse) bool { return slices.Contains(messageLimits, e.limit) }) {
		w.counts[touchedCalls]++
	}
}

// countMoney compares every charge with the price of the talk, whatever the reason for a difference.
func (w *world) countMoney(c *call) {
	record := c.Record()
	if !c.chargeable() || !record.Answered {
		return
	}
	due := price(c.version, record.Talk)
	if c.answeredAlone() { // the fallback let it talk unwatched
		due = price(c.versionAtBegin, c.script.Talk)
	}
	w.counts[centsDue] += int(due / cent)
	w.counts[centsUncharged] += int(max(0, due-c.charge()) / cent)
	over := int(max(0, c.charge()-due) / cent)
	w.counts[centsOvercharged] += over
	if c.endUnreported() {
		w.counts["cents overcharged where the script has the switch forget or abort the call"] += over
	}
}

func (c *call) chargeable() bool { return c.account != nil || c.session != nil }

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

// endUnreported reports whether the script had the SSP end the call without its usual reports.
func (c *call) endUnreported() bool {
	s, record := c.script, c.Record()
	return record.Answered && record.Talk == s.Talk && (s.HangUp == sim.Vanish || s.HangUp == sim.Abort)
}

// anyFault checks what holds for every call, and that nothing excuses.
func (c *call) anyFault() (promise int, text string) {
	record := c.Record()
	measured := !c.cdr.GetEstimated() && !c.script.TimedBySCP()
	switch {
	case c.cdr == nil && (c.spooled || c.messages[0].committed):
		return 3, "has no CDR"
	case c.session != nil && c.session.opened && !c.session.terminated:
		return 2, "left its session open at the charging server"
	case c.script.Called == emergencyNumber && len(c.replies) > 0 && len(record.RoutedTo) == 0:
		return 2, "was an emergency, and was not put through"
	case c.charge() == 0:
	case !record.Answered || c.answeredAlone():
		return 4, "was charged, though it was never granted and answered"
	case measured && c.charge() > price(c.version, record.Talk):
		return 3, "was charged for more than it talked"
	case c.charge() > price(c.version, c.settled-c.answered+clockError):
		return 3, "was charged for more than the time from its answer to its CDR"
	case c.endUnreported() && !c.cdr.GetEstimated() && c.ending() != dialogue.NoCredit:
		return 4, "has a talk time that nobody can know, and is not marked as estimated"
	}
	return 0, ""
}

func (c *call) ending() dialogue.Ending { return dialogue.Ending(c.cdr.GetEnding()) }

// harmsOf checks a call against the SSP's own record.
func (w *world) harmsOf(c *call) (harms []harm) {
	record := c.Record()
	add := func(found bool, kind harmKind) {
		if found {
			harms = append(harms, harm{kind: kind})
		}
	}
	add(c.cdr == nil, unrecorded)
	add(len(c.replies) == 0, unanswered)
	add(c.answeredAlone() && c.script.Called != emergencyNumber, refused)
	if len(c.replies) == 0 || c.answeredAlone() {
		return harms
	}
	add(record.Failure != "", lost)
	add(record.Repeated > 0, repeated)
	add(len(record.Refused(sim.Illegal)) > 0, illegal)
	add(!slices.Contains(c.endings(), c.ending()), wrongEnding)
	if !c.chargeable() || !record.Answered {
		return harms
	}
	add(c.solvent() && record.Talk != c.script.Talk, cutShort)
	add(c.cdr.GetEstimated() && !c.endUnreported() && !c.probeCrossedEnd(), estimated)

	// A started second costs as much as a whole one.
	least, most := c.talkBounds()
	paid := time.Duration(c.charge()/price(c.version, time.Second)) * time.Second
	switch {
	case paid < least && c.script.TimedBySCP() && c.charge()+price(c.version, time.Second) > w.sureCredit(c):
		harms = append(harms, harm{overran, least - paid})
	case paid < least:
		harms = append(harms, harm{undercharged, least - paid})
	case paid-time.Second >= most:
		harms = append(harms, harm{overcharged, paid - time.Second - most + ms})
	}
	return harms
}

// talkBounds returns the bounds of the time that a call should pay for. They are equal when the SSP reported it.
func (c *call) talkBounds() (least, most time.Duration) {
	record, timed := c.Record(), c.script.TimedBySCP()
	switch {
	case timed && c.endUnreported() && c.script.HangUp == sim.Vanish:
		return record.Talk - time.Second, c.settled - c.answered
	case timed && c.ending() == dialogue.NoCredit: // the release crosses the bus as well
		return record.Talk - 2*clockError, record.Talk + clockError
	case timed:
		return record.Talk - clockError, record.Talk + clockError
	case c.endUnreported():
		return record.Talk - 4*time.Second, record.Granted
	default:
		return record.Talk, record.Talk
	}
}

// sureCredit returns the money that a call had to itself, whatever the others on its account did.
func (w *world) sureCredit(c *call) services.Money {
	const reservedAhead = 2 * longestGrant
	if c.solvent() {
		return 1000 * services.Unit
	}
	credit := c.creditAtBegin
	for _, other := range w.network.calls {
		switch {
		case other == c || other.account != c.account || other.cdr == nil || other.began > c.settled:
		case other.settled < c.began:
			credit -= other.charge()
		default:
			credit -= price(other.version, other.settled-other.began+reservedAhead)
		}
	}
	return credit
}

// probeCrossedEnd reports whether an ActivityTest crossed the SSP's End. Its abort may reach the log first.
func (c *call) probeCrossedEnd() bool {
	return c.script.TimedBySCP() && c.messages[len(c.messages)-1].name.kind == tcap.Abort && c.Record().Failure == ""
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
	case c.lastAttempt() == sim.Answer:
		endings = map[sim.HangUp][]dialogue.Ending{
			sim.Caller: {dialogue.CallerHungUp}, sim.Called: {dialogue.CalledHungUp},
			sim.Abort: {dialogue.Aborted}, sim.Vanish: {dialogue.Aborted, dialogue.Silent},
		}[s.HangUp]
	case s.Variant == camel.CAP1: // which can arm none of the failures
		endings = []dialogue.Ending{dialogue.Cleared}
	case c.lastAttempt() == sim.NoRoute && s.Direction == dialogue.Terminating:
		endings = []dialogue.Ending{dialogue.Busy}
	default:
		endings = []dialogue.Ending{map[sim.Attempt]dialogue.Ending{
			sim.Busy: dialogue.Busy, sim.NoAnswer: dialogue.NoAnswer, sim.NoRoute: dialogue.NoRoute, sim.Abandon: dialogue.Abandoned,
		}[c.lastAttempt()]}
	}
	if c.probeCrossedEnd() {
		endings = append(endings, dialogue.Aborted)
	}
	if !c.solvent() {
		endings = append(endings, dialogue.NoCredit)
	}
	return endings
}
