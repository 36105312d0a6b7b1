package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// details are the words in an operation's brackets. One that is wrong reads as zero, and end.say then finds that
// the line does not come out the same.
type details []string

func (d details) first() string { return strings.Join(d[:min(1, len(d))], "") }

func (d details) has(word string) bool { return slices.Contains(d, word) }

func (d details) value(key string) string {
	for _, word := range d {
		if value, found := strings.CutPrefix(word, key+"="); found {
			return value
		}
	}
	return ""
}

func count(text string) uint32 {
	n, _ := strconv.ParseUint(text, 10, 32)
	return uint32(n)
}

func deciseconds(text string) camel.Deciseconds {
	d, _ := time.ParseDuration(text)
	return camel.Deciseconds(d / (100 * time.Millisecond))
}

func (e *end) operation(name string, d details) (camel.Operation, error) {
	switch name {
	case "initialDP":
		op := e.initialDP(d)
		if e.markNatures != nil {
			e.markNatures(op)
		}
		return op, nil
	case "eventReportBCSM":
		return eventReport(d)
	case "applyChargingReport":
		return e.chargingReport(d), nil
	case "callInformationReport":
		return e.informationReport(d), nil
	case "specializedResourceReport":
		return &camel.SpecializedResourceReport{}, nil
	case "assistRequestInstructions":
		return &camel.AssistRequestInstructions{IPSSPCapabilities: []byte{0}, CorrelationID: number.Generic{Digits: number.Digits(d.first())}}, nil
	}
	return nil, errors.New("a switch or a resource does not send this")
}

func (e *end) initialDP(d details) *camel.InitialDP {
	const nature, plan = number.NatureInternational, number.PlanISDN
	to, via := number.Digits(d.value("to")), number.Digits(d.value("via"))
	op := &camel.InitialDP{
		ServiceKey: camel.ServiceKey(count(d.value("key"))), EventTypeBCSM: camel.CollectedInfo,
		CallingPartyNumber: &number.CallingParty{Digits: number.Digits(d.value("from")), Nature: nature, Plan: plan},
		CalledPartyNumber:  &number.CalledParty{Digits: to, Nature: nature, Plan: plan},
	}
	op.CallForwardingSSPending = d.has("forwarding_pending")
	if bcd := d.value("bcd"); bcd != "" {
		op.CalledPartyBCDNumber = &number.CalledPartyBCD{Digits: number.Digits(bcd), Plan: plan}
	}
	if d.has("analysed") {
		op.EventTypeBCSM = camel.AnalyzedInformation
	}
	if d.has("enhanced") {
		op.ArgExtension = &camel.InitialDPArgExtension{EnhancedDialledServicesAllowed: true}
	}
	switch {
	case d.has("terminating"):
		op.EventTypeBCSM, e.served = camel.TermAttemptAuthorized, camel.Leg2
	case via != "":
		op.RedirectingPartyID = &number.Redirecting{Digits: via, Nature: nature, Plan: plan}
	case e.variant != camel.INAPCS1 && op.CalledPartyBCDNumber == nil && !d.has("analysed"): // a mobile's own call has the number as it was dialled
		op.CalledPartyNumber, op.CalledPartyBCDNumber = nil, &number.CalledPartyBCD{Digits: to, Type: number.TypeInternational, Plan: plan}
	}
	return op
}

// assistWithDigits encodes an AssistRequestInstructions such as "0000000004 ia5", whose correlation ID is generic
// digits. The codec sends only a generic number there.
func assistWithDigits(d details) ([]byte, error) {
	scheme, err := named(d[1], []number.Scheme{number.SchemeBCD, number.SchemeIA5, number.SchemeBinary})
	if err != nil {
		return nil, err
	}
	digits := number.GenericDigits{Digits: number.Digits(d.first()), Scheme: scheme}
	if scheme == number.SchemeBinary {
		digits.Digits = number.Digits(fmt.Sprintf("%08x", count(d.first())))
	}
	octets, err := digits.AppendBinary(nil)
	fields := slices.Concat([]byte{0x80, byte(len(octets))}, octets, []byte{0x82, 1, 0}) // and iPSSPCapabilities
	return append([]byte{0x30, byte(len(fields))}, fields...), err
}

// eventReport reads "oDisconnect/1:N cause=16".
func eventReport(d details) (*camel.EventReportBCSM, error) {
	point, mode, _ := strings.Cut(d.first(), ":")
	name, leg, _ := strings.Cut(point, "/")
	event, err := named(name, upTo[camel.EventTypeBCSM]())
	op := &camel.EventReportBCSM{EventTypeBCSM: event, LegID: camel.Leg(count(leg))}
	if mode == "N" {
		op.MessageType = camel.Notification
	}
	var cause *number.Cause
	if value := d.value("cause"); value != "" {
		cause = &number.Cause{Value: number.CauseValue(count(value))}
	}
	if forwarded := d.has("forwarded"); cause != nil || forwarded {
		op.SpecificInformation = map[camel.EventTypeBCSM]*camel.EventSpecificInformation{
			camel.RouteSelectFailure: {RouteSelectFailure: &camel.RouteSelectFailureInfo{Cause: cause}},
			camel.OCalledPartyBusy:   {OCalledPartyBusy: &camel.OBusyInfo{Cause: cause}},
			camel.ODisconnect:        {ODisconnect: &camel.DisconnectInfo{Cause: cause}},
			camel.TBusy:              {TBusy: &camel.TBusyInfo{Cause: cause, CallForwarded: forwarded}},
			camel.TNoAnswer:          {TNoAnswer: &camel.TNoAnswerInfo{CallForwarded: forwarded}},
			camel.TDisconnect:        {TDisconnect: &camel.DisconnectInfo{Cause: cause}},
		}[event]
	}
	return op, err
}

// chargingReport reads "30s active", or "9s+21s active" after a tariff switch.
func (e *end) chargingReport(d details) *camel.ApplyChargingReport {
	result := camel.TimeDurationChargingResult{PartyToCharge: e.served, LegActive: d.has("active"), ReleasedAtTcpExpiry: d.has("expired")}
	if before, since, switched := strings.Cut(d.first(), "+"); switched {
		result.TimeIfTariffSwitch = &camel.TimeIfTariffSwitch{TariffSwitchInterval: deciseconds(before), TimeSinceTariffSwitch: deciseconds(since)}
	} else {
		result.TimeIfNoTariffSwitch = deciseconds(before)
	}
	return &camel.ApplyChargingReport{TimeDurationChargingResult: result}
}

// informationReport has only the talk time, which is all that its line shows.
func (e *end) informationReport(d details) *camel.CallInformationReport {
	op := &camel.CallInformationReport{RequestedInformation: []camel.RequestedInformation{
		{Type: camel.CallConnectedElapsedTime, CallConnectedElapsedTime: new(deciseconds(d.first()))},
	}}
	if e.variant != camel.INAPCS1 {
		op.LegID = camel.Leg2
	}
	return op
}
