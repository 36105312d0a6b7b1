package sim

import (
	"slices"

	"scpnode/dialogue"
	"scpnode/stack/camel"
)

// The range of the no-answer timer in CAP (TS 23.078).
const (
	shortestNoAnswer camel.Seconds = 10
	longestNoAnswer  camel.Seconds = 40
)

// armedEvents are the armed EDPs. Each names its leg.
type armedEvents []camel.BCSMEvent

func (a armedEvents) find(event camel.EventTypeBCSM, leg camel.Leg) (camel.BCSMEvent, bool) {
	for _, e := range a {
		if e.EventTypeBCSM == event && e.LegID == leg {
			return e, true
		}
	}
	return camel.BCSMEvent{}, false
}

func (a armedEvents) has(event camel.EventTypeBCSM, leg camel.Leg) bool {
	_, armed := a.find(event, leg)
	return armed
}

func (a armedEvents) hasRequest() bool {
	return slices.ContainsFunc(a, func(e camel.BCSMEvent) bool { return e.MonitorMode == camel.Interrupted })
}

func (a *armedEvents) disarm(event camel.EventTypeBCSM, leg camel.Leg) {
	*a = slices.DeleteFunc(*a, func(e camel.BCSMEvent) bool { return e.EventTypeBCSM == event && e.LegID == leg })
}

// disarmLeg disarms the events of a leg that has been released.
func (a *armedEvents) disarmLeg(leg camel.Leg) {
	*a = slices.DeleteFunc(*a, func(e camel.BCSMEvent) bool { return e.LegID == leg })
}

// disarmSetup disarms the events that cannot follow an answer.
func (a *armedEvents) disarmSetup() {
	*a = slices.DeleteFunc(*a, func(e camel.BCSMEvent) bool { return !detectionPoints[e.EventTypeBCSM].afterAnswer })
}

// detectionPoint is a row of TS 29.078's tables 11-1 and 11-2. Its leg is the event's default, or either if it has none.
type detectionPoint struct{ terminating, afterAnswer bool }

var detectionPoints = map[camel.EventTypeBCSM]detectionPoint{
	camel.CollectedInfo:       {},
	camel.AnalyzedInformation: {},
	camel.OTermSeized:         {},
	camel.RouteSelectFailure:  {},
	camel.OCalledPartyBusy:    {},
	camel.ONoAnswer:           {},
	camel.OAnswer:             {},
	camel.OAbandon:            {},
	camel.ODisconnect:         {afterAnswer: true},
	camel.OMidCall:            {afterAnswer: true},
	camel.OChangeOfPosition:   {afterAnswer: true},
	camel.OServiceChange:      {afterAnswer: true},
	camel.CallAccepted:        {terminating: true},
	camel.TBusy:               {terminating: true},
	camel.TNoAnswer:           {terminating: true},
	camel.TAnswer:             {terminating: true},
	camel.TAbandon:            {terminating: true},
	camel.TDisconnect:         {terminating: true, afterAnswer: true},
	camel.TMidCall:            {terminating: true, afterAnswer: true},
	camel.TChangeOfPosition:   {terminating: true, afterAnswer: true},
	camel.TServiceChange:      {terminating: true, afterAnswer: true},
}

// requestReport arms and disarms all of the events, or none (11.27).
func (c *Call) requestReport(op *camel.RequestReportBCSMEvent) *objection {
	if c.state == monitoring && c.script.Variant == camel.CAP1 {
		return object(camel.ErrorUnexpectedComponentSequence, "cap1 does not allow it in this state") // EN 301 152-1 9.25.1
	}
	for _, event := range op.BCSMEvents {
		if o := c.checkPoint(event); o != nil {
			return o
		}
		if o := c.checkMode(event); o != nil {
			return o
		}
	}
	c.armed = slices.Grow(c.armed, len(op.BCSMEvents))
	for _, event := range op.BCSMEvents {
		event.LegID = event.Leg()
		c.armed.disarm(event.EventTypeBCSM, event.LegID)
		if event.MonitorMode != camel.Transparent {
			c.armed = append(c.armed, event)
		}
	}
	if c.state == monitoring {
		c.monitorOrLeave()
	}
	return nil
}

