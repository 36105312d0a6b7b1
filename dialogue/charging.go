package dialogue

import (
	"cmp"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
)

const (
	decisecond = 100 * time.Millisecond
	// maxMissedReports is how many periods in a row we grant without a report. An SSP that is stuck, and still
	// answers its ActivityTests, would otherwise hold its reservation for ever.
	maxMissedReports = 3
)

// timedBySCP reports whether the periods run on our timers: CAP 1 has no ApplyCharging, and INAP leaves
// its contents to each operator.
func (d *Dialogue) timedBySCP() bool {
	return d.ssp.variant() == camel.CAP1 || d.ssp.variant() == camel.INAPCS1
}

func (d *Dialogue) usage() Usage {
	return Usage{Talk: millis(d.call.GetTalk()), Granted: millis(d.call.GetCharging().GetGranted())}
}

// periodStart returns the talk time, in milliseconds, up to which the earlier periods have been used.
func (d *Dialogue) periodStart() int64 {
	return max(d.call.GetCharging().GetAssumedTalk(), d.usage().Covered().Milliseconds())
}

// grant starts a period, with an ApplyCharging unless the SCP times the call.
func (d *Dialogue) grant(g Grant) {
	c := d.call.GetCharging()
	c.Granted = d.periodStart() + g.Period.Milliseconds()
	c.Last = g.Last
	if d.timedBySCP() {
		return
	}
	c.ReportDue = true
	d.invoke(&camel.ApplyCharging{PartyToCharge: d.servedLeg(), TimeDurationCharging: camel.TimeDurationCharging{
		MaxCallPeriodDuration:     camel.Deciseconds(g.Period / decisecond),
		ReleaseIfDurationExceeded: g.Last,
		Tone:                      g.tone(d.ssp.variant()),
	}})
}

func (d *Dialogue) extendCall(g Grant) {
	d.grant(g)
	d.monitorCall()
}

// releaseInMidCall handles a prompt that is given in place of a grant. The caller cannot be connected to an SRF
// while the parties talk.
func releaseInMidCall[I Play | Collect](d *Dialogue, _ I) { d.release(Release{Ending: NoCredit}) }

func (d *Dialogue) periodOver() { d.requestGrant(PeriodOver{Usage: d.usage()}) }

func (d *Dialogue) requestGrant(e PeriodOver) {
	d.enter(pb.FSMState_MONITORING_GRANT_DUE)
	d.notify(e)
}

// applyChargingReport records the talk time. No grant may answer the report if its message also has an event that
// ends a leg, or ends the dialogue.
func (d *Dialogue) applyChargingReport(r *camel.ApplyChargingReport, withEvent, endsDialogue bool) {
	if d.call.GetLateChargingReports() > 0 && !withEvent && !endsDialogue && reportsNoTalk(r) {
		d.call.LateChargingReports--
		return
	}
	c := d.call.GetCharging()
	if c == nil || d.timedBySCP() {
		return
	}
	talk := d.reportedTalk(r)
	if r.LegActive && c.GetReported() && talk.Milliseconds() <= d.call.GetTalk() {
		return // repeated or overtaken: it has had its grant
	}
	if talk > 0 || r.LegActive {
		d.recordAnswer(d.arrival() - talk)
	}
	d.call.Talk = max(d.call.GetTalk(), talk.Milliseconds())
	c.Reported = true
	c.ReportedAt = d.arrival().Milliseconds()
	c.MissedReports = 0

	// An overdue report may still come. Its grant has gone out, and the SSP would refuse a second.
	midPeriod := (c.GetAssumedTalk() + c.GetGranted()) / 2
	late := r.LegActive && c.GetAssumedTalk() > 0 && d.call.GetTalk() < midPeriod
	if !late {
		c.ReportDue = false
		c.AssumedTalk, c.OverdueAt = 0, 0
	}
	needsGrant := r.LegActive && !late && !withEvent && !endsDialogue
	if handle := d.state().interimChargingReport; handle != nil && needsGrant {
		handle(d)
		return
	}
	d.notify(Used{d.usage()})
	if handle := d.state().finalChargingReport; handle != nil && !r.LegActive {
		handle(d, finalReport{withEvent: withEvent, tcpExpired: r.ReleasedAtTcpExpiry})
	}
}

// reportsNoTalk reports whether a report is that of an attempt which failed.
func reportsNoTalk(r *camel.ApplyChargingReport) bool {
	return !r.LegActive && r.TimeIfNoTariffSwitch == 0 && r.TimeIfTariffSwitch == nil
}

