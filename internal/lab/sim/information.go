package sim

import (
	"cmp"
	"slices"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func legOf(request *camel.CallInformationRequest) camel.Leg { return cmp.Or(request.LegID, camel.Leg2) }

// requestInformation keeps a request until its leg is released (11.7).
func (c *Call) requestInformation(op *camel.CallInformationRequest) *objection {
	leg := legOf(op)
	if leg > camel.Leg2 {
		return unknownLeg(leg)
	}
	c.takeInformationRequest(leg)
	c.information = append(c.information, op)
	return nil
}

func (c *Call) takeInformationRequest(leg camel.Leg) *camel.CallInformationRequest {
	i := slices.IndexFunc(c.information, func(r *camel.CallInformationRequest) bool { return legOf(r) == leg })
	if i < 0 {
		return nil
	}
	request := c.information[i]
	c.information = slices.Delete(c.information, i, i+1)
	return request
}

// informationReport answers a leg's request, if one is pending, with just what it asked for (11.6).
func (c *Call) informationReport(leg camel.Leg, cause number.CauseValue) {
	request := c.takeInformationRequest(leg)
	if request == nil {
		return
	}
	attempt, connected := c.rungFor, c.talked
	if leg == camel.Leg1 { // 11.7.1.1
		attempt, connected = 0, c.elapsed
	}
	report := &camel.CallInformationReport{LegID: request.LegID}
	for _, wanted := range request.RequestedInformationTypes {
		info := camel.RequestedInformation{Type: wanted}
		switch wanted {
		case camel.CallAttemptElapsedTime:
			info.CallAttemptElapsedTime = new(camel.Seconds(min(attempt/time.Second, 255)))
		case camel.CallStopTime:
			info.CallStopTime = c.dateAndTime()
		case camel.CallConnectedElapsedTime:
			info.CallConnectedElapsedTime = new(deciseconds(connected))
		case camel.CalledAddress:
			called := cmp.Or(c.routedTo, c.called())
			info.CalledAddress = &number.Generic{Digits: called, Nature: natureOf(called), Plan: number.PlanISDN}
		case camel.ReleaseCause:
			info.ReleaseCause = &number.Cause{Value: cause}
		}
		report.RequestedInformation = append(report.RequestedInformation, info)
	}
	c.invoke(&c.ssf, report)
}

// dateAndTime reads the call's own clock.
func (c *Call) dateAndTime() number.DateAndTime {
	now := number.NewDateAndTime(c.began.Add(c.elapsed))
	if c.script.Variant == camel.INAPCS1 {
		return now[2:] // it has no century
	}
	return now
}
