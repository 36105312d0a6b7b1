package ladder

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func details(operation camel.Operation) []string {
	switch op := operation.(type) {
	case *camel.InitialDP:
		return initialDP(op)
	case *camel.RequestReportBCSMEvent:
		return arming(op)
	case *camel.EventReportBCSM:
		return []string{
			point(op.EventTypeBCSM, op.Leg(), reportModes[op.MessageType]), collected(op.SpecificInformation),
			when(op.Cause() != nil, func() string { return fmt.Sprint("cause=", uint8(op.Cause().Value)) }),
			flag(op.Forwarded(), "forwarded"),
		}
	case *camel.ApplyCharging:
		return []string{
			seconds(op.MaxCallPeriodDuration.Duration()), flag(op.ReleaseIfDurationExceeded, "release"), flag(op.Tone, "tone"),
			flag(op.TariffSwitchInterval > 0, "switch="+seconds(op.TariffSwitchInterval.Duration())),
		}
	case *camel.ApplyChargingReport:
		talk := seconds(op.TimeIfNoTariffSwitch.Duration())
		if t := op.TimeIfTariffSwitch; t != nil {
			talk = seconds(t.TariffSwitchInterval.Duration()) + "+" + seconds(t.TimeSinceTariffSwitch.Duration())
		}
		return []string{talk, flag(op.LegActive, "active"), flag(op.ReleasedAtTcpExpiry, "expired")}
	case *camel.CallInformationReport:
		for _, info := range op.RequestedInformation {
			if info.CallConnectedElapsedTime != nil {
				return []string{seconds(info.CallConnectedElapsedTime.Duration())}
			}
		}
	case *camel.Connect:
		return connect(op)
	case *camel.ContinueWithArgument:
		return []string{when(op.CallingPartysCategory != nil, func() string { return fmt.Sprint("category=", uint8(*op.CallingPartysCategory)) }), generic(op.GenericNumbers)}
	case *camel.EstablishTemporaryConnection:
		return []string{
			address(op.AssistingSSPIPRoutingAddress.Digits, op.AssistingSSPIPRoutingAddress.Nature),
			when(op.CorrelationID != nil, func() string { return "id=" + string(op.CorrelationID.Digits) }),
			flag(len(op.SCFID) > 0, fmt.Sprintf("scf=%x", op.SCFID)),
		}
	case *camel.AssistRequestInstructions:
		return []string{string(op.CorrelationID.Digits)}
	case *camel.ReleaseCall:
		return []string{fmt.Sprint(uint8(op.ReleaseCause().Value))}
	case *camel.FurnishChargingInformation:
		return []string{strconv.Quote(string(op.FreeFormatData) + string(op.RawCharacteristics)), flag(op.AppendFreeFormatData == camel.FreeFormatAppend, "append")}
	case *camel.ResetTimer:
		return []string{seconds(op.TimerValue.Duration())}
	case *camel.PlayAnnouncement:
		return prompt(&op.InformationToSend, op.Extensions)
	case *camel.PromptAndCollectUserInformation:
		wanted := op.CollectedDigits
		return append(prompt(op.InformationToSend, op.Extensions),
			fmt.Sprintf("digits=%d-%d", wanted.MinimumNbOfDigits, wanted.MaximumNbOfDigits), flag(!wanted.Interruptable, "uninterruptible"))
	}
	return nil
}

