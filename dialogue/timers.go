package dialogue

import (
	"math"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
)

func decisionTimer(t *Timers) time.Duration   { return t.Decision }
func assistTimer(t *Timers) time.Duration     { return t.Assist }
func promptTimer(t *Timers) time.Duration     { return t.Prompt }
func ringingTimer(t *Timers) time.Duration    { return t.Ringing }
func lastReportTimer(t *Timers) time.Duration { return t.LastReport }

// Expire acts on the timers that are due.
func (d *Dialogue) Expire() {
	if d.due(d.call.GetActivityTestDeadline()) {
		d.abort(Silent, camel.AbortApplicationTimerExpired)
		return
	}
	if d.due(d.call.GetDeadline()) {
		d.state().timeout(d)
	}
	if d.due(d.call.GetResetTimerAt()) {
		d.resetTimer()
	}
	if d.due(d.activityTestAt()) {
		d.activityTest()
	}
}

// due reports whether a timer is set, and has expired.
func (d *Dialogue) due(at int64) bool { return at != 0 && at <= d.step.Now.Milliseconds() }

// nextDeadline returns the earliest timer. An open dialogue always has one, so that none stays open for ever.
func (d *Dialogue) nextDeadline() time.Duration {
	timers := [...]int64{d.call.GetDeadline(), d.call.GetActivityTestDeadline(), d.call.GetResetTimerAt(), d.activityTestAt()}
	next := int64(math.MaxInt64)
	for _, at := range timers {
		if at != 0 {
			next = min(next, at)
		}
	}
	return millis(next)
}

// activityTestAt returns when the next ActivityTest is due, or zero if none is wanted.
func (d *Dialogue) activityTestAt() int64 {
	if !d.state().activityTest || d.call.GetActivityTestDeadline() != 0 {
		return 0
	}
	idleAt := d.call.GetLastMessageAt() + d.step.Policy.Timers.Idle.Milliseconds()
	overdueAt := d.call.GetCharging().GetOverdueAt()
	if overdueAt != 0 && d.in(pb.FSMState_MONITORING_CALL) {
		return min(idleAt, overdueAt)
	}
	return idleAt
}

func (d *Dialogue) activityTest() {
	d.call.ActivityTestDeadline = d.after(d.step.Policy.Timers.ActivityTest)
	d.invoke(&camel.ActivityTest{})
}

// resetTimer restarts the SSP's Tssf. The value is twice our interval, so that one ResetTimer may be late.
func (d *Dialogue) resetTimer() {
	interval := d.step.Policy.Timers.ResetTimer
	d.call.ResetTimerAt = d.after(interval)
	d.invoke(&camel.ResetTimer{TimerValue: seconds(2 * interval)})
}
