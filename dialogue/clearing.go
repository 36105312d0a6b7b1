package dialogue

import (
	"cmp"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// note records how and when the call ended. The first news stands, except that an event which the bare
// end of the dialogue overtook still gives the reason.
func (d *Dialogue) note(ending Ending, cause number.CauseValue) {
	switch Ending(d.s.GetEnding()) {
	case "":
		d.s.EndedAt = d.happened().Milliseconds()
		d.s.LeftOut = d.step.Outages.LeftOut.Milliseconds() // an outage that has not been counted by now never is
	case Cleared:
	default:
		return
	}
	d.s.Ending, d.s.Cause = string(ending), cmp.Or(uint32(cause), d.s.GetCause())
}

// clear marks the call as over. What is left is to wait for its last reports.
func (d *Dialogue) clear(ending Ending, cause number.CauseValue) {
	d.note(ending, cause)
	if !d.in(pb.Phase_CLEARING, pb.Phase_CLOSED) {
		d.enter(pb.Phase_CLEARING, d.step.Policy.Timers.LastReport)
		d.s.ProbeDeadline = 0
	}
}

func (d *Dialogue) release(r Release) {
	if d.in(pb.Phase_CLEARING, pb.Phase_CLOSED) {
		return
	}
	ending := cmp.Or(r.Ending, Ending(d.s.GetEnding()), Completed)
	var theirs number.CauseValue
	if ending == Ending(d.s.GetEnding()) { // or else it explains an earlier attempt
		theirs = number.CauseValue(d.s.GetCause())
	}
	cause := cmp.Or(r.Cause, d.step.Profile.Causes[ending], theirs, defaultCauses[ending], number.CauseNormalUnspecified)
	if d.holding() && d.reportsDue() || d.answerDue() {
		d.s.CrossingRelease = uint32(cause)
	}
	d.leaveResource()
	d.invoke(releaseCall(cause))
	d.clear(ending, cause)
	d.s.Cause = cmp.Or(d.s.GetCause(), uint32(cause)) // the event that ended the call may have had none
}

// letForward gives way to the subscriber's own call forwarding, whose leg is a call of its own. A release would
// cut the caller off from voicemail.
func (d *Dialogue) letForward(ending Ending, cause number.CauseValue) {
	d.s.CrossingContinue = d.reportsDue()
	d.invoke(&camel.Continue{})
	d.clear(ending, cause)
}

func releaseCall(cause number.CauseValue) *camel.ReleaseCall {
	return &camel.ReleaseCall{Cause: number.Cause{Value: cause, Location: number.LocationPublicLocal}}
}

func (d *Dialogue) reportsDue() bool {
	return d.s.GetCharging().GetReportDue() || d.s.GetInformationDue() > 0
}

func (d *Dialogue) answerDue() bool { return d.step.Now.Milliseconds() < d.s.GetAnswerDue() }

// abort ends the dialogue at once. No report can follow.
func (d *Dialogue) abort(ending Ending, reason camel.AbortReason) {
	d.ssf.aborting = reason
	d.clear(ending, 0)
	d.stopWaiting()
}

// stopWaiting settles with what is known, and closes.
func (d *Dialogue) stopWaiting() {
	d.settle()
	d.enter(pb.Phase_CLOSED, 0)
}

// conclude settles and closes as soon as nothing that is still to come can matter.
func (d *Dialogue) conclude() {
	if d.ssf.aborting != 0 && !d.in(pb.Phase_CLOSED) {
		d.s.Ending = ""
		d.abort(Failed, d.ssf.aborting)
	}
	if !d.in(pb.Phase_CLEARING) || d.awaitsAnswer() {
		return
	}
	nothingToPay := !d.s.GetAnswered() && Ending(d.s.GetEnding()).unanswered()
	switch {
	case !d.reportsDue() && d.answerDue() && d.s.GetCrossingRelease() != 0 && !d.ssf.GetEnded():
		d.settle() // or the late answer would get an abort, which can overtake our ReleaseCall
	case !d.reportsDue(), nothingToPay && d.ssf.GetEnded():
		// This End can overtake our last instruction by another node, and a bare one would leave the call to
		// the switch's default handling.
		if cause := d.s.GetCrossingRelease(); cause != 0 {
			d.invoke(releaseCall(number.CauseValue(cause)))
		} else if d.s.GetCrossingContinue() {
			d.invoke(&camel.Continue{})
		}
		d.stopWaiting()
	case nothingToPay:
		d.settle() // the reports only have to be received, or the switch would see an abort
	}
}

func (d *Dialogue) settle() {
	if d.s.GetSettled() {
		return
	}
	d.s.Settled = true
	over := Over{
		Ending: Ending(d.s.GetEnding()), Cause: number.CauseValue(d.s.GetCause()),
		RoutedTo: number.Digits(d.s.GetRoutedTo()), Ended: d.wallAt(d.s.GetEndedAt()),
	}
	over.Usage, over.Estimated = d.finalUsage()
	if d.s.GetAnswered() {
		over.Answered = time.UnixMilli(cmp.Or(d.s.GetAnsweredWall(), d.wallAt(d.s.GetAnsweredAt()).UnixMilli()))
		if over.Ended.Before(over.Answered) { // the wall clock has been set back
			over.Answered = over.Ended.Add(-over.Talk)
		}
	}
	d.step.Service(over)
}
