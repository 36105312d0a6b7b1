package dialogue

import (
	"cmp"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// ending returns how the call or its last attempt ended, or "" if it has not.
func (d *Dialogue) ending() Ending { return Ending(d.call.GetEnding()) }

// recordEnding notes how and when the call ended. The first ending stands, unless it is Cleared: an event that
// was overtaken by an empty End still gives the reason.
func (d *Dialogue) recordEnding(ending Ending, cause number.CauseValue) {
	switch d.ending() {
	case "":
		d.call.EndedAt = d.arrival().Milliseconds()
		d.call.OutageTime = d.step.Outages.LeftOut.Milliseconds() // an outage that has not been counted by now never is
	case Cleared:
	default:
		return
	}
	d.call.Ending = string(ending)
	if cause != 0 {
		d.call.Cause = uint32(cause)
	}
}

// endCall marks the call as over. The dialogue stays open for its last reports.
func (d *Dialogue) endCall(ending Ending, cause number.CauseValue) {
	d.recordEnding(ending, cause)
	if !d.state().callOver {
		d.enter(pb.FSMState_IDLE_REPORTS_DUE)
		d.call.ActivityTestDeadline = 0
	}
}

func (d *Dialogue) releaseCall(r Release) {
	recorded := d.ending()
	ending := cmp.Or(r.Ending, recorded, Completed)
	var reportedCause number.CauseValue
	if ending == recorded { // otherwise the recorded cause belongs to an earlier attempt
		reportedCause = number.CauseValue(d.call.GetCause())
	}
	cause := cmp.Or(r.Cause, d.step.Profile.Causes[ending], reportedCause, defaultCauses[ending], number.CauseNormalUnspecified)
	if d.state().suspended && d.reportsDue() || d.answerReportDue() {
		d.call.RepeatReleaseCause = uint32(cause)
	}
	d.disconnectSRF()
	d.invokeReleaseCall(cause)
	d.endCall(ending, cause)
	if d.call.GetCause() == 0 { // the event that ended the call had none
		d.call.Cause = uint32(cause)
	}
}

func (d *Dialogue) releaseOverdue() { d.release(Release{Ending: Overdue}) }

func (d *Dialogue) invokeReleaseCall(cause number.CauseValue) {
	d.invoke(&camel.ReleaseCall{Cause: number.Cause{Value: cause, Location: number.LocationPublicLocal}})
}

func (d *Dialogue) reportsDue() bool {
	return d.call.GetCharging().GetReportDue() || d.call.GetInformationReportsDue() > 0
}

func (d *Dialogue) answerReportDue() bool {
	return d.step.Now.Milliseconds() < d.call.GetAnswerReportDeadline()
}

// abort ends the dialogue at once. No report can follow.
func (d *Dialogue) abort(ending Ending, reason camel.AbortReason) {
	d.ssp.abortReason = reason
	d.endCall(ending, 0)
	d.close()
}

// close settles the call with what is known, and ends the dialogue.
func (d *Dialogue) close() {
	d.settle()
	d.enter(pb.FSMState_IDLE)
}

// closeIfDone runs at the end of each step. It settles a call that is over once no message can change its charge,
// and closes the dialogue once no message is due.
func (d *Dialogue) closeIfDone() {
	if d.ssp.abortReason != 0 && !d.in(pb.FSMState_IDLE) { // an operation could not be encoded
		d.call.Ending = ""
		d.abort(Failed, d.ssp.abortReason)
	}
	if !d.in(pb.FSMState_IDLE_REPORTS_DUE) || d.awaitsAnswerReport() {
		return
	}
	nothingToPay := !d.call.GetAnswered() && d.ending().unanswered()
	releaseUnconfirmed := d.call.GetRepeatReleaseCause() != 0 && !d.ssp.GetEnded()
	switch {
	case !d.reportsDue() && d.answerReportDue() && releaseUnconfirmed:
		d.settle() // stay open, or the answer's report would get an abort, which can overtake our ReleaseCall
	case !d.reportsDue(), nothingToPay && d.ssp.GetEnded():
		d.repeatLastOperation()
		d.close()
	case nothingToPay:
		d.settle() // stay open, or the reports would get an abort
	}
}

// repeatLastOperation puts our ReleaseCall or Continue in the End too. The End may leave by another node and
// overtake that operation, and an empty End would leave the call to the SSP's default call handling.
func (d *Dialogue) repeatLastOperation() {
	if cause := d.call.GetRepeatReleaseCause(); cause != 0 {
		d.invokeReleaseCall(number.CauseValue(cause))
	} else if d.call.GetRepeatContinue() {
		d.invoke(&camel.Continue{})
	}
}

// settle gives the service the event Over, once.
func (d *Dialogue) settle() {
	if d.call.GetSettled() {
		return
	}
	d.call.Settled = true
	over := Over{
		Ending: d.ending(), Cause: number.CauseValue(d.call.GetCause()),
		RoutedTo: number.Digits(d.call.GetRoutedTo()), Ended: d.wallAt(d.call.GetEndedAt()),
	}
	over.Usage, over.Estimated = d.finalUsage()
	if d.call.GetAnswered() {
		answered := d.call.GetAnsweredWall()
		if answered == 0 {
			answered = d.wallAt(d.call.GetAnsweredAt()).UnixMilli()
		}
		over.Answered = time.UnixMilli(answered)
		if over.Ended.Before(over.Answered) { // the wall clock has been set back
			over.Answered = over.Ended.Add(-over.Talk)
		}
	}
	d.step.Service(over)
}