// checkPoint refuses an event that this call's BCSM does not have on that leg.
func (c *Call) checkPoint(e camel.BCSMEvent) *objection {
	event, leg := e.EventTypeBCSM, e.Leg()
	inap := c.script.Variant == camel.INAPCS1
	eitherLeg := event.DefaultLeg() == 0 || inap && (event == camel.OMidCall || event == camel.TMidCall)
	switch {
	case detectionPoints[event].terminating != (c.script.Direction == dialogue.Terminating):
		return object(camel.ErrorUnexpectedDataValue, "%v belongs to the other BCSM", event)
	case leg == 0:
		return object(camel.ErrorMissingParameter, "%v needs a legID", event)
	case leg > camel.Leg2:
		return unknownLeg(leg)
	case !eitherLeg && leg != event.DefaultLeg():
		return object(camel.ErrorUnexpectedDataValue, "%v cannot be armed on %v", event, leg)
	case event == camel.CollectedInfo && !inap && c.script.IAM == nil:
		return object(camel.ErrorUnexpectedDataValue, "%v can be armed only for a call from a trunk", event)
	}
	return nil
}

// checkMode refuses a monitor mode or a timer that an event cannot have.
func (c *Call) checkMode(e camel.BCSMEvent) *objection {
	v, event, timer := c.script.Variant, e.EventTypeBCSM, e.ApplicationTimer
	request := e.MonitorMode == camel.Interrupted
	onlyNotified := v == camel.CAP1 && event == c.answer() || v == camel.CAP2 && event == c.abandon()
	switch {
	case request && c.state == monitoring:
		return object(camel.ErrorUnexpectedComponentSequence, "%v cannot be armed as an EDP-R in this state", event)
	case request && onlyNotified:
		return object(camel.ErrorUnexpectedDataValue, "%v cannot be an EDP-R in %v", event, v)
	case timer == nil:
	case event != c.noAnswer():
		return object(camel.ErrorUnexpectedParameter, "%v has no applicationTimer", event)
	case v != camel.INAPCS1 && (*timer < shortestNoAnswer || *timer > longestNoAnswer):
		return object(camel.ErrorParameterOutOfRange, "the applicationTimer of %d s is outside %d to %d s", *timer, shortestNoAnswer, longestNoAnswer)
	}
	return nil
}

func unknownLeg(leg camel.Leg) *objection {
	return object(camel.ErrorUnknownLegID, "the call has no %v", leg)
}

// report sends an event if it is armed, which disarms it. It returns true if that suspends the call.
func (c *Call) report(event camel.EventTypeBCSM, leg camel.Leg) bool {
	armed, ok := c.armed.find(event, leg)
	if !ok {
		return false
	}
	c.armed.disarm(event, leg)
	r := &camel.EventReportBCSM{EventTypeBCSM: event, LegID: leg, MessageType: camel.Notification}
	if armed.MonitorMode == camel.Interrupted {
		r.MessageType = camel.Request
		c.enter(waitingForInstructions)
	}
	c.invoke(&c.ssf, r)
	return r.MessageType == camel.Request
}

func (c *Call) alerting() camel.EventTypeBCSM {
	return c.byDirection(camel.OTermSeized, camel.CallAccepted)
}

func (c *Call) answer() camel.EventTypeBCSM { return c.byDirection(camel.OAnswer, camel.TAnswer) }

func (c *Call) noAnswer() camel.EventTypeBCSM { return c.byDirection(camel.ONoAnswer, camel.TNoAnswer) }

func (c *Call) abandon() camel.EventTypeBCSM { return c.byDirection(camel.OAbandon, camel.TAbandon) }

func (c *Call) disconnect() camel.EventTypeBCSM {
	return c.byDirection(camel.ODisconnect, camel.TDisconnect)
}

func (c *Call) byDirection(originating, terminating camel.EventTypeBCSM) camel.EventTypeBCSM {
	if c.script.Direction == dialogue.Terminating {
		return terminating
	}
	return originating
}
