package camel

import (
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"scpnode/stack/number"
)

// octets reads hex in which spaces are free and -- starts a comment.
func octets(tb testing.TB, annotated string) []byte {
	tb.Helper()
	var digits strings.Builder
	for line := range strings.Lines(annotated) {
		code, _, _ := strings.Cut(line, "--")
		digits.WriteString(strings.Join(strings.Fields(code), ""))
	}
	b, err := hex.DecodeString(digits.String())
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

var (
	lastGrant = &ApplyCharging{
		TimeDurationCharging: TimeDurationCharging{MaxCallPeriodDuration: 300, ReleaseIfDurationExceeded: true, TariffSwitchInterval: 10, Tone: true},
		PartyToCharge:        Leg1,
	}
	destination = number.CalledParty{Digits: "1632960", Nature: number.NatureNational, Plan: number.PlanISDN}
	gateway     = &InitialDPArgExtension{GMSCAddress: &number.Address{Digits: "4477", Type: number.TypeInternational, Plan: number.PlanISDN}}
	mobileCall  = &InitialDP{
		ServiceKey:            100,
		CallingPartyNumber:    &number.CallingParty{Digits: "447700900123", Nature: number.NatureInternational, Plan: number.PlanISDN, Screening: number.ScreeningNetworkProvided},
		CallingPartysCategory: new(CategoryOrdinary),
		BearerCapability:      []byte{0x80, 0x90, 0xa3},
		EventTypeBCSM:         CollectedInfo,
		IMSI:                  "001010123456789",
		LocationInformation:   &LocationInformation{AgeMinutes: new(uint16(0)), Cell: &number.CellGlobalID{MCC: "001", MNC: "01", LAC: 7, CI: 258}},
		BasicServiceCode:      &BasicServiceCode{Teleservice: []byte{0x11}},
		CallReferenceNumber:   []byte{1, 2, 3},
		CalledPartyBCDNumber:  &number.CalledPartyBCD{Digits: "*123#", Plan: number.PlanISDN},
		TimeAndTimezone:       &number.TimeAndTimezone{Local: "20240229235907", QuarterHours: -20},
	}
)

var annotated = []struct {
	name    string
	variant Variant
	op      Operation
	bytes   string
}{
	{"a mobile's call", CAP2, mobileCall, `30 54
		80 01 64                              -- serviceKey
		83 08 04 13 44 77 00 09 10 32         -- callingPartyNumber
		85 01 0a                              -- callingPartysCategory
		bb 05 80 03 80 90 a3                  -- bearerCapability, bearerCap
		9c 01 02                              -- eventTypeBCSM
		9f32 08 00 01 01 21 43 65 87 f9       -- iMSI
		bf34 0e 02 01 00                      -- locationInformation, age
		        a3 09 80 07 00f110 0007 0102  --   cellIdOrLAI, cellIdFixedLength
		bf35 03 83 01 11                      -- ext-basicServiceCode, ext-Teleservice
		9f36 03 01 02 03                      -- callReferenceNumber
		9f38 04 81 1a 32 fb                   -- calledPartyBCDNumber
		9f39 08 02 42 20 92 32 95 70 0a       -- timeAndTimezone`},
	{"gmscAddress is [1]", CAP2, &InitialDP{ArgExtension: gateway}, `30 0b  80 01 00  bf3b 05 81 03 91 44 77`},
	{"gmscAddress is [0]", CAP3, &InitialDP{ArgExtension: gateway}, `30 0b  80 01 00  bf3b 05 80 03 91 44 77`},
	{
		"enhancedDialledServicesAllowed is [11]", CAP4,
		&InitialDP{ArgExtension: &InitialDPArgExtension{SupportedCamelPhases: "1111", EnhancedDialledServicesAllowed: true}},
		`30 0c  80 01 00  bf3b 06  84 02 04 f0  8b 00`,
	},

	{"the tone is inside the release", CAP2, lastGrant, `30 15
		80 0e a0 0c          -- an OCTET STRING holding timeDurationCharging
		   80 02 01 2c       --   maxCallPeriodDuration
		   a1 03 01 01 ff    --   releaseIfdurationExceeded, tone
		   82 01 0a          --   tariffSwitchInterval
		a2 03 80 01 01       -- partyToCharge, sendingSideID`},
	{"the tone is a BOOLEAN", CAP3, lastGrant, `30 16
		80 0f a0 0d  80 02 01 2c
		   81 01 ff          --   releaseIfdurationExceeded
		   82 01 0a
		   83 01 ff          --   tone
		a2 03 80 01 01`},
	{"the tone is in a CHOICE", CAP4, lastGrant, `30 18
		80 11 a0 0f  80 02 01 2c  81 01 ff  82 01 0a
		   a3 03 01 01 ff    --   audibleIndicator, tone
		a2 03 80 01 01`},
	{
		"a release without a tone is an empty SEQUENCE", CAP2,
		&ApplyCharging{TimeDurationCharging: TimeDurationCharging{MaxCallPeriodDuration: 1, ReleaseIfDurationExceeded: true}, PartyToCharge: Leg2},
		`30 0e  80 07 a0 05 80 01 01 a1 00  a2 03 80 01 02`,
	},
	{
		"the operator's own contents", INAPCS1,
		&ApplyCharging{RawCharacteristics: []byte{0xca, 0xfe}, SendCalculationToSCP: true, PartyToCharge: Leg1},
		`30 0c  80 02 ca fe  81 01 ff  a2 03 80 01 01`,
	},

	{
		"no time used, and still active", CAP2,
		&ApplyChargingReport{TimeDurationChargingResult: TimeDurationChargingResult{PartyToCharge: Leg1, LegActive: true}},
		`04 0c a0 0a
		a0 03 81 01 01       -- partyToCharge, receivingSideID
		a1 03 80 01 00       -- timeInformation, timeIfNoTariffSwitch`,
	},
	{"released after a tariff switch", CAP3, &ApplyChargingReport{TimeDurationChargingResult: TimeDurationChargingResult{
		PartyToCharge: Leg1, TimeIfTariffSwitch: &TimeIfTariffSwitch{TimeSinceTariffSwitch: 200, TariffSwitchInterval: 100}, ReleasedAtTcpExpiry: true,
	}}, `04 17 a0 15  a0 03 81 01 01
		a1 09 a1 07 80 02 00 c8 81 01 64  -- timeInformation, timeIfTariffSwitch
		82 01 00                          -- callActive
		83 00                             -- callReleasedAtTcpExpiry`},
	{"the operator's own contents", INAPCS1, &ApplyChargingReport{RawResult: []byte{7}}, `04 01 07`},

	{"two events", CAP2, &RequestReportBCSMEvent{BCSMEvents: []BCSMEvent{
		{EventTypeBCSM: ONoAnswer, MonitorMode: Interrupted, ApplicationTimer: new(Seconds(20))},
		{EventTypeBCSM: ODisconnect, MonitorMode: NotifyAndContinue, LegID: Leg1},
	}}, `30 1c a0 1a
		30 0b 80 01 06 81 01 00 be 03 81 01 14  -- dpSpecificCriteria, applicationTimer
		30 0b 80 01 09 81 01 01 a2 03 80 01 01  -- legID, sendingSideID`},
	{"the caller hangs up", CAP1, &EventReportBCSM{
		EventTypeBCSM: ODisconnect, LegID: Leg1, MessageType: Notification,
		SpecificInformation: &EventSpecificInformation{ODisconnect: &DisconnectInfo{Cause: &number.Cause{Value: number.CauseNormalClearing}}},
	}, `30 15  80 01 09
		a2 06 a7 04 80 02 80 90  -- oDisconnectSpecificInfo, releaseCause
		a3 03 81 01 01           -- legID, receivingSideID
		a4 03 80 01 01           -- miscCallInfo, messageType`},

	{"[57] is a SEQUENCE", CAP2, &Connect{DestinationRoutingAddress: destination, NAInfo: &NAInfo{
		CarrierInformation: &NACarrierInformation{CarrierID: []byte{0x21, 0x20, 0x08}, SelectionType: new(uint8(1))},
		OliInfo:            new(uint8(61)), ChargeNumber: []byte{0x03, 0x10},
	}}, `30 1e  a0 08 04 06 83 10 61 23 69 00
		bf39 11 a0 08 80 03 21 20 08 81 01 01  -- na-Info, naCarrierInformation
		        81 01 3d  82 02 03 10          --   naOliInfo, naChargeNumber`},
	{"[57] is an octet", CAP3, &Connect{DestinationRoutingAddress: destination, NAOliInfo: new(uint8(61)), CallingPartysCategory: new(Category(0xe0))},
		`30 11  a0 08 04 06 83 10 61 23 69 00  9c 01 e0  9f39 01 3d`},
	{"a bare cause", CAP4, &ReleaseCall{Cause: number.Cause{Value: number.CauseCallRejected}}, `04 02 80 95`},
	{"no parameter", CAP1, &Continue{}, ``},
	{"the switch's own resource", CAP2, &ConnectToResource{}, `30 02 83 00`},
	{"a NULL", CAP3, &SpecializedResourceReport{}, `05 00`},
	{"a CHOICE", CAP4, &SpecializedResourceReport{}, `9f32 00`},
	{"a balance, in a language", CAP2, &PlayAnnouncement{
		InformationToSend: InformationToSend{InbandInfo: &InbandInfo{MessageID: MessageID{VariableMessage: &VariableMessage{
			ElementaryMessageID: 5, VariableParts: []VariablePart{{Price: "00001275"}},
		}}}},
		DisconnectFromIPForbidden: true,
		Extensions:                Extensions{{Local: 400, Criticality: CriticalityAbort, Value: []byte{0x30, 5, 0x80, 1, 2, 0xa1, 0}}},
	}, `30 2a
		a0 11 a0 0f a0 0d be 0b 80 01 05       -- inbandInfo, messageID, variableMessage
		   a1 06 84 04 00 00 21 57             --   variableParts, price
		82 01 00                               -- requestAnnouncementComplete
		a3 12 30 10 02 02 01 90 0a 01 01       -- extensions: type, criticality
		   a1 07 30 05 80 01 02 a1 00          --   value: languageID, and no extras`},
}

func TestAnnotatedMessages(t *testing.T) {
	for _, tc := range annotated {
		t.Run(tc.op.Opcode().String()+"/"+tc.variant.String()+"/"+tc.name, func(t *testing.T) {
			want := octets(t, tc.bytes)
			got, err := AppendArgument([]byte("before"), tc.variant, tc.op)
			if err != nil || string(got) != "before"+string(want) {
				t.Errorf("encoded as % x, %v\nwant       % x", got[len("before"):], err, want)
			}
			op, err := DecodeArgument(tc.variant, tc.op.Opcode(), want)
			clear(want) // the operation must not depend on the buffer
			if diff := cmp.Diff(tc.op, op); err != nil || diff != "" {
				t.Errorf("decoding: %v (-want +got):\n%s", err, diff)
			}
		})
	}
}

func TestReceivingIsTolerant(t *testing.T) {
	answer := &EventReportBCSM{EventTypeBCSM: OAnswer}
	cases := []struct {
		name    string
		variant Variant
		bytes   string
		want    Operation
	}{
		{"no miscCallInfo is a request", CAP2, `30 03 80 01 07`, answer},
		{"a default that is spelt out", CAP2, `30 08 80 01 07 a4 03 80 01 00`, answer},
		{"unknown fields of any class and form", CAP2, `30 0f c1 01 00  80 01 07  bf63 03 80 01 01  9f64 00`, answer},
		{"an unknown alternative", CAP2, `30 07 80 01 07 a2 02 b5 00`, answer},
		{"an empty list of extensions", CAP2, `30 05 80 01 07 a5 00`, answer},
		{"indefinite and padded lengths", CAP2, `30 80 80 82 00 01 07 a4 80 80 01 00 00 00 00 00`, answer},
		{"fields out of order, and the wrong side's ID", CAP2, `30 08 a3 03 80 01 02 80 01 07`, &EventReportBCSM{EventTypeBCSM: OAnswer, LegID: Leg2}},
		{"a field of a later phase", CAP2, `30 06 80 01 01 9f2f 00`, &InitialDP{ServiceKey: 1}},
		{"an event of a later phase", CAP2, `30 06 80 01 01 9c 01 03`, &InitialDP{ServiceKey: 1, EventTypeBCSM: AnalyzedInformation}},
		{"a string that is too long", CAP2, `30 08 80 01 01 97 03 91 81 80`, &InitialDP{ServiceKey: 1, HighLayerCompatibility: []byte{0x91, 0x81, 0x80}}},
		{
			"a transmission medium in place of a bearer capability", INAPCS1,
			`30 08 80 01 01 bb 03 81 01 03`, &InitialDP{ServiceKey: 1},
		},
		{
			"an extension with an implicit tag", CAP4, `30 0a a0 08 30 06 02 01 09 81 01 ff`,
			&CollectInformation{Extensions: Extensions{{Local: 9, Value: []byte{0x04, 1, 0xff}}}},
		},
		{
			"no partyToCharge is leg 1", CAP3, `30 07 80 05 a0 03 80 01 64`,
			&ApplyCharging{TimeDurationCharging: TimeDurationCharging{MaxCallPeriodDuration: 100}, PartyToCharge: Leg1},
		},
		{
			"no legID is leg 2", CAP3, `30 05 a0 03 0a 01 1e`,
			&CallInformationRequest{RequestedInformationTypes: []InformationType{ReleaseCause}, LegID: Leg2},
		},
		{"the defaults of a prompt", CAP2, `30 07 a0 05 a0 03 81 01 04`, &PromptAndCollectUserInformation{
			CollectedDigits: CollectedDigits{MinimumNbOfDigits: 1, MaximumNbOfDigits: 4, Interruptable: true}, DisconnectFromIPForbidden: true,
		}},
	}
	for _, tc := range cases {
		got, err := DecodeArgument(tc.variant, tc.want.Opcode(), octets(t, tc.bytes))
		if diff := cmp.Diff(tc.want, got); err != nil || diff != "" {
			t.Errorf("%s: %v (-want +got):\n%s", tc.name, err, diff)
		}
	}
}

func checkError(t *testing.T, err, class error, text string) {
	t.Helper()
	if !errors.Is(err, class) || classOf(err) != class.Error() || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v\nwant %q with %q", err, class, text)
	}
}

