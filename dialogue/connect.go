package dialogue

import (
	"errors"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
)

// unmonitorable reports whether the SSP forbids events and reports in this dialogue. That is so of a dialled
// service, which CAP triggers at Analysed_Information, unless the SSP allows Enhanced Dialled Services (11.20.1.1).
// The service may still route, release, announce and furnish (TS 22.078 7.2). INAP has no such rule.
func (o *Opening) unmonitorable() bool {
	hasDialledServices := o.Variant == camel.CAP3 || o.Variant == camel.CAP4
	return hasDialledServices && o.Setup.DetectionPoint == camel.AnalyzedInformation && !o.Setup.EnhancedDialledServices
}

var errUnchargeable = errors.New("a charged call was released: the SSP triggered at Analysed_Information without " +
	"enhancedDialledServicesAllowed, so it cannot be charged; trigger this service at Collected_Info")

// connect starts an attempt: it arms the events, grants the first period and routes the call.
func (d *Dialogue) connect(c Connect) {
	switch {
	case d.call.GetAnswered() || c.Grant != nil && d.call.GetCharging() != nil && !d.atLevel2():
		d.fail(errors.New("the service began a second conversation, or a second charged attempt"))
		return
	case c.Grant != nil && d.call.GetUnmonitorable():
		d.fail(errUnchargeable)
		return
	case c.Grant != nil:
		c.Watch = UntilEnd
	case d.call.GetUnmonitorable():
		c.Watch, c.Events, c.Information = Unwatched, Events{}, 0
	}
	chosen := c.Events.modes()
	arming := d.armingFor(c, chosen)
	d.disconnectSRF()
	d.forgetAttempt()
	d.call.RoutedTo = string(c.To.Digits)
	d.call.ChosenModes = uint32(chosen)
	d.call.DisconnectsArmed = arming.modes.arms(callerPoint) || arming.modes.arms(calledPoint)
	if d.step.Profile.SplitMessages {
		// The arming must share a message with the routing: if the SSP refuses it, the call must not go on unmonitored.
		d.requestRecords(c, arming)
		d.supervise(c, arming)
	} else {
		d.supervise(c, arming)
		d.requestRecords(c, arming)
	}
	d.call.Routed = true
	d.invoke(d.routingOperation(c))

	if arming.monitors() {
		d.enter(pb.FSMState_MONITORING_ATTEMPT)
	} else {
		d.endCall(Routed, 0)
	}
}

// supervise arms an attempt's events, and grants its first period.
func (d *Dialogue) supervise(c Connect, a arming) {
	d.requestReportBCSMEvent(a)
	if c.Grant != nil {
		d.call.Charging = pb.ChargingFromVTPool()
		d.grant(*c.Grant)
	}
}

// requestRecords asks for an attempt's call information, and adds to the SSP's own CDR.
func (d *Dialogue) requestRecords(c Connect, a arming) {
	if a.monitors() {
		d.callInformationRequest(c.Information)
	}
	if !d.call.GetRouted() {
		d.furnish(Furnish{Data: d.step.Policy.Furnish})
	}
	d.furnish(c.Furnish)
}

// forgetAttempt forgets how the attempt before ended.
func (d *Dialogue) forgetAttempt() {
	d.call.Ending, d.call.Cause = "", 0
	d.call.NetworkCause = d.call.GetNetworkCause()[:0]
	d.call.Forwarded = false
	if d.call.GetCharging().GetReportDue() && d.atLevel2() {
		d.call.LateChargingReports++
	}
	d.call.Charging = nil // its grant must not time the next
}

// forgetChoices drops what a cluster at feature level 1 cannot store. Later steps then treat the call as the first
// release did.
func (d *Dialogue) forgetChoices() {
	d.call.Unmonitorable, d.call.Forwarded = false, false
	d.call.ChosenModes, d.call.InformationWanted = 0, 0
	d.call.NetworkCause = d.call.GetNetworkCause()[:0]
	d.call.RepeatReleaseOrigin = nil
}

// servedLeg is the subscriber's own leg.
func (d *Dialogue) servedLeg() camel.Leg {
	if d.call.GetTerminating() {
		return camel.Leg2
	}
	return camel.Leg1
}

// tone reports whether a grant's ApplyCharging asks for a warning tone.
func (g Grant) tone(v camel.Variant) bool {
	return g.Last && g.Tone != ToneNever || g.Tone == ToneAlways && v != camel.CAP2
}
