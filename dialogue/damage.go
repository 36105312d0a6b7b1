package dialogue

import (
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// periodSlack is how far short of its period an SSP's report of that period may fall.
const periodSlack = time.Second

// Damage lists the optional fields that the step has dropped from its message.
func (d *Dialogue) Damage() camel.Damage { return d.damage }

// decodeInCall decodes an operation of an open dialogue. Where a field with a default was dropped, it puts in what
// the state of the call implies, since the default could change the charge or leave the SSP waiting.
func (d *Dialogue) decodeInCall(v camel.Variant, c tcap.Component) (camel.Operation, *invalidComponent) {
	operation, damage, invalid := decodeInvoke(v, c)
	if invalid != nil || len(damage) == 0 {
		return operation, invalid
	}
	d.damage = append(d.damage, damage...)
	switch op := operation.(type) {
	case *camel.EventReportBCSM:
		d.repairEventReport(op, damage)
	case *camel.ApplyChargingReport:
		if t := op.TimeIfTariffSwitch; t != nil && damage.Lost(&t.TariffSwitchInterval) {
			return nil, reject(c, tcap.MistypedArgument, damage[0].Cause) // the talk time cannot be known
		}
		if damage.Lost(&op.LegActive) {
			op.LegActive = d.reportsWholePeriod(op)
		}
	}
	return operation, nil
}

// reportsWholePeriod reports whether the talk time is that of a leg that is still active: an SSP reports such a leg
// only when a period has run out.
func (d *Dialogue) reportsWholePeriod(r *camel.ApplyChargingReport) bool {
	c := d.call.GetCharging()
	talk := r.TimeIfNoTariffSwitch.Duration()
	if t := r.TimeIfTariffSwitch; t != nil {
		talk = millis(c.GetTariffSwitchedAt()) + t.TariffSwitchInterval.Duration() + t.TimeSinceTariffSwitch.Duration()
	}
	switch assumed := millis(c.GetAssumedTalk()); {
	case r.ReleasedAtTcpExpiry || talk == 0:
		return false
	case c.GetReported() && talk <= millis(d.call.GetTalk()): // a repeat
		return true
	case assumed > 0 && (talk-assumed).Abs() < periodSlack: // the overdue report
		return true
	default:
		return talk > millis(c.GetGranted())-periodSlack && !c.GetLast()
	}
}

func (d *Dialogue) repairEventReport(r *camel.EventReportBCSM, damage camel.Damage) {
	legLost, typeLost := damage.Lost(&r.LegID), damage.Lost(&r.MessageType)
	disconnect := r.EventTypeBCSM == camel.ODisconnect || r.EventTypeBCSM == camel.TDisconnect
	switch {
	case disconnect && legLost && typeLost:
		// A release ends the call whichever party has left, and whether or not the SSP waits.
		r.LegID, r.MessageType = camel.Leg1, camel.Request
	case disconnect && legLost:
		r.LegID = camel.Leg1
		if d.armedType(r) != r.MessageType {
			r.LegID = camel.Leg2
		}
	case typeLost:
		r.MessageType = d.armedType(r)
	}
	if forwardingLost(r, damage) {
		// A Continue lets the SSP forward the call or end it. A release could cut the caller off from voicemail.
		r.SpecificInformation = &camel.EventSpecificInformation{TBusy: &camel.TBusyInfo{Cause: r.Cause(), CallForwarded: true}}
	}
}

// armedType returns how the SSP was asked to report an event. At one that we did not arm, it may be waiting.
func (d *Dialogue) armedType(r *camel.EventReportBCSM) camel.MessageType {
	if dp, armed := detectionPointOf(r); armed && d.armedMode(dp) == Notify {
		return camel.Notification
	}
	return camel.Request
}

// forwardingLost reports whether damage hides that the called party's call forwarding is about to take the call.
func forwardingLost(r *camel.EventReportBCSM, damage camel.Damage) bool {
	switch info := r.SpecificInformation; {
	case r.EventTypeBCSM != camel.TBusy && r.EventTypeBCSM != camel.TNoAnswer:
		return false
	case info == nil:
		return damage.Lost(&r.SpecificInformation)
	case info.TBusy != nil:
		return damage.Lost(&info.TBusy.CallForwarded)
	default:
		return info.TNoAnswer != nil && damage.Lost(&info.TNoAnswer.CallForwarded)
	}
}
