package sim

import (
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// phase is how far the call itself has come. It stands still while the gsmSSF has the call suspended.
type phase uint8

const (
	triggered phase = iota
	routing         // the called party's alerting is yet to be reported
	ringing
	talking
	extending  // a period is over; the call's clock stands still until the next grant
	calledGone // the attempt has failed, or the called party has hung up
	callerGone
	ending   // the relationship is over; the dialogue is yet to be ended
	vanished // the SSP has forgotten the call
	done
)

// Next returns how long it is until the call does something by itself. It reports false if the call is
// waiting for the SCP.
func (c *Call) Next() (time.Duration, bool) {
	switch {
	case c.phase >= ending:
	case len(c.prompts) > 0:
		return c.prompts[0].left, !c.prompts[0].endless
	case c.state != monitoring:
	case c.phase == routing:
		return 0, true
	case c.phase == ringing:
		return c.ringTime() - c.rungFor, true
	case c.phase == talking && c.period != nil:
		return min(c.script.Talk, c.period.until) - c.talked, true
	case c.phase == talking:
		return c.script.Talk - c.talked, true
	}
	return 0, false
}

// Pass moves the call's clock on, at most as far as Next.
func (c *Call) Pass(d time.Duration) []tcap.Message {
	left, running := c.Next()
	if !running {
		return nil
	}
	d = min(d, left)
	c.elapsed += d
	switch {
	case len(c.prompts) > 0:
		c.play(d)
	case c.phase == routing:
		c.phase = ringing
		if !c.report(c.alerting(), camel.Leg2) {
			c.monitorOrLeave()
		}
	case c.phase == ringing:
		c.rungFor += d
		if d == left {
			c.endRinging()
		}
	default:
		c.talked += d
		c.record.Talk += d
		if d == left {
			c.endTalk()
		}
	}
	return c.flush()
}

// connect routes the call to the SCP's number (11.9).
func (c *Call) connect(op *camel.Connect) *objection {
	switch {
	case op.LegToBeConnected > camel.Leg2:
		return unknownLeg(op.LegToBeConnected)
	case c.phase != triggered && c.script.Variant == camel.CAP1: // EN 301 152-1 9.11.1
		return object(camel.ErrorUnexpectedComponentSequence, "cap1 has no follow-on call")
	case c.phase == callerGone:
		return object(camel.ErrorUnexpectedComponentSequence, "the caller has gone")
	case c.phase != triggered && c.phase != calledGone:
		return object(camel.ErrorUnexpectedComponentSequence, "the call already has a called party")
	}
	c.route(op.DestinationRoutingAddress.Digits, op)
	return nil
}

// resume goes on from the detection point (11.11). At one that tears the call down, the release goes on.
func (c *Call) resume(op camel.Operation) {
	switch c.phase {
	case triggered:
		c.route(c.called(), op)
	case calledGone, callerGone:
		c.record.NetworkCause = c.cause
		c.release(c.cause)
	default:
		c.monitorOrLeave()
	}
}

func (c *Call) route(to number.Digits, instruction camel.Operation) {
	if c.phase == calledGone {
		c.furnished[camel.Leg2] = 0 // the new called party has a record of its own (11.19.2.1)
	}
	c.phase, c.rungFor, c.routedTo = ringing, 0, to
	c.attempts++
	if outcome := c.outcome(); c.armed.has(c.alerting(), camel.Leg2) && outcome != Busy && outcome != NoRoute {
		c.phase = routing
	}
	c.record.RoutedTo = append(c.record.RoutedTo, to)
	c.monitorOrLeave()
	c.sendIAM(instruction)
}

func (c *Call) outcome() Attempt {
	if c.attempts > len(c.script.Attempts) {
		return Answer
	}
	return c.script.Attempts[c.attempts-1]
}

func (c *Call) ringTime() time.Duration {
	if c.outcome() != NoAnswer {
		return c.script.Ring
	}
	if armed, _ := c.armed.find(c.noAnswer(), camel.Leg2); armed.ApplicationTimer != nil {
		return max(c.rungFor, armed.ApplicationTimer.Duration())
	}
	return max(c.rungFor, c.script.Ring)
}

func (c *Call) endRinging() {
	switch c.outcome() {
	case Answer:
		c.phase, c.record.Answered = talking, true
		waits := c.report(c.answer(), camel.Leg2)
		c.armed.disarmSetup()
		if !waits {
			c.monitorOrLeave()
		}
	case Busy:
		c.tearDown(c.byDirection(camel.OCalledPartyBusy, camel.TBusy), camel.Leg2, number.CauseUserBusy)
	case NoAnswer:
		c.tearDown(c.noAnswer(), camel.Leg2, number.CauseNoAnswer)
	case NoRoute:
		c.tearDown(c.byDirection(camel.RouteSelectFailure, camel.TBusy), camel.Leg2, number.CauseNoRouteToDestination)
	case Abandon:
		c.tearDown(c.abandon(), camel.Leg1, number.CauseNormalClearing)
	}
}

func (c *Call) endTalk() {
	switch {
	case c.talked < c.script.Talk && c.period.release:
		c.chargingReport(false, c.script.Variant != camel.CAP2)
		c.release(number.CauseNormalUnspecified)
	case c.talked < c.script.Talk:
		c.chargingReport(true, false)
		c.phase = extending
		c.startTimer(c.tssf())
	case c.script.HangUp == Abort:
		c.abort(camel.AbortNoReasonGiven)
	case c.script.HangUp == Vanish:
		c.phase = vanished
	case c.script.HangUp == Called:
		c.tearDown(c.disconnect(), camel.Leg2, number.CauseNormalClearing)
	default:
		c.tearDown(c.disconnect(), camel.Leg1, number.CauseNormalClearing)
	}
}

// tearDown ends an attempt or a conversation at a detection point. The caller's leg outlives the called party's
// only while an EDP-R holds the call.
func (c *Call) tearDown(event camel.EventTypeBCSM, leg camel.Leg, cause number.CauseValue) {
	armed, isArmed := c.armed.find(event, leg)
	callerWaits := isArmed && armed.MonitorMode == camel.Interrupted && leg == camel.Leg2
	c.reportLeg(camel.Leg2, cause)
	if !callerWaits {
		c.reportLeg(camel.Leg1, cause)
	}
	c.cause, c.talked, c.tariff = cause, 0, tariffSwitch{}
	switch {
	case !c.report(event, leg):
		c.leave()
	case callerWaits:
		c.phase = calledGone
		c.armed.disarmLeg(camel.Leg2)
	default:
		c.phase, c.armed = callerGone, nil
	}
}

// release ends the call for both parties, with the reports that are pending and no event (11.26.2.1).
func (c *Call) release(cause number.CauseValue) {
	c.reportLeg(camel.Leg2, cause)
	c.reportLeg(camel.Leg1, cause)
	c.leave()
}

// reportLeg sends the reports that are due when a leg is released.
func (c *Call) reportLeg(leg camel.Leg, cause number.CauseValue) {
	if c.period != nil {
		c.chargingReport(false, false)
	}
	c.informationReport(leg, cause)
}
