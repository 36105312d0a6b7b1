package dialogue

import (
	"errors"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// connect starts an attempt: it arms the events, grants the first period and routes the call.
func (d *Dialogue) connect(c Connect) {
	if d.call.GetAnswered() || c.Grant != nil && d.call.GetCharging() != nil {
		d.fail(errors.New("the service began a second conversation, or a second charged attempt"))
		return
	}
	if c.Grant != nil {
		c.Watch = UntilEnd
	}
	monitored := c.Watch != Unwatched
	d.disconnectSRF()
	d.call.Ending, d.call.Cause = "", 0 // of the attempt before
	d.call.RoutedTo = string(c.To.Digits)
	d.call.DisconnectsArmed = c.Watch == UntilEnd
	if monitored {
		d.requestReportBCSMEvent(c.Watch, c.RingFor)
		if c.Grant != nil {
			d.call.Charging = pb.ChargingFromVTPool()
			d.grant(*c.Grant)
		}
		d.callInformationRequest()
	}
	if !d.call.GetRouted() {
		d.furnishChargingInformation()
	}
	d.call.Routed = true
	d.invoke(d.routingOperation(c))

	if monitored {
		d.enter(pb.FSMState_MONITORING_ATTEMPT)
	} else {
		d.endCall(Routed, 0)
	}
}

func (d *Dialogue) callInformationRequest() {
	if !d.step.Policy.CallInformation || !d.ssp.variant().Has(camel.OpCallInformationRequest) {
		return
	}
	request := &camel.CallInformationRequest{RequestedInformationTypes: []camel.InformationType{
		camel.CallAttemptElapsedTime, camel.CallStopTime, camel.CallConnectedElapsedTime, camel.ReleaseCause,
	}}
	if d.ssp.variant() != camel.INAPCS1 { // which has no such field
		request.LegID = camel.Leg2
	}
	d.call.InformationReportsDue++
	d.invoke(request)
}

func (d *Dialogue) furnishChargingInformation() {
	text := []byte(d.step.Policy.Furnish)
	switch v := d.ssp.variant(); {
	case len(text) == 0 || !v.Has(camel.OpFurnishChargingInformation):
	case v == camel.INAPCS1:
		d.invoke(&camel.FurnishChargingInformation{RawCharacteristics: text})
	default:
		d.invoke(&camel.FurnishChargingInformation{FreeFormat: camel.FreeFormat{FreeFormatData: text, PartyToCharge: d.servedLeg()}})
	}
}

func (d *Dialogue) routingOperation(c Connect) camel.Operation {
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
	case category != nil && d.ssp.variant().Has(camel.OpContinueWithArgument):
		return &camel.ContinueWithArgument{CallingPartysCategory: category}
	default:
		return &camel.Continue{}
	}
}

// servedLeg is the subscriber's own leg.
func (d *Dialogue) servedLeg() camel.Leg {
	if d.call.GetTerminating() {
		return camel.Leg2
	}
	return camel.Leg1
}