func TestReceivingRefuses(t *testing.T) {
	cases := []struct {
		variant Variant
		op      Opcode
		bytes   string
		class   error
		text    string
	}{
		{CAP3, 78, `30 00`, ErrUnsupported, "operation initialDPGPRS in cap3"},
		{CAP3, 200, ``, ErrUnsupported, "operation(200)"},
		{CAP1, OpApplyCharging, `30 00`, ErrUnsupported, "applyCharging in cap1"},
		{0, OpInitialDP, `30 03 80 01 01`, ErrUnsupported, "variant(0)"},
		{9, OpInitialDP, `30 03 80 01 01`, ErrUnsupported, "variant(9)"},

		{CAP2, OpInitialDP, ``, ErrMissing, "initialDP: "},
		{CAP2, OpInitialDP, `30 03 9c 01 02`, ErrMissing, "initialDP.serviceKey: "},
		{CAP2, OpApplyChargingReport, `04 07 a0 05 a0 03 81 01 01`, ErrMissing, "timeDurationChargingResult.timeInformation: "},

		{CAP2, OpContinue, `05 00`, ErrMistyped, "takes no parameter"},
		{CAP2, OpInitialDP, `04 00`, ErrMistyped, "unexpected tag"},
		{CAP2, OpInitialDP, `30 03 80 01`, ErrMistyped, "runs past the end"},
		{CAP2, OpInitialDP, `30 03 80 01 01 00`, ErrMistyped, "follow the last element"},
		{CAP2, OpInitialDP, `30 05 a0 03 02 01 01`, ErrMistyped, "initialDP.serviceKey: "},
		{CAP2, OpInitialDP, `30 06 80 01 01 80 01 02`, ErrMistyped, "occurs twice"},
		{CAP2, OpInitialDP, `30 06 80 01 01 82 01 83`, ErrMistyped, "calledPartyNumber: mistyped parameter: malformed called party number"},
		{CAP2, OpInitialDP, `30 07 80 01 01 85 02 0a 0a`, ErrMistyped, "2 octets, need 1"},
		{CAP2, OpCancel, `a2 00`, ErrMistyped, "unexpected tag"},
		{CAP2, OpApplyChargingReport, `04 02 a9 00`, ErrMistyped, "callResult: mistyped parameter: no alternative"},
		{CAP2, OpRequestReportBCSMEvent, `30 04 a0 02 05 00`, ErrMistyped, "bcsmEvents[0]: "},
		// A grant of one phase is not read as another's.
		{CAP2, OpApplyCharging, `30 0a 80 08 a0 06 80 01 01 81 01 ff`, ErrMistyped, "releaseIfdurationExceeded: "},
		{CAP3, OpApplyCharging, `30 09 80 07 a0 05 80 01 01 a1 00`, ErrMistyped, "releaseIfdurationExceeded: "},

		{CAP2, OpInitialDP, `30 03 80 01 ff`, ErrOutOfRange, "-1, allowed 0..2147483647"},
		{CAP2, OpInitialDP, `30 07 80 05 01 00 00 00 01`, ErrOutOfRange, "4294967297"},
		{CAP2, OpEventReportBCSM, `30 04 80 02 01 07`, ErrOutOfRange, "263 is not in the enumeration"},
		{CAP2, OpEventReportBCSM, `30 08 80 01 07 a3 03 81 01 03`, ErrOutOfRange, "legID.receivingSideID: "},
		{CAP2, OpApplyChargingReport, `04 0e a0 0c a0 03 81 01 01 a1 05 80 03 0d 2f 01`, ErrOutOfRange, "864001"},
		{CAP2, OpRequestReportBCSMEvent, `30 02 a0 00`, ErrOutOfRange, "0 items"},
		{CAP2, OpCallInformationRequest, `30 11 a0 0f` + strings.Repeat("0a 01 00", 5), ErrOutOfRange, "5 items"},
		{CAP2, OpInitialDP, strings.Repeat("00", MaxParameterSize+1), ErrOutOfRange, "limit 4096"},
	}
	for _, tc := range cases {
		op, err := DecodeArgument(tc.variant, tc.op, octets(t, tc.bytes))
		checkError(t, err, tc.class, tc.text)
		if op != nil {
			t.Errorf("%q: got %v beside the error", tc.text, op)
		}
	}
}

