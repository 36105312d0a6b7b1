package dialogue

import (
	"fmt"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// answerReport handles the EventReportBCSM of the answer.
func (d *Dialogue) answerReport(r *camel.EventReportBCSM) {
	switch {
	case r.MessageType != camel.Request || d.call.GetAnswered():
	case d.chosenMode(answerPoint) == Request && d.in(pb.FSMState_MONITORING_ATTEMPT):
		d.answerRequest()
	case !d.state().callOver:
		d.invoke(&camel.Continue{})
	}
	d.recordAnswer(d.arrival())
	d.call.AnswerReportDeadline = 0
}

// answerRequest lets the service decide whether an answered call goes on.
func (d *Dialogue) answerRequest() {
	d.stampAnswer(d.arrival())
	if c, continued := d.askAtOnce(Answered{d.wallAt(d.call.GetAnsweredAt())}); continued {
		d.furnish(c.Furnish)
		d.invoke(&camel.Continue{})
		d.monitorCall()
	}
}

// askAtOnce gives the service an event at which the SSP has suspended the call, and can only continue or end it.
// Unless the service ends it, the caller must continue it.
func (d *Dialogue) askAtOnce(e Event) (c Continue, continued bool) {
	d.enter(pb.FSMState_WAITING_FOR_INSTRUCTIONS)
	switch i := d.step.Service(e).(type) {
	case nil:
	case Continue:
		c = i
	case Release, Abort:
		d.Instruct(i)
		return c, false
	default:
		d.addFault(fmt.Errorf("the service's %T was ignored: %T takes Continue or Release", i, e))
	}
	return c, true
}

// recordAnswer notes when the call was answered. A report of talk time or of a disconnect implies the answer, and
// may overtake the answer's own report.
func (d *Dialogue) recordAnswer(at time.Duration) {
	known := d.call.GetAnswered()
	if !d.call.GetRouted() || known && !d.answerTimeUnknown() {
		return
	}
	d.stampAnswer(at)
	if known {
		return
	}
	d.call.AnswerReportDeadline = d.after(d.step.Policy.Timers.LastReport)
	if handle := d.state().answer; handle != nil {
		handle(d)
	}
	d.notify(Answered{d.wallAt(d.call.GetAnsweredAt())})
}

func (d *Dialogue) stampAnswer(at time.Duration) {
	d.call.Answered = true
	d.call.AnsweredAt = at.Milliseconds()
	d.call.AnsweredWall = d.wallAt(at.Milliseconds()).UnixMilli()
	d.call.OutageTime = d.step.Outages.LeftOut.Milliseconds()
	d.call.UnmeasuredOutages = d.step.Outages.Unmeasured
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
	cause     number.Cause
	chosen    Mode // by the service
	request   bool // the SSP waits for instructions
	forwarded bool // the called party's call forwarding is about to take the call
}

func (d *Dialogue) eventReportBCSM(r *camel.EventReportBCSM) {
	dp, _ := detectionPointOf(r)
	if dp.isDisconnect() {
		d.recordAnswer(d.arrival())
	}
	e := legEvent{
		leg: dp.leg, ending: dp.ending, chosen: d.chosenMode(dp), forwarded: r.Forwarded(),
		request: r.MessageType == camel.Request && !d.ssp.GetEnded(),
	}
	if cause := r.Cause(); cause != nil {
		e.cause = *cause
	}
	if handle := d.state().eventReportBCSM; handle != nil {
		handle(d, e)
	}
}

func (d *Dialogue) eventWhileMonitoring(e legEvent) {
	if !e.request || e.leg != camel.Leg2 {
		d.endByEvent(e)
		return
	}
	d.recordEvent(e)
	d.call.Forwarded = e.forwarded
	// A release would cut the caller off from the subscriber's voicemail.
	ownForwarding := e.forwarded && d.call.GetRoutedTo() == ""
	switch {
	case e.chosen == Disarmed, e.chosen == Notify, e.chosen == AsWatched && ownForwarding:
		d.continueAfterCall(Continue{})
	case e.ending == CalledHungUp:
		usage, _ := d.finalUsage()
		d.requestInstructions(HungUp{Usage: usage, Cause: e.cause})
	default:
		d.requestInstructions(Unanswered{Ending: e.ending, Cause: e.cause, Forwarded: e.forwarded})
	}
}

// eventWhileSuspended ignores an event on leg 2, which can only repeat the one that suspended the call.
func (d *Dialogue) eventWhileSuspended(e legEvent) {
	if e.leg != camel.Leg2 {
		d.endByEvent(e)
	}
}

// eventAfterCall notes the reason for the ending. If both parties hang up at once, the SSP may wait at the second
// event too, so our End must then carry an instruction.
func (d *Dialogue) eventAfterCall(e legEvent) {
	answered := len(d.ssp.components) > 0 || d.call.GetRepeatContinue() || d.call.GetRepeatReleaseCause() != 0
	if e.request && e.chosen != AsWatched && !answered {
		d.repeatRelease(number.Cause{Value: d.releaseCause(e.ending), Location: number.LocationPublicLocal})
	}
	d.recordEvent(e)
}

// endByEvent handles an event that the call cannot outlast.
func (d *Dialogue) endByEvent(e legEvent) {
	d.recordEvent(e)
	d.call.Forwarded = e.forwarded
	switch {
	case !e.request:
		d.endCall(e.ending, e.cause.Value)
	case e.chosen == Request:
		d.callerLeft(e)
	default:
		d.release(Release{})
	}
}

func (d *Dialogue) callerLeft(e legEvent) {
	alreadySuspended := d.state().suspended
	usage, _ := d.finalUsage()
	c, continued := d.askAtOnce(CallerLeft{Usage: usage, Ending: e.ending, Cause: e.cause})
	switch {
	case !continued:
	case alreadySuspended:
		// The SSP waits at two events, and one Continue would resume only one of them (11.11.2.1).
		d.release(Release{Furnish: c.Furnish})
	default:
		d.continueAfterCall(c)
	}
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
