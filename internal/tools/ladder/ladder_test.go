package ladder

import (
	"testing"

	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

func TestOperations(t *testing.T) {
	message := func(id camel.MessageID) *camel.InformationToSend {
		return &camel.InformationToSend{InbandInfo: &camel.InbandInfo{MessageID: id}}
	}
	for want, op := range map[string]camel.Operation{
		"initialDP(key=7 from=1 to=*100#)": &camel.InitialDP{
			ServiceKey: 7, CallingPartyNumber: &number.CallingParty{Digits: "1"}, CalledPartyBCDNumber: &number.CalledPartyBCD{Digits: "*100#"},
		},
		"initialDP(key=0 to=2 via=3 terminating)": &camel.InitialDP{
			CalledPartyNumber: &number.CalledParty{Digits: "2"}, RedirectingPartyID: &number.Redirecting{Digits: "3"}, EventTypeBCSM: camel.TermAttemptAuthorized,
		},
		"requestReportBCSMEvent(oNoAnswer:R=20s oDisconnect/1:N)": &camel.RequestReportBCSMEvent{BCSMEvents: []camel.BCSMEvent{
			{EventTypeBCSM: camel.ONoAnswer, ApplicationTimer: new(camel.Seconds(20))},
			{EventTypeBCSM: camel.ODisconnect, LegID: camel.Leg1, MonitorMode: camel.NotifyAndContinue},
		}},
		"requestReportBCSMEvent(oAnswer:off)": &camel.RequestReportBCSMEvent{BCSMEvents: []camel.BCSMEvent{{EventTypeBCSM: camel.OAnswer, MonitorMode: camel.Transparent}}},
		"eventReportBCSM(oCalledPartyBusy:R cause=17)": &camel.EventReportBCSM{
			EventTypeBCSM:       camel.OCalledPartyBusy,
			SpecificInformation: &camel.EventSpecificInformation{OCalledPartyBusy: &camel.OBusyInfo{Cause: &number.Cause{Value: 17}}},
		},
		"applyCharging(1.5s release switch=9s)": &camel.ApplyCharging{
			TimeDurationCharging: camel.TimeDurationCharging{MaxCallPeriodDuration: 15, ReleaseIfDurationExceeded: true, TariffSwitchInterval: 9},
		},
		"applyChargingReport(9s+2s active)": &camel.ApplyChargingReport{TimeDurationChargingResult: camel.TimeDurationChargingResult{
			PartyToCharge: camel.Leg1, LegActive: true, TimeIfTariffSwitch: &camel.TimeIfTariffSwitch{TariffSwitchInterval: 90, TimeSinceTariffSwitch: 20},
		}},
		"connect(123F/national plan=unknown)": &camel.Connect{DestinationRoutingAddress: number.CalledParty{Digits: "123", Nature: number.NatureNational, EndOfPulsing: true}},
		"releaseCall(21)":                     &camel.ReleaseCall{Cause: number.Cause{Value: 21}},
		"resetTimer(30s)":                     &camel.ResetTimer{TimerValue: 30},
		"continue":                            &camel.Continue{},
		"playAnnouncement(4 5)":               &camel.PlayAnnouncement{InformationToSend: *message(camel.MessageID{ElementaryMessageIDs: []uint32{4, 5}})},
		"promptAndCollectUserInformation(6 digits=1-4 uninterruptible)": &camel.PromptAndCollectUserInformation{
			InformationToSend: message(camel.MessageID{ElementaryMessageID: 6}), CollectedDigits: camel.CollectedDigits{MinimumNbOfDigits: 1, MaximumNbOfDigits: 4},
		},
	} {
		argument, err := camel.AppendArgument(nil, camel.CAP4, op)
		if got := Component(camel.CAP4, tcap.NewInvoke(1, int32(op.Opcode()), argument)); got != want || err != nil {
			t.Errorf("got %s and %v, want %s", got, err, want)
		}
	}
}

func TestLines(t *testing.T) {
	id := tcap.IDFromUint32(1)
	for want, m := range map[string]tcap.Message{
		"> End":                                 {Type: tcap.End},
		"> Abort     unrecognizedTransactionID": tcap.NewPAbort(id, tcap.UnrecognizedTransactionID),
		"> Abort     application-context-name-not-supported": {Type: tcap.Abort, Dialogue: tcap.RefuseContext("")},
		"< Continue  connect(?) result result(12) error(taskRefused) reject(invoke-mistypedArgument)": {Type: tcap.Continue, Components: []tcap.Component{
			tcap.NewInvoke(1, int32(camel.OpConnect), nil), tcap.NewResult(2, int32(camel.OpActivityTest), nil),
			tcap.NewResult(3, int32(camel.OpPromptAndCollectUserInformation), []byte{0x80, 2, 0, 0x21}),
			tcap.NewError(4, int32(camel.ErrorTaskRefused), nil), tcap.NewReject(tcap.NewInvokeID(5), tcap.MistypedArgument),
		}},
		`< Begin     result("\x1b[J")`: {Type: tcap.Begin, Components: []tcap.Component{
			tcap.NewResult(1, int32(camel.OpPromptAndCollectUserInformation), []byte("\x80\x04\x40\x1b[J")),
		}},
	} {
		if got := Line(camel.CAP2, want[0] == '>', m); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}