func TestSendingRefuses(t *testing.T) {
	grant := func(c TimeDurationCharging) Operation { return &ApplyCharging{TimeDurationCharging: c} }
	arm := func(e ...BCSMEvent) Operation { return &RequestReportBCSMEvent{BCSMEvents: e} }
	connect := func(digits string) Operation {
		return &Connect{DestinationRoutingAddress: number.CalledParty{Digits: number.Digits(digits)}}
	}
	extended := func(e Extension) Operation { return &CollectInformation{Extensions: Extensions{e}} }
	cases := []struct {
		variant Variant
		op      Operation
		class   error
		text    string
	}{
		{CAP1, lastGrant, ErrUnsupported, "applyCharging in cap1"},
		{CAP2, &ContinueWithArgument{}, ErrUnsupported, "continueWithArgument in cap2"},
		{0, &Continue{}, ErrUnsupported, "variant(0)"},

		{CAP1, mobileCall, ErrNotInVariant, "initialDP.timeAndTimezone: "},
		{INAPCS1, lastGrant, ErrNotInVariant, "applyCharging.timeDurationCharging: "},
		{CAP2, grant(TimeDurationCharging{MaxCallPeriodDuration: 1, Tone: true}), ErrNotInVariant, "tone: not in this variant: cap2 has it only with releaseIfdurationExceeded"},
		{CAP3, grant(TimeDurationCharging{MaxCallPeriodDuration: 1, BurstList: &BurstList{}}), ErrNotInVariant, "timeDurationCharging.burstList: "},
		{CAP3, &SpecializedResourceReport{FirstAnnouncementStarted: true}, ErrNotInVariant, "firstAnnouncementStarted"},
		{CAP1, arm(BCSMEvent{EventTypeBCSM: OAnswer}, BCSMEvent{EventTypeBCSM: OAbandon}), ErrNotInVariant, "bcsmEvents[1].eventTypeBCSM: "},
		{CAP1, arm(BCSMEvent{EventTypeBCSM: OAnswer, MonitorMode: Transparent}), ErrNotInVariant, "cap1 does not allow transparent"},
		{CAP3, arm(BCSMEvent{EventTypeBCSM: CollectedInfo}), ErrNotInVariant, "collectedInfo"},
		{CAP4, arm(BCSMEvent{EventTypeBCSM: TermAttemptAuthorized}), ErrNotInVariant, "termAttemptAuthorized"},

		{CAP2, grant(TimeDurationCharging{}), ErrOutOfRange, "maxCallPeriodDuration: value out of range: 0, allowed 1..864000"},
		{CAP4, grant(TimeDurationCharging{MaxCallPeriodDuration: 864001}), ErrOutOfRange, "864001"},
		{CAP2, arm(), ErrOutOfRange, "0 items"},
		{CAP2, arm(make([]BCSMEvent, 31)...), ErrOutOfRange, "31 items, allowed 1..30"},
		{CAP2, arm(BCSMEvent{}), ErrOutOfRange, "0 is not in the enumeration"},
		{CAP2, arm(BCSMEvent{EventTypeBCSM: OAnswer, LegID: 3}), ErrOutOfRange, "3, allowed 1..2"},
		{CAP2, connect(strings.Repeat("1", 33)), ErrOutOfRange, "19 octets, allowed 2..18"},
		{CAP2, connect("+44"), ErrOutOfRange, "calledPartyNumber: value out of range: invalid digit '+'"},
		{CAP2, &InitialDP{ServiceKey: 1 << 31}, ErrOutOfRange, "serviceKey"},
		{CAP4, &InitialDP{ArgExtension: &InitialDPArgExtension{SupportedCamelPhases: "12"}}, ErrOutOfRange, "not a bit"},
		{CAP2, &ApplyChargingReport{}, ErrOutOfRange, "partyToCharge"},
		{CAP3, &FurnishChargingInformation{FreeFormat: FreeFormat{FreeFormatData: make([]byte, 161)}}, ErrOutOfRange, "161 octets"},
		{INAPCS1, &PlayAnnouncement{InformationToSend: InformationToSend{DisplayInformation: "é"}}, ErrOutOfRange, "IA5"},
		{CAP4, extended(Extension{Global: "\x80", Value: []byte{5, 0}}), ErrOutOfRange, "OBJECT IDENTIFIER"},

		{CAP2, (*InitialDP)(nil), ErrMissing, "initialDP"},
		{CAP2, &Cancel{}, ErrMissing, "no alternative is set"},
		{INAPCS1, &EventReportBCSM{EventTypeBCSM: CollectedInfo, SpecificInformation: &EventSpecificInformation{CollectedInfo: &DialledInfo{}}}, ErrMissing, "calledPartyNumber"},

		{CAP2, &Cancel{InvokeID: new(InvokeID(0)), AllRequests: true}, ErrMistyped, "invokeID and allRequests exclude each other"},
		{CAP4, grant(TimeDurationCharging{MaxCallPeriodDuration: 1, Tone: true, BurstList: &BurstList{}}), ErrMistyped, "tone and burstList"},
		{CAP4, extended(Extension{Value: []byte{0x30, 2, 4, 1}}), ErrMistyped, "extensions[0].value: "},
		{CAP4, extended(Extension{Value: []byte{5, 0, 5, 0}}), ErrMistyped, "follow the last element"},
	}
	for _, tc := range cases {
		got, err := AppendArgument([]byte("kept"), tc.variant, tc.op)
		checkError(t, err, tc.class, tc.text)
		if string(got) != "kept" {
			t.Errorf("%q: the buffer came back as %q", tc.text, got)
		}
	}
}

