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

// recordEvent is recordEnding with the whole cause that the SSP gave.
func (d *Dialogue) recordEvent(e legEvent) {
	d.recordNetworkCause(e.cause)
	d.recordEnding(e.ending, e.cause.Value)
}

// recordNetworkCause must precede the recordEnding that the cause belongs to.
func (d *Dialogue) recordNetworkCause(c number.Cause) {
	if c.Value != 0 && (d.ending() == "" || d.ending() == Cleared) {
		d.call.NetworkCause, _ = c.AppendBinary(d.call.GetNetworkCause()[:0]) // it has been decoded, so it is valid
	}
}

func (d *Dialogue) networkCause() (c number.Cause) {
	if stored := d.call.GetNetworkCause(); len(stored) > 0 {
		_ = c.UnmarshalBinary(stored) // we encoded it
	}
	return c
}

// endCall marks the call as over. The dialogue stays open for its last reports.
func (d *Dialogue) endCall(ending Ending, cause number.CauseValue) {
	d.recordEnding(ending, cause)
	if d.state().suspended {
		d.call.Forwarded = false // the SSP was not told to continue
	}
	if !d.state().callOver {
		d.enter(pb.FSMState_IDLE_REPORTS_DUE)
		d.call.ActivityTestDeadline = 0
	}
}

func (d *Dialogue) releaseCall(r Release) {
	ending := cmp.Or(r.Ending, d.ending(), Completed)
	cause := number.Cause{Value: cmp.Or(r.Cause, d.releaseCause(ending)), Location: number.LocationPublicLocal, Standard: r.Standard}
	if r.Location != nil {
		cause.Location = *r.Location
	}
	if d.state().suspended && d.reportsDue() || d.answerReportDue() {
		d.repeatRelease(cause)
	}
	d.disconnectSRF()
	d.furnish(r.Furnish)
	d.invoke(&camel.ReleaseCall{Cause: cause})
	d.endCall(ending, cause.Value)
	if d.call.GetCause() == 0 { // the event that ended the call had none
		d.call.Cause = uint32(cause.Value)
	}
}

// releaseCause returns the cause for an ending, where the service has named none.
func (d *Dialogue) releaseCause(ending Ending) number.CauseValue {
	var reported number.CauseValue
	if ending == d.ending() { // otherwise the recorded cause belongs to an earlier attempt
		reported = number.CauseValue(d.call.GetCause())
	}
	return cmp.Or(d.step.Profile.Causes[ending], reported, defaultCauses[ending], number.CauseNormalUnspecified)
}

func (d *Dialogue) releaseOverdue() { d.release(Release{Ending: Overdue}) }

// continueCall carries out a Continue while the SSP waits for instructions.
func (d *Dialogue) continueCall(c Continue) {
	if d.ending() == "" {
		d.connect(Connect{Furnish: c.Furnish})
		return
	}
	d.continueAfterCall(c)
}

// continueAfterCall lets the SSP clear the call, or forward it. A forwarded leg is a call of its own.
func (d *Dialogue) continueAfterCall(c Continue) {
	forwarded := d.call.GetForwarded()
	d.disconnectSRF()
	if forwarded {
		d.requestReportBCSMEvent(d.disarming())
	}
	d.furnish(c.Furnish)
	d.call.RepeatContinue = d.reportsDue()
	d.invoke(&camel.Continue{})
	d.endCall(d.ending(), 0)
	d.call.Forwarded = forwarded
}

// repeatRelease makes our End carry a ReleaseCall.
func (d *Dialogue) repeatRelease(cause number.Cause) {
	d.call.RepeatReleaseCause = uint32(cause.Value)
	if cause.Location != number.LocationPublicLocal || cause.Standard != number.StandardITU {
		d.call.RepeatReleaseOrigin = &pb.CauseOrigin{Location: uint32(cause.Location), Standard: uint32(cause.Standard)}
	}
}

func (d *Dialogue) invokeReleaseCall(value number.CauseValue) {
	cause := number.Cause{Value: value, Location: number.LocationPublicLocal}
	if origin := d.call.GetRepeatReleaseOrigin(); origin != nil {
		cause.Location, cause.Standard = number.CauseLocation(origin.GetLocation()), number.CodingStandard(origin.GetStandard())
	}
	d.invoke(&camel.ReleaseCall{Cause: cause})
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
	// No report can change the charge of an unanswered call, so only a service that asked for one waits for it.
	reportsNeedless := !d.call.GetAnswered() && d.ending().unanswered() && !d.informationWanted()
	releaseUnconfirmed := d.call.GetRepeatReleaseCause() != 0 && !d.ssp.GetEnded()
	switch {
	case !d.reportsDue() && d.answerReportDue() && releaseUnconfirmed:
		d.settle() // stay open, or the answer's report would get an abort, which can overtake our ReleaseCall
	case !d.reportsDue(), reportsNeedless && d.ssp.GetEnded():
		d.repeatLastOperation()
		d.close()
	case reportsNeedless:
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
		NetworkCause: d.networkCause(), Forwarded: d.call.GetForwarded(),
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