// finalReport is an ApplyChargingReport whose leg is no longer active.
type finalReport struct {
	withEvent  bool // its message also has the EventReportBCSM that says why
	tcpExpired bool // the SSP says that it released the call because the last grant ran out
}

// chargingEnded waits for the event that says why the leg has ended. None comes if the last grant ran out,
// because the SSP then disarms every event (11.3.2.1).
func (d *Dialogue) chargingEnded(r finalReport) {
	c := d.call.GetCharging()
	switch {
	case r.withEvent:
		d.enter(pb.FSMState_MONITORING_EVENT_DUE)
	case r.tcpExpired:
		d.endCall(NoCredit, 0)
	case c.GetLast() && d.call.GetTalk() >= c.GetGranted():
		// CAP 2 cannot say that the grant ran out. If the called party hung up at that very moment, the event is
		// still to come and the SSP waits at it, so our End must carry a ReleaseCall.
		d.call.RepeatReleaseCause = uint32(cmp.Or(d.step.Profile.Causes[NoCredit], defaultCauses[NoCredit]))
		d.endCall(NoCredit, 0)
	default:
		d.enter(pb.FSMState_MONITORING_EVENT_DUE)
	}
}

// reportedTalk returns the time since the answer. After a tariff switch a report counts from that switch,
// and only the first such report says when it was (11.3.1.1). We ask for no switch, but the first release did, and
// its calls outlive an upgrade.
func (d *Dialogue) reportedTalk(r *camel.ApplyChargingReport) time.Duration {
	c, switched := d.call.GetCharging(), r.TimeIfTariffSwitch
	if switched == nil {
		return r.TimeIfNoTariffSwitch.Duration()
	}
	if switched.TariffSwitchInterval > 0 && (c.GetTariffSwitchDue() || c.GetTariffSwitchedAt() == 0) {
		c.TariffSwitchedAt += switched.TariffSwitchInterval.Duration().Milliseconds()
		c.TariffSwitchDue = false
	}
	return millis(c.GetTariffSwitchedAt()) + switched.TimeSinceTariffSwitch.Duration()
}

// periodElapsed ends a period that runs on our own timer.
func (d *Dialogue) periodElapsed() {
	c := d.call.GetCharging()
	switch {
	case c.GetLast():
		d.call.Talk = c.GetGranted()
		d.release(Release{Ending: NoCredit})
	case d.step.Policy.Unreported == AsZero:
		// The call may have ended with a report that was lost, and a charge cannot be taken back.
		d.assumePeriodOver()
	default:
		d.call.Talk = c.GetGranted()
		d.periodOver()
	}
}

// confirmTalk counts the time so far as reported, when a message shows that a call which we time is alive. It matters
// only where unreported time is free.
func (d *Dialogue) confirmTalk() {
	c := d.call.GetCharging()
	if c == nil || !d.timedBySCP() || d.step.Policy.Unreported != AsZero || !d.in(pb.FSMState_MONITORING_CALL) {
		return
	}
	elapsed := (d.arrival() - millis(d.call.GetAnsweredAt())).Truncate(time.Second)
	d.call.Talk = max(d.call.GetTalk(), min(elapsed.Milliseconds(), c.GetGranted()))
	d.notify(Used{d.usage()})
}

// checkReportOverdue grants again or releases, if the call is alive and its ApplyChargingReport is overdue. The SSP
// sends no further report until it gets a grant.
func (d *Dialogue) checkReportOverdue() {
	c := d.call.GetCharging()
	if !d.due(c.GetOverdueAt()) {
		return
	}
	c.MissedReports++
	if c.GetLast() || c.GetMissedReports() > maxMissedReports || d.step.Policy.OnOverdue == ReleaseCall {
		d.releaseOverdue()
		return
	}
	d.assumePeriodOver()
}

// assumePeriodOver asks for the next grant, without telling the service that the last has been used.
func (d *Dialogue) assumePeriodOver() {
	c := d.call.GetCharging()
	c.AssumedTalk = c.GetGranted()
	c.OverdueAt = 0
	granted := millis(c.GetGranted())
	d.requestGrant(PeriodOver{Usage: Usage{Talk: granted, Granted: granted}, Assumed: true})
}

// grantRefused handles a TaskRefused, which means that a period is running after all (11.2.2.2): either our
// grant was repeated on its way, or the overdue report is still to come.
func (d *Dialogue) grantRefused() {
	c := d.call.GetCharging()
	if c.GetAssumedTalk() > 0 {
		c.Granted = c.GetAssumedTalk()
		c.AssumedTalk, c.Last = 0, false
	}
}
