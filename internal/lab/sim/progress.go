package sim

import (
	"time"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

const decisecond = 100 * time.Millisecond

type armedPoint struct {
	event camel.EventTypeBCSM
	leg   camel.Leg
}

// period is a running grant.
type period struct {
	until   time.Duration // of talk
	release bool
	party   camel.Leg
}

// tariffSwitch holds talk times; zero is none.
type tariffSwitch struct{ last, next time.Duration }

// Next returns how long it is until the call does something by itself. It reports false if the call is
// waiting for the SCP.
func (c *Call) Next() (time.Duration, bool) {
	switch {
	case c.phase == ringing:
		return c.ringTime() - c.rungFor, true
	case c.phase == talking && c.period != nil:
		return min(c.script.Talk, c.period.until) - c.record.Talk, true
	case c.phase == talking:
		return c.script.Talk - c.record.Talk, true
	}
	return 0, false
}

// Pass moves the call's clock on, at most as far as Next.
func (c *Call) Pass(d time.Duration) []tcap.Message {
	left, running := c.Next()
	switch {
	case !running:
	case c.phase == ringing:
		c.rungFor += min(d, left)
		if d >= left {
			c.endRinging()
		}
	default:
		c.record.Talk += min(d, left)
		if d >= left {
			c.endTalk()
		}
	}
	c.flush(&c.ssf, false)
	return c.take()
}

func (c *Call) outcome() Attempt {
	if c.attempts > len(c.script.Attempts) {
		return Answer
	}
	return c.script.Attempts[c.attempts-1]
}

func (c *Call) ringTime() time.Duration {
	timer := c.armed[armedPoint{c.byDirection(camel.ONoAnswer, camel.TNoAnswer), camel.Leg2}].ApplicationTimer
	if c.outcome() == NoAnswer && timer != nil {
		return timer.Duration()
	}
	return c.script.Ring
}

func (c *Call) endRinging() {
	switch c.outcome() {
	case Answer:
		c.phase, c.record.Answered = talking, true
		c.report(c.byDirection(camel.OAnswer, camel.TAnswer), camel.Leg2)
		if !c.isArmed(c.disconnect(), camel.Leg1) && c.period == nil && !c.information {
			c.finish()
		}
	case Busy:
		c.stop(c.byDirection(camel.OCalledPartyBusy, camel.TBusy), camel.Leg2, number.CauseUserBusy)
	case NoAnswer:
		c.stop(c.byDirection(camel.ONoAnswer, camel.TNoAnswer), camel.Leg2, number.CauseNoAnswer)
	case NoRoute:
		c.stop(c.byDirection(camel.RouteSelectFailure, camel.TBusy), camel.Leg2, number.CauseNoRouteToDestination)
	case Abandon:
		c.stop(c.byDirection(camel.OAbandon, camel.TAbandon), camel.Leg1, number.CauseNormalClearing)
	}
}

func (c *Call) endTalk() {
	switch {
	case c.record.Talk < c.script.Talk && c.period.release:
		c.chargingReport(false, c.script.Variant != camel.CAP2)
		c.reportEnd(number.CauseNormalUnspecified)
		c.finish()
	case c.record.Talk < c.script.Talk:
		c.chargingReport(true, false)
		c.phase = extending
	case c.script.HangUp == Abort:
		c.abort()
	case c.script.HangUp == Vanish:
		c.phase = vanished
	case c.script.HangUp == Called:
		c.stop(c.disconnect(), camel.Leg2, number.CauseNormalClearing)
	default:
		c.stop(c.disconnect(), camel.Leg1, number.CauseNormalClearing)
	}
}

// stop ends an attempt or a conversation at a detection point.
func (c *Call) stop(event camel.EventTypeBCSM, leg camel.Leg, cause number.CauseValue) {
	c.reportEnd(cause)
	if c.report(event, leg) {
		c.phase = waiting
		clear(c.armed)
	} else {
		c.finish()
	}
}

func (c *Call) finish() {
	c.phase = ending
	c.flush(&c.ssf, true)
}

// report sends an event if it is armed, and reports whether the switch then waits.
func (c *Call) report(event camel.EventTypeBCSM, leg camel.Leg) bool {
	armed, ok := c.armed[armedPoint{event, leg}]
	if !ok {
		return false
	}
	r := &camel.EventReportBCSM{EventTypeBCSM: event, LegID: leg, MessageType: camel.Notification}
	if armed.MonitorMode == camel.Interrupted {
		r.MessageType = camel.Request
	}
	c.invoke(&c.ssf, r)
	return r.MessageType == camel.Request
}

// reportEnd sends the reports that are due when a leg is released.
func (c *Call) reportEnd(cause number.CauseValue) {
	if c.period != nil {
		c.chargingReport(false, false)
	}
	if c.information {
		c.information = false
		c.invoke(&c.ssf, &camel.CallInformationReport{RequestedInformation: []camel.RequestedInformation{
			{Type: camel.CallAttemptElapsedTime, CallAttemptElapsedTime: new(camel.Seconds(min(c.rungFor/time.Second, 255)))},
			{Type: camel.CallConnectedElapsedTime, CallConnectedElapsedTime: new(deciseconds(c.record.Talk))},
			{Type: camel.ReleaseCause, ReleaseCause: &number.Cause{Value: cause}},
		}})
	}
}

func (c *Call) chargingReport(active, expired bool) {
	talk := c.record.Talk
	result := camel.TimeDurationChargingResult{PartyToCharge: c.period.party, LegActive: active, ReleasedAtTcpExpiry: expired}
	var interval time.Duration
	if c.tariff.next > 0 && c.tariff.next <= talk {
		interval, c.tariff.last = c.tariff.next-c.tariff.last, c.tariff.next
	}
	if c.tariff.last == 0 {
		result.TimeIfNoTariffSwitch = deciseconds(talk)
	} else {
		result.TimeIfTariffSwitch = &camel.TimeIfTariffSwitch{
			TimeSinceTariffSwitch: deciseconds(talk - c.tariff.last), TariffSwitchInterval: deciseconds(interval),
		}
	}
	c.period, c.tariff.next = nil, 0
	c.invoke(&c.ssf, &camel.ApplyChargingReport{TimeDurationChargingResult: result})
}

func (c *Call) isArmed(event camel.EventTypeBCSM, leg camel.Leg) bool {
	_, armed := c.armed[armedPoint{event, leg}]
	return armed
}

func (c *Call) disconnect() camel.EventTypeBCSM {
	return c.byDirection(camel.ODisconnect, camel.TDisconnect)
}

func (c *Call) byDirection(originating, terminating camel.EventTypeBCSM) camel.EventTypeBCSM {
	if c.script.Direction == dialogue.Terminating {
		return terminating
	}
	return originating
}

func deciseconds(d time.Duration) camel.Deciseconds { return camel.Deciseconds(d / decisecond) }
