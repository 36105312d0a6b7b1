package dialogue

import (
	"time"

	"scpnode/dialogue/internal/pb"
)

// maxClockError is how far our own timing of a call may be in doubt before its talk time counts as estimated.
const maxClockError = 500 * time.Millisecond

// Outages sums up the shard's outages since it began. Log time stands still in an outage, while calls go on.
type Outages struct {
	// LeftOut is the time that has passed, and that log time does not include.
	LeftOut time.Duration
	// Unmeasured counts the outages of which LeftOut may have too little.
	Unmeasured uint64
	// Resumed is the log time at which the last outage ended, or zero.
	Resumed time.Duration
}

// measuredBySCP reports whether the talk time comes from our clock, and not from the SSP's reports.
func (d *Dialogue) measuredBySCP() bool {
	if d.call.GetCharging() == nil {
		return d.call.GetDisconnectsArmed()
	}
	return d.timedBySCP()
}

// countOutages moves the call's stored times back by the length of any new outages, so that its talk time includes
// them. For a call in progress it runs only when a message from the SSP shows that the call outlasted the outage:
// a caller whose disconnect was lost in an outage must not pay for all of it.
func (d *Dialogue) countOutages() {
	outageTime := d.step.Outages.LeftOut.Milliseconds()
	uncounted := outageTime - d.call.GetOutageTime()
	if uncounted == 0 || !d.call.GetAnswered() && d.ending() == "" {
		return
	}
	d.call.OutageTime = outageTime
	d.call.AnsweredAt -= uncounted
	if d.ending() != "" {
		d.call.EndedAt -= uncounted
	}
	c := d.call.GetCharging()
	if c.GetReported() {
		c.ReportedAt -= uncounted
	}
	if c != nil && d.timedBySCP() && d.in(pb.FSMState_MONITORING_CALL) {
		d.monitorCall() // the period now ends sooner
	}
}

// outageUncounted reports whether a call that we measure has had an outage since the SSP's last message.
func (d *Dialogue) outageUncounted() bool {
	talking := d.in(pb.FSMState_MONITORING_CALL) || d.in(pb.FSMState_MONITORING_GRANT_DUE)
	return talking && d.measuredBySCP() && d.call.GetOutageTime() != d.step.Outages.LeftOut.Milliseconds()
}

// clocksDisagree reports whether the time from the answer to the end is in doubt.
func (d *Dialogue) clocksDisagree() bool {
	if d.call.GetUnmeasuredOutages() != d.step.Outages.Unmeasured {
		return true
	}
	drift := d.wallAt(d.call.GetAnsweredAt()).Sub(time.UnixMilli(d.call.GetAnsweredWall()))
	return d.call.GetAnsweredWall() != 0 && drift.Abs() > maxClockError
}

// answerTimeUnknown reports whether only the disconnect has implied the answer, so that we cannot measure the call.
func (d *Dialogue) answerTimeUnknown() bool {
	implied := d.call.GetAnswerReportDeadline() != 0
	answeredAtEnd := d.ending() != "" && d.call.GetAnsweredAt() >= d.call.GetEndedAt()
	return implied && answeredAtEnd && d.measuredBySCP()
}

// awaitsAnswerReport reports whether the end of a call that we measure may have overtaken the report of its answer.
// That can happen when the two messages reach different nodes.
func (d *Dialogue) awaitsAnswerReport() bool {
	if d.call.GetAnswered() {
		return d.answerTimeUnknown() && d.answerReportDue()
	}
	reasonUnknown := d.ending() == Aborted || d.ending() == Cleared
	if d.call.GetCharging() == nil || !d.timedBySCP() || !reasonUnknown {
		return false
	}
	// Every unanswered CAP 1 call ends like this, so wait only while messages are being delayed.
	resumed := d.step.Outages.Resumed
	justResumed := resumed != 0 && d.step.Now-resumed < d.step.Policy.Timers.LastReport
	return d.step.Age > maxClockError || justResumed
}

// grantUsedPeriods asks the service for the periods that a call has used before our timers reached them, as after
// an outage. The service charges only for what it has granted, and stops granting where the credit ends.
func (d *Dialogue) grantUsedPeriods(talk time.Duration) {
	c := d.call.GetCharging()
	if c == nil || !d.timedBySCP() {
		return
	}
	for d.call.GetTalk() < c.GetGranted() && millis(c.GetGranted()) < talk && !c.GetLast() {
		d.call.Talk = c.GetGranted()
		instruction := d.step.Service(PeriodOver{Usage: d.usage()})
		if g, granted := instruction.(Grant); granted {
			d.grant(g)
		}
	}
}

// finalUsage returns the whole usage of a call that is over.
func (d *Dialogue) finalUsage() (usage Usage, estimated bool) {
	talk, estimated := d.finalTalk()
	d.grantUsedPeriods(talk)
	return Usage{Talk: talk, Granted: d.usage().Granted}, estimated
}

// finalTalk returns the whole talk time of a call that is over.
func (d *Dialogue) finalTalk() (talk time.Duration, estimated bool) {
	c := d.call.GetCharging()
	reported := millis(d.call.GetTalk())
	elapsed := millis(max(0, d.call.GetEndedAt()-d.call.GetAnsweredAt())).Truncate(decisecond)
	// An abort may come long after a disconnect whose report was lost, and a P-Abort nearly always does.
	aborted := d.ending() == Aborted
	doubtful := d.clocksDisagree() || d.answerTimeUnknown() || aborted
	endUnreported := d.ending() == Silent || aborted && (d.pAborted || d.step.Policy.Unreported == AsZero)
	switch {
	case !d.call.GetAnswered():
		return 0, false
	case c == nil && (reported > 0 || !d.call.GetDisconnectsArmed()):
		return reported, false
	case c == nil:
		return elapsed, endUnreported || doubtful
	case d.timedBySCP() && !endUnreported:
		// A period that ended while the disconnect was delayed has been paid for.
		return max(reported, elapsed), doubtful || reported-elapsed > maxClockError
	case !d.timedBySCP() && !c.GetReportDue():
		return reported, false
	case d.step.Policy.Unreported == AsZero:
		return reported, true
	case c.GetReported():
		elapsed = reported + millis(max(0, d.call.GetEndedAt()-c.GetReportedAt())).Truncate(time.Second)
	default:
		elapsed = elapsed.Truncate(time.Second)
	}
	// An estimate is rounded down, so that a disconnect that crosses a grant costs no extra second.
	return max(reported, min(elapsed, millis(c.GetGranted()))), true
}
