package dialogue

import (
	"errors"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func (d *Dialogue) connect(c Connect) {
	if d.s.GetAnswered() || c.Grant != nil && d.s.GetCharging() != nil {
		d.fail(errors.New("the service began a second conversation, or a second charged attempt"))
		return
	}
	if c.Grant != nil {
		c.Watch = UntilEnd
	}
	d.leaveResource()
	d.s.Ending, d.s.Cause, d.s.RoutedTo, d.s.ToTheEnd = "", 0, string(c.To.Digits), c.Watch == UntilEnd
	if c.Watch != Unwatched {
		d.arm(c.Watch, c.RingFor)
		if c.Grant != nil {
			d.s.Charging = pb.ChargingFromVTPool()
			d.grant(*c.Grant)
		}
		d.requestInformation()
	}
	if !d.s.GetRouted() {
		d.furnish()
	}
	d.s.Routed = true
	d.invoke(d.routing(c))

	if c.Watch == Unwatched {
		d.clear(Routed, 0)
	} else {
		d.enter(pb.Phase_RINGING, d.step.Policy.Timers.Ringing)
	}
}

func (d *Dialogue) requestInformation() {
	if d.step.Policy.CallInformation && d.ssf.variant().Has(camel.OpCallInformationRequest) {
		d.s.InformationDue++
		d.invoke(&camel.CallInformationRequest{LegID: d.capOnly(camel.Leg2), RequestedInformationTypes: []camel.InformationType{
			camel.CallAttemptElapsedTime, camel.CallStopTime, camel.CallConnectedElapsedTime, camel.ReleaseCause,
		}})
	}
}

func (d *Dialogue) furnish() {
	text := []byte(d.step.Policy.Furnish)
	switch v := d.ssf.variant(); {
	case len(text) == 0 || !v.Has(camel.OpFurnishChargingInformation):
	case v == camel.INAPCS1:
		d.invoke(&camel.FurnishChargingInformation{RawCharacteristics: text})
	default:
		d.invoke(&camel.FurnishChargingInformation{FreeFormat: camel.FreeFormat{FreeFormatData: text, PartyToCharge: d.servedLeg()}})
	}
}

func (d *Dialogue) routing(c Connect) camel.Operation {
	category := d.step.Policy.Category
	switch {
	case c.To.Digits != "":
		connect := &camel.Connect{CallingPartysCategory: category, DestinationRoutingAddress: number.CalledParty{
			Digits: c.To.Digits, Nature: c.To.Nature, Plan: number.PlanISDN, EndOfPulsing: d.step.Profile.TrailingF,
		}}
		if c.Dialled.Digits != "" {
			connect.OriginalCalledPartyID = &number.OriginalCalled{Digits: c.Dialled.Digits, Nature: c.Dialled.Nature, Plan: number.PlanISDN}
		}
		return connect
	case category != nil && d.ssf.variant().Has(camel.OpContinueWithArgument):
		return &camel.ContinueWithArgument{CallingPartysCategory: category}
	default:
		return &camel.Continue{}
	}
}

// answer notes the answer, which a later message may prove before its own report arrives.
func (d *Dialogue) answer(at time.Duration) {
	proved := d.s.GetAnswered()
	if proved && !d.answerMissing() || !d.s.GetRouted() {
		return
	}
	d.s.Answered, d.s.AnsweredAt, d.s.AnsweredWall = true, at.Milliseconds(), d.wallAt(at.Milliseconds()).UnixMilli()
	d.s.LeftOut, d.s.Unmeasured = d.step.Outages.LeftOut.Milliseconds(), d.step.Outages.Unmeasured
	if proved {
		return
	}
	d.s.AnswerDue = (d.step.Now + d.step.Policy.Timers.LastReport).Milliseconds()
	if d.in(pb.Phase_RINGING) {
		d.talk()
	}
	d.tell(Answered{d.wallAt(d.s.GetAnsweredAt())})
}

// talk waits for the end of the period, or of the call.
func (d *Dialogue) talk() {
	d.enter(pb.Phase_TALKING, 0)
	switch c := d.s.GetCharging(); {
	case c != nil && d.timedByUs():
		d.s.Deadline = max(1, d.s.GetAnsweredAt()+c.GetGranted()) // a long outage can put the answer before log time began
	case c != nil:
		left := millis(c.GetGranted() - max(c.GetAssumed(), d.usage().Covered().Milliseconds()))
		c.OverdueAt = (d.step.Now + left + d.step.Policy.Timers.Overdue).Milliseconds()
	case !d.s.GetToTheEnd() && d.s.GetInformationDue() == 0:
		d.clear(Connected, 0)
	}
}

// interrupt acts on any event but the answer.
func (d *Dialogue) interrupt(p point, r *camel.EventReportBCSM) {
	var cause number.CauseValue
	if c := r.Cause(); c != nil {
		cause = c.Value
	}
	if p.watch == UntilEnd {
		d.answer(d.happened())
	}
	request := r.MessageType == camel.Request && !d.ssf.GetEnded()
	attempting := d.in(pb.Phase_RINGING, pb.Phase_TALKING, pb.Phase_EXTENDING, pb.Phase_EXPLAINING)
	switch {
	case request && attempting && r.Forwarded() && d.s.GetRoutedTo() == "":
		d.letForward(p.ending, cause)
	case p.leg == camel.Leg2 && request && attempting:
		d.note(p.ending, cause)
		if p.ending == CalledHungUp {
			usage, _ := d.finalUsage()
			d.hold(HungUp{usage})
		} else {
			d.hold(Unanswered{p.ending})
		}
	case p.leg == camel.Leg2 && d.holding():
		// A repeat of the event that we are already dealing with.
	case request:
		d.note(p.ending, cause)
		d.release(Release{})
	default:
		d.clear(p.ending, cause)
	}
}

// inform takes a CallInformationReport.
func (d *Dialogue) inform(r *camel.CallInformationReport) {
	if d.s.GetInformationDue() == 0 {
		return
	}
	d.s.InformationDue--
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
		d.answer(d.happened() - talk)
	}
	if d.s.GetCharging() == nil {
		d.s.Talk = max(d.s.GetTalk(), talk.Milliseconds())
	}
	// Without the disconnects armed, this report is the only news of the end.
	if d.s.GetAnswered() && !d.s.GetToTheEnd() && d.s.GetInformationDue() == 0 {
		d.clear(Cleared, cause)
	}
}

// servedLeg is the subscriber's own leg.
func (d *Dialogue) servedLeg() camel.Leg {
	if d.s.GetTerminating() {
		return camel.Leg2
	}
	return camel.Leg1
}

// capOnly leaves out a leg that INAP has no field for.
func (d *Dialogue) capOnly(leg camel.Leg) camel.Leg {
	if d.ssf.variant() == camel.INAPCS1 {
		return 0
	}
	return leg
}

// seconds rounds up, so that a short time does not become "none".
func seconds(d time.Duration) camel.Seconds {
	return camel.Seconds((d + time.Second - 1) / time.Second)
}