func initialDP(op *camel.InitialDP) []string {
	both := op.CalledPartyNumber != nil && op.CalledPartyBCDNumber != nil
	return []string{
		fmt.Sprint("key=", uint32(op.ServiceKey)),
		when(op.CallingPartyNumber != nil, func() string { return "from=" + string(op.CallingPartyNumber.Digits) }),
		when(op.CalledPartyNumber != nil, func() string { return "to=" + string(op.CalledPartyNumber.Digits) }),
		when(op.CalledPartyBCDNumber != nil && !both, func() string { return "to=" + string(op.CalledPartyBCDNumber.Digits) }),
		when(op.RedirectingPartyID != nil, func() string { return "via=" + string(op.RedirectingPartyID.Digits) }),
		flag(op.EventTypeBCSM == camel.TermAttemptAuthorized, "terminating"),
		flag(op.EventTypeBCSM == camel.AnalyzedInformation, "analysed"),
		flag(op.ArgExtension != nil && op.ArgExtension.EnhancedDialledServicesAllowed, "enhanced"),
		when(both, func() string { return "bcd=" + string(op.CalledPartyBCDNumber.Digits) }),
		flag(op.CallForwardingSSPending, "forwarding_pending"),
	}
}

func arming(op *camel.RequestReportBCSMEvent) (points []string) {
	for _, e := range op.BCSMEvents {
		points = append(points, point(e.EventTypeBCSM, e.Leg(), monitorModes[e.MonitorMode])+when(e.ApplicationTimer != nil, func() string {
			return "=" + seconds(e.ApplicationTimer.Duration())
		}))
	}
	return points
}

var (
	monitorModes = map[camel.MonitorMode]string{camel.Interrupted: "R", camel.NotifyAndContinue: "N", camel.Transparent: "off"}
	reportModes  = map[camel.MessageType]string{camel.Request: "R", camel.Notification: "N"}
)

// point writes a detection point, its leg where that is not implied, and its mode.
func point(event camel.EventTypeBCSM, leg camel.Leg, mode string) string {
	return event.String() + flag(leg != event.DefaultLeg(), fmt.Sprint("/", uint8(leg))) + ":" + mode
}

// collected writes the digits of a collectedInfo, which INAP and CAP 4 keep in different places.
func collected(info *camel.EventSpecificInformation) string {
	if info == nil {
		return ""
	}
	dialled := info.CollectedInfo
	if info.Alt != nil {
		dialled = info.Alt.CollectedInfo
	}
	if dialled == nil || dialled.CalledPartyNumber == nil {
		return ""
	}
	return "to=" + signals(*dialled.CalledPartyNumber)
}

func signals(n number.CalledParty) string { return string(n.Digits) + flag(n.EndOfPulsing, "F") }

func prompt(info *camel.InformationToSend, extensions camel.Extensions) (parts []string) {
	if info == nil || info.InbandInfo == nil {
		return nil
	}
	switch id := info.InbandInfo.MessageID; {
	case id.VariableMessage != nil:
		parts = append(parts, fmt.Sprint(id.VariableMessage.ElementaryMessageID))
		for _, p := range id.VariableMessage.VariableParts {
			parts = append(parts,
				when(p.Integer != nil, func() string { return fmt.Sprint("integer=", *p.Integer) }),
				when(p.Number != nil, func() string { return "number=" + string(p.Number.Digits) }),
				flag(p.Time != "", "time="+string(p.Time)), flag(p.Date != "", "date="+string(p.Date)), flag(p.Price != "", "price="+string(p.Price)))
		}
	case id.ElementaryMessageIDs != nil:
		parts = append(parts, strings.Trim(fmt.Sprint(id.ElementaryMessageIDs), "[]"))
	default:
		parts = append(parts, fmt.Sprint(id.ElementaryMessageID))
	}
	inband := info.InbandInfo
	parts = append(parts,
		flag(inband.NumberOfRepetitions > 0, fmt.Sprint("repeat=", inband.NumberOfRepetitions)),
		when(inband.Duration != nil, func() string { return "duration=" + seconds(inband.Duration.Duration()) }),
		when(inband.Interval != nil, func() string { return "interval=" + seconds(inband.Interval.Duration()) }))
	for _, extension := range extensions {
		if language, err := extension.Language(); err == nil {
			parts = append(parts, fmt.Sprint("language=", language.ID))
		}
	}
	return parts
}

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) + "s" }

func flag(set bool, text string) string { return when(set, func() string { return text }) }

func when(set bool, text func() string) string {
	if set {
		return text()
	}
	return ""
}
