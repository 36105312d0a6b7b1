package dialogue

import (
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// answerReport handles the EventReportBCSM of the answer.
func (d *Dialogue) answerReport(r *camel.EventReportBCSM) {
	if r.MessageType == camel.Request && !d.call.GetAnswered() {
		d.invoke(&camel.Continue{})
	}
	d.recordAnswer(d.arrival())
	d.call.AnswerReportDeadline = 0
}

// recordAnswer notes when the call was answered. A report of talk time or of a disconnect implies the answer, and
// may overtake the answer's own report.
func (d *Dialogue) recordAnswer(at time.Duration) {
	known := d.call.GetAnswered()
	if !d.call.GetRouted() || known && !d.answerTimeUnknown() {
		return
	}
	d.call.Answered = true
	d.call.AnsweredAt = at.Milliseconds()
	d.call.AnsweredWall = d.wallAt(at.Milliseconds()).UnixMilli()
	d.call.OutageTime = d.step.Outages.LeftOut.Milliseconds()
	d.call.UnmeasuredOutages = d.step.Outages.Unmeasured
	if known {
		return
	}
	d.call.AnswerReportDeadline = d.after(d.step.Policy.Timers.LastReport)
	if handle := d.state().answer; handle != nil {
		handle(d)
	}
	d.notify(Answered{d.wallAt(d.call.GetAnsweredAt())})
}

// monitorCall waits for the end of the period, or of the call.
func (d *Dialogue) monitorCall() {
	d.enter(pb.FSMState_MONITORING_CALL)
	switch c := d.call.GetCharging(); {
	case c != nil && d.timedBySCP():
		// A long outage can put the answer before log time began, and zero would mean no deadline.
		d.call.Deadline = max(1, d.call.GetAnsweredAt()+c.GetGranted())
	case c != nil:
		period := millis(c.GetGranted() - d.periodStart())
		c.OverdueAt = d.after(period + d.step.Policy.Timers.Overdue)
	case !d.call.GetDisconnectsArmed() && d.call.GetInformationReportsDue() == 0:
		d.endCall(Connected, 0)
	}
}

// legEvent is an EventReportBCSM that ends a leg, which is any but the answer.
type legEvent struct {
	leg       camel.Leg
	ending    Ending
	cause     number.CauseValue
	request   bool // the SSP waits for instructions
	forwarded bool // the called party's call forwarding is about to take the call
}

func (d *Dialogue) eventReportBCSM(r *camel.EventReportBCSM) {
	dp, _ := detectionPointOf(r)
	if dp.isDisconnect() {
		d.recordAnswer(d.arrival())
	}
	e := legEvent{
		leg: dp.leg, ending: dp.ending, forwarded: r.Forwarded(),
		request: r.MessageType == camel.Request && !d.ssp.GetEnded(),
	}
	if cause := r.Cause(); cause != nil {
		e.cause = cause.Value
	}
	if handle := d.state().eventReportBCSM; handle != nil {
		handle(d, e)
	}
}

func (d *Dialogue) eventWhileMonitoring(e legEvent) {
	switch {
	case e.request && e.forwarded && d.call.GetRoutedTo() == "":
		d.allowForwarding(e)
	case e.request && e.ending == CalledHungUp:
		d.recordEnding(e.ending, e.cause)
		usage, _ := d.finalUsage()
		d.requestInstructions(HungUp{usage})
	case e.request && e.leg == camel.Leg2:
		d.recordEnding(e.ending, e.cause)
		d.requestInstructions(Unanswered{e.ending})
	default:
		d.endByEvent(e)
	}
}

// eventWhileSuspended ignores an event on leg 2, which can only repeat the one that suspended the call.
func (d *Dialogue) eventWhileSuspended(e legEvent) {
	if e.leg != camel.Leg2 {
		d.endByEvent(e)
	}
}

func (d *Dialogue) eventAfterCall(e legEvent) { d.recordEnding(e.ending, e.cause) }

func (d *Dialogue) endByEvent(e legEvent) {
	if !e.request {
		d.endCall(e.ending, e.cause)
		return
	}
	d.recordEnding(e.ending, e.cause)
	d.release(Release{})
}

// allowForwarding lets the subscriber's own call forwarding take the call; the forwarded leg is a call of its own.
// A release would cut the caller off from voicemail.
func (d *Dialogue) allowForwarding(e legEvent) {
	d.call.RepeatContinue = d.reportsDue()
	d.invoke(&camel.Continue{})
	d.endCall(e.ending, e.cause)
}

// endWithoutEvent ends a call whose last EventReportBCSM never came. The call ended when the P-Abort or the
// final ApplyChargingReport arrived, so the step is dated back to then.
func (d *Dialogue) endWithoutEvent() {
	if d.ssp.GetEnded() {
		d.pAborted = true
		d.step.Age = d.step.Now - millis(d.call.GetEndedAt())
		d.endCall(Aborted, 0)
		d.close()
		return
	}
	d.step.Age = d.step.Now - millis(d.call.GetCharging().GetReportedAt())
	d.release(Release{Ending: Cleared}) // the SSP may be waiting at the lost event
}

func (d *Dialogue) callInformationReport(r *camel.CallInformationReport) {
	if d.call.GetInformationReportsDue() == 0 {
		return
	}
	d.call.InformationReportsDue--
	var talk time.Duration
	var cause number.CauseValue
	for _, info := range r.RequestedInformation {
		if info.CallConnectedElapsedTime != nil {
			talk = info.CallConnectedElapsedTime.Duration()
		}
		if info.ReleaseCause != nil {
			cause = info.ReleaseCause.Value
		}
	}
	if talk > 0 {
		d.recordAnswer(d.arrival() - talk)
	}
	if d.call.GetCharging() == nil {
		d.call.Talk = max(d.call.GetTalk(), talk.Milliseconds())
	}
	// Unless the disconnects are armed, only this report says that the call has ended.
	if d.call.GetAnswered() && !d.call.GetDisconnectsArmed() && d.call.GetInformationReportsDue() == 0 {
		d.endCall(Cleared, cause)
	}
}
