package dialogue

import (
	"math"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
)

// Expire acts on the timers that are due.
func (d *Dialogue) Expire() {
	due := func(at int64) bool { return at != 0 && at <= d.step.Now.Milliseconds() }
	if due(d.s.GetProbeDeadline()) {
		d.abort(Silent, camel.AbortApplicationTimerExpired)
		return
	}
	if due(d.s.GetDeadline()) {
		d.phaseExpired()
	}
	if due(d.s.GetResetAt()) {
		d.resetTimer()
	}
	if due(d.probeAt()) {
		d.probe()
	}
}

func (d *Dialogue) phaseExpired() {
	switch d.s.GetPhase() {
	case pb.Phase_TALKING:
		d.periodElapsed()
	case pb.Phase_EXPLAINING:
		d.unexplained()
	case pb.Phase_ASSISTING, pb.Phase_PROMPTING:
		d.leaveResource()
		d.hold(PromptFailed{NoResource})
	case pb.Phase_CLEARING:
		d.stopWaiting()
	default:
		d.release(Release{Ending: Overdue})
	}
}

// unexplained ends a call whose last event never came.
func (d *Dialogue) unexplained() {
	if d.ssf.GetEnded() { // by a P-Abort
		d.step.Age = d.step.Now - millis(d.s.GetEndedAt())
		d.clear(Aborted, 0)
		d.stopWaiting()
		return
	}
	// The switch may be waiting at the event.
	d.step.Age = d.step.Now - millis(d.s.GetCharging().GetReportedAt())
	d.release(Release{Ending: Cleared})
}

// nextDeadline returns the earliest timer. An open dialogue always has one, so none can be left behind.
func (d *Dialogue) nextDeadline() time.Duration {
	next := int64(math.MaxInt64)
	for _, at := range [...]int64{d.s.GetDeadline(), d.s.GetProbeDeadline(), d.s.GetResetAt(), d.probeAt()} {
		if at != 0 {
			next = min(next, at)
		}
	}
	return millis(next)
}

// probeAt returns when silence calls for an ActivityTest, or zero if none is wanted.
func (d *Dialogue) probeAt() int64 {
	if d.s.GetProbeDeadline() != 0 || !d.in(pb.Phase_RINGING, pb.Phase_TALKING, pb.Phase_PROMPTING) {
		return 0
	}
	idle := d.s.GetHeard() + d.step.Policy.Timers.Idle.Milliseconds()
	if overdue := d.s.GetCharging().GetOverdueAt(); overdue != 0 && d.in(pb.Phase_TALKING) {
		return min(idle, overdue)
	}
	return idle
}

func (d *Dialogue) probe() {
	d.s.ProbeDeadline = (d.step.Now + d.step.Policy.Timers.ActivityTest).Milliseconds()
	d.invoke(&camel.ActivityTest{})
}

// alive takes any message from the switch as the answer to an ActivityTest.
func (d *Dialogue) alive() {
	d.s.Heard, d.s.ProbeDeadline = d.step.Now.Milliseconds(), 0
}

// overdue reports whether the running period's report should have come.
func (d *Dialogue) overdue() bool {
	at := d.s.GetCharging().GetOverdueAt()
	return at != 0 && at <= d.step.Now.Milliseconds() && d.in(pb.Phase_TALKING)
}

// resetTimer keeps the switch waiting, with room for one ResetTimer to be late.
func (d *Dialogue) resetTimer() {
	every := d.step.Policy.Timers.ResetTimer
	d.s.ResetAt = (d.step.Now + every).Milliseconds()
	d.invoke(&camel.ResetTimer{TimerValue: seconds(2 * every)})
}

// Returned takes the news that the network could not deliver a message of the dialogue with this ID.
func (d *Dialogue) Returned(id ID) {
	switch {
	case d.srf != nil && id == d.srf.id:
		d.resourceLost()
	case id != d.ssf.id || d.in(pb.Phase_CLEARING):
	case d.s.GetProbeDeadline() == 0:
		d.probe()
	}
}