func TestResults(t *testing.T) {
	for _, parameter := range []string{``, `01 01 ff`} {
		if r, err := DecodeResult(CAP1, OpActivityTest, octets(t, parameter)); err != nil || r.ResultOf() != OpActivityTest {
			t.Errorf("the result %q of ActivityTest: %v, %v", parameter, r, err)
		}
	}
	_, err := DecodeResult(CAP2, OpActivityTest, octets(t, `30 00`))
	checkError(t, err, ErrMistyped, "activityTest")
	_, err = DecodeResult(CAP2, OpConnect, nil)
	checkError(t, err, ErrUnsupported, "result of connect")

	keyed := &ReceivedInformation{DigitsResponse: number.GenericDigits{Digits: "12#"}}
	if got, err := AppendResult(nil, CAP2, keyed); err != nil || string(got) != string(octets(t, `80 03 20 21 0c`)) {
		t.Errorf("digits encoded as % x, %v", got, err)
	}
	_, err = AppendResult(nil, CAP1, keyed)
	checkError(t, err, ErrUnsupported, "cap1")
}

func TestErrors(t *testing.T) {
	for parameter, failure := range map[string]Failure{
		``:                          ErrorMissingCustomerRecord,
		`0a 01 02`:                  &TaskRefused{Reason: RefusedCongestion},
		`0a 01 00`:                  &SystemFailure{},
		`30 06  80 01 01  81 01 fe`: &CancelFailed{Problem: CancelTooLate, Operation: -2},
	} {
		if got, err := AppendError(nil, CAP2, failure); err != nil || string(got) != string(octets(t, parameter)) {
			t.Errorf("%v encoded as % x, %v", failure.ErrorCode(), got, err)
		}
	}
	if got, err := DecodeError(CAP2, ErrorTaskRefused, nil); got != ErrorTaskRefused || err != nil {
		t.Errorf("taskRefused without its parameter: %v, %v", got, err)
	}
	_, err := AppendError(nil, CAP2, ErrorTaskRefused)
	checkError(t, err, ErrMissing, "needs a *camel.TaskRefused")
	_, err = AppendError(nil, CAP3, ErrorUnknownCSID)
	checkError(t, err, ErrUnsupported, "unknownCSID in cap3")
	_, err = DecodeError(CAP3, 99, nil)
	checkError(t, err, ErrUnsupported, "error(99)")
	_, err = DecodeError(CAP3, ErrorCanceled, octets(t, `05 00`))
	checkError(t, err, ErrMistyped, "canceled")
}
