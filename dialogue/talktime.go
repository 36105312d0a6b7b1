package dialogue

import (
	"time"

	"scpnode/dialogue/internal/pb"
)

// maxClockError is how far our own timing of a call may be in doubt before its talk time counts as estimated.
const maxClockError = 500 * time.Millisecond

// Outages is what log time has missed since the shard began. Timers stand still in an outage, and calls do not.
type Outages struct {
	LeftOut time.Duration
	// Unmeasured counts the outages of which LeftOut may have too little.
	Unmeasured uint64
	// Resumed is the log time at which the last one ended, or zero.
	Resumed time.Duration
}

// measuredByUs reports whether the talk time comes from our clock, and not from the switch's reports.
func (d *Dialogue) measuredByUs() bool {
	if d.s.GetCharging() == nil {
		return d.s.GetToTheEnd()
	}
	return d.timedByUs()
}

// countOutages moves the call's past back by the time that log time has left out since. For a call that is up it
// waits for a message from the switch: a hang-up that was lost in the outage must not make the caller pay for all of it.
func (d *Dialogue) countOutages() {
	leftOut := d.step.Outages.LeftOut.Milliseconds()
	missed := leftOut - d.s.GetLeftOut()
	if missed == 0 || !d.s.GetAnswered() && d.s.GetEnding() == "" {
		return
	}
	d.s.LeftOut = leftOut
	d.s.AnsweredAt -= missed
	if d.s.GetEnding() != "" {
		d.s.EndedAt -= missed
	}
	c := d.s.GetCharging()
	if c.GetReported() {
		c.ReportedAt -= missed
	}
	if c != nil && d.timedByUs() && d.in(pb.Phase_TALKING) {
		d.talk()
	}
}

// outageUncounted reports whether a call that we time has had an outage since the switch's last message.
func (d *Dialogue) outageUncounted() bool {
	return d.measuredByUs() && d.in(pb.Phase_TALKING, pb.Phase_EXTENDING) && d.s.GetLeftOut() != d.step.Outages.LeftOut.Milliseconds()
}

// clocksDisagree reports whether the time from the answer to the end is in doubt.
func (d *Dialogue) clocksDisagree() bool {
	if d.s.GetUnmeasured() != d.step.Outages.Unmeasured {
		return true
	}
	drift := d.wallAt(d.s.GetAnsweredAt()).Sub(time.UnixMilli(d.s.GetAnsweredWall()))
	return d.s.GetAnsweredWall() != 0 && drift.Abs() > maxClockError
}

// answerMissing reports whether only the hang-up has proved the answer, so that we cannot time the call.
func (d *Dialogue) answerMissing() bool {
	return d.measuredByUs() && d.s.GetAnswerDue() != 0 && d.s.GetEnding() != "" && d.s.GetAnsweredAt() >= d.s.GetEndedAt()
}

// awaitsAnswer reports whether the end of a call that we time may have overtaken its answer, by another node.
func (d *Dialogue) awaitsAnswer() bool {
	if d.s.GetAnswered() {
		return d.answerMissing() && d.answerDue()
	}
	ending := Ending(d.s.GetEnding())
	if d.s.GetCharging() == nil || !d.timedByUs() || ending != Aborted && ending != Cleared {
		return false
	}
	// Every unanswered CAP 1 call ends like this, so it waits only when messages are being held up.
	resumed := d.step.Outages.Resumed
	return d.step.Age > maxClockError || resumed != 0 && d.step.Now-resumed < d.step.Policy.Timers.LastReport
}

// coverTalk asks for the periods that a call which is over has used, and that our timers had yet to reach. The service
// charges only for what it has granted, and stops granting where the credit ends.
func (d *Dialogue) coverTalk(talk time.Duration) {
	c := d.s.GetCharging()
	if c == nil || !d.timedByUs() {
		return
	}
	for d.s.GetTalk() < c.GetGranted() && millis(c.GetGranted()) < talk && !c.GetLast() {
		d.s.Talk = c.GetGranted()
		if g, granted := d.step.Service(PeriodOver{Usage: d.usage()}).(Grant); granted {
			d.grant(g)
		}
	}
}

// finalUsage returns the whole usage of a call that is over.
func (d *Dialogue) finalUsage() (usage Usage, estimated bool) {
	talk, estimated := d.finalTalk()
	d.coverTalk(talk)
	return Usage{Talk: talk, Granted: d.usage().Granted}, estimated
}

// finalTalk returns the whole talk time of a call that is over.
func (d *Dialogue) finalTalk() (talk time.Duration, estimated bool) {
	reported, c := millis(d.s.GetTalk()), d.s.GetCharging()
	elapsed := millis(max(0, d.s.GetEndedAt()-d.s.GetAnsweredAt())).Truncate(decisecond)
	silent := Ending(d.s.GetEnding()) == Silent
	// An abort may come long after a hang-up whose report was lost.
	doubtful := d.clocksDisagree() || d.answerMissing() || Ending(d.s.GetEnding()) == Aborted
	switch {
	case !d.s.GetAnswered():
		return 0, false
	case c == nil && (reported > 0 || !d.s.GetToTheEnd()):
		return reported, false
	case c == nil:
		return elapsed, silent || doubtful
	case d.timedByUs() && !silent:
		// A period that ended while the hang-up was held up has been paid for.
		return max(reported, elapsed), doubtful || reported-elapsed > maxClockError
	case !d.timedByUs() && !c.GetReportDue():
		return reported, false
	case d.step.Policy.Unreported == AsZero:
		return reported, true
	case c.GetReported():
		elapsed = reported + millis(max(0, d.s.GetEndedAt()-c.GetReportedAt())).Truncate(time.Second)
	default:
		elapsed = elapsed.Truncate(time.Second)
	}
	// An estimate is rounded down, so that a hang-up that crosses a grant costs no extra second.
	return max(reported, min(elapsed, millis(c.GetGranted()))), true
}
