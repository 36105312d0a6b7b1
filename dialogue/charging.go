package dialogue

import (
	"cmp"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
)

const (
	decisecond = 100 * time.Millisecond
	// maxMissed is how many reports in a row we grant without. A switch that is stuck, and still answers its
	// ActivityTests, would otherwise hold its reservation for ever.
	maxMissed = 3
)

// timedByUs reports whether the periods run on our timers: CAP 1 has no ApplyCharging, and INAP leaves
// its contents to each operator.
func (d *Dialogue) timedByUs() bool {
	return d.ssf.variant() == camel.CAP1 || d.ssf.variant() == camel.INAPCS1
}

func (d *Dialogue) usage() Usage {
	return Usage{Talk: millis(d.s.GetTalk()), Granted: millis(d.s.GetCharging().GetGranted())}
}

// grant gives a period, which starts where the last one was used up to.
func (d *Dialogue) grant(g Grant) {
	c := d.s.GetCharging()
	c.Granted = max(c.GetAssumed(), d.usage().Covered().Milliseconds()) + g.Period.Milliseconds()
	c.Last = g.Last
	if d.timedByUs() {
		return
	}
	c.ReportDue = true
	c.TariffSwitchDue = c.GetTariffSwitchDue() || g.TariffSwitch > 0
	d.invoke(&camel.ApplyCharging{PartyToCharge: d.servedLeg(), TimeDurationCharging: camel.TimeDurationCharging{
		MaxCallPeriodDuration:     camel.Deciseconds(g.Period / decisecond),
		ReleaseIfDurationExceeded: g.Last,
		Tone:                      g.Last,
		TariffSwitchInterval:      seconds(g.TariffSwitch),
	}})
}

func (d *Dialogue) extend(g Grant) {
	d.grant(g)
	d.talk()
}

func (d *Dialogue) askForMore(e PeriodOver) {
	d.enter(pb.Phase_EXTENDING, d.step.Policy.Timers.Decision)
	d.tell(e)
}

// report takes an ApplyChargingReport. If the same message ends the call, no grant may answer it.
func (d *Dialogue) report(r *camel.ApplyChargingReport, ending bool) {
	c := d.s.GetCharging()
	if c == nil || d.timedByUs() {
		return
	}
	talk := d.reportedTalk(r)
	if r.LegActive && c.GetReported() && talk.Milliseconds() <= d.s.GetTalk() {
		return // repeated or overtaken: it has had its grant
	}
	if talk > 0 || r.LegActive {
		d.answer(d.happened() - talk)
	}
	d.s.Talk = max(d.s.GetTalk(), talk.Milliseconds())
	c.Reported, c.ReportedAt, c.Missed = true, d.happened().Milliseconds(), 0

	// The report that we gave up on, after all. Its grant has gone out, and a second would be refused.
	late := r.LegActive && c.GetAssumed() > 0 && d.s.GetTalk() < (c.GetAssumed()+c.GetGranted())/2
	if !late {
		c.ReportDue, c.Assumed, c.OverdueAt, c.TariffSwitchDue = false, 0, 0, false
	}
	if r.LegActive && !late && !ending && d.in(pb.Phase_TALKING) {
		d.askForMore(PeriodOver{Usage: d.usage()})
		return
	}
	d.tell(Used{d.usage()})
	if r.LegActive || !d.in(pb.Phase_RINGING, pb.Phase_TALKING, pb.Phase_EXTENDING) {
		return
	}
	// When the last grant runs out the switch disarms every event, and this report is all (11.3.2.1).
	switch {
	case !ending && r.ReleasedAtTcpExpiry:
		d.clear(NoCredit, 0)
	case !ending && c.GetLast() && d.s.GetTalk() >= c.GetGranted():
		// CAP 2 cannot say that it was the expiry. If the called party hung up at that very moment, the event is
		// still to come and the switch waits at it, so our End must carry an instruction.
		d.s.CrossingRelease = uint32(cmp.Or(d.step.Profile.Causes[NoCredit], defaultCauses[NoCredit]))
		d.clear(NoCredit, 0)
	default:
		d.enter(pb.Phase_EXPLAINING, d.step.Policy.Timers.LastReport)
	}
}

// reportedTalk returns the time since the answer. After a tariff switch a report counts from that switch,
// and only the first such report says when it was (11.3.1.1).
func (d *Dialogue) reportedTalk(r *camel.ApplyChargingReport) time.Duration {
	c, switched := d.s.GetCharging(), r.TimeIfTariffSwitch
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
	c := d.s.GetCharging()
	d.s.Talk = c.GetGranted()
	if c.GetLast() {
		d.release(Release{Ending: NoCredit})
		return
	}
	d.askForMore(PeriodOver{Usage: d.usage()})
}

// reportOverdue acts on a call that is alive and has not reported. It will not until it is granted again.
func (d *Dialogue) reportOverdue() {
	c := d.s.GetCharging()
	if c.Missed++; c.GetLast() || c.GetMissed() > maxMissed || d.step.Policy.OnOverdue == ReleaseCall {
		d.release(Release{Ending: Overdue})
		return
	}
	c.Assumed, c.OverdueAt = c.GetGranted(), 0
	d.askForMore(PeriodOver{Usage: Usage{Talk: millis(c.GetGranted()), Granted: millis(c.GetGranted())}, Assumed: true})
}

// grantRefused takes a TaskRefused, which means that a period is running after all (11.2.2.2): either our
// grant was repeated on its way, or the report that we gave up on is still to come.
func (d *Dialogue) grantRefused() {
	if c := d.s.GetCharging(); c.GetAssumed() > 0 {
		c.Granted, c.Assumed, c.Last = c.GetAssumed(), 0, false
	}
}
