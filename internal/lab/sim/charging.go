package sim

import (
	"cmp"
	"encoding/hex"
	"time"

	"scpnode/stack/camel"
)

const (
	decisecond = 100 * time.Millisecond
	// maxFreeFormat is how many octets a leg's record holds. What is appended beyond that is dropped.
	maxFreeFormat = 160
)

// period is a running grant.
type period struct {
	until   time.Duration // of talk
	release bool
	party   camel.Leg
}

// tariffSwitch holds talk times; zero is none.
type tariffSwitch struct{ last, next time.Duration }

// applyCharging starts a period (11.2).
func (c *Call) applyCharging(op *camel.ApplyCharging) *objection {
	switch {
	case op.PartyToCharge > camel.Leg2:
		return unknownLeg(op.PartyToCharge)
	case c.script.Variant == camel.INAPCS1:
		return object(camel.ErrorUnexpectedDataValue, "its contents in INAP are each operator's own")
	case c.period != nil:
		return &objection{kind: Repeat, code: camel.ErrorTaskRefused, reason: "a call period is pending"}
	}
	length := op.MaxCallPeriodDuration.Duration()
	c.period = &period{until: c.talked + length, release: op.ReleaseIfDurationExceeded, party: op.PartyToCharge}
	c.record.Grants++
	if !c.record.Answered {
		c.record.Granted = 0 // a failed attempt's grant has lapsed
	}
	c.record.Granted += length
	if op.TariffSwitchInterval > 0 {
		c.tariff.next = c.talked + op.TariffSwitchInterval.Duration()
	}
	if c.phase == extending {
		c.phase, c.timer.Running = talking, false
	}
	return nil
}

func (c *Call) chargingReport(active, expired bool) {
	result := camel.TimeDurationChargingResult{PartyToCharge: c.period.party, LegActive: active, ReleasedAtTcpExpiry: expired}
	var interval time.Duration
	if c.tariff.next > 0 && c.tariff.next <= c.talked {
		interval, c.tariff.last = c.tariff.next-c.tariff.last, c.tariff.next
	}
	if c.tariff.last == 0 {
		result.TimeIfNoTariffSwitch = deciseconds(c.talked)
	} else {
		result.TimeIfTariffSwitch = &camel.TimeIfTariffSwitch{
			TimeSinceTariffSwitch: deciseconds(c.talked - c.tariff.last), TariffSwitchInterval: deciseconds(interval),
		}
	}
	c.period, c.tariff.next = nil, 0
	c.invoke(&c.ssf, &camel.ApplyChargingReport{TimeDurationChargingResult: result})
}

func deciseconds(d time.Duration) camel.Deciseconds { return camel.Deciseconds(d / decisecond) }

// Furnished is the free format data in the SSP's record of one leg.
type Furnished struct {
	Leg camel.Leg `json:"leg"`
	Hex string    `json:"hex"`
}

// furnish overwrites a leg's data, or appends to it (11.19).
func (c *Call) furnish(op *camel.FurnishChargingInformation) *objection {
	leg, data := cmp.Or(op.PartyToCharge, camel.Leg1), op.FreeFormatData
	if leg > camel.Leg2 {
		return unknownLeg(leg)
	}
	if c.script.Variant == camel.INAPCS1 {
		data = op.RawCharacteristics
	}
	if c.furnished[leg] == 0 {
		c.record.Furnished = append(c.record.Furnished, Furnished{Leg: leg})
		c.furnished[leg] = len(c.record.Furnished)
	}
	record := &c.record.Furnished[c.furnished[leg]-1]
	if op.AppendFreeFormatData == camel.FreeFormatOverwrite {
		record.Hex = hex.EncodeToString(data)
		return nil
	}
	room := maxFreeFormat - hex.DecodedLen(len(record.Hex))
	record.Hex += hex.EncodeToString(data[:min(len(data), room)])
	return nil
}
