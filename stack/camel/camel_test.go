package camel

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

func TestVariantNames(t *testing.T) {
	text, err := json.Marshal(Variants())
	if want := `["cap1","cap2","cap3","cap4","inap-cs1"]`; err != nil || string(text) != want {
		t.Fatalf("got %s, %v", text, err)
	}
	var back []Variant
	if err := json.Unmarshal(text, &back); err != nil || !slices.Equal(back, Variants()) {
		t.Errorf("read back as %v, %v", back, err)
	}
	if err := new(Variant).UnmarshalText([]byte("cap5")); err == nil || !strings.Contains(err.Error(), "inap-cs1") {
		t.Errorf("cap5: %v", err)
	}
	if _, err := Variant(0).MarshalText(); err == nil {
		t.Error("the zero variant has a name")
	}
}

func TestContexts(t *testing.T) {
	for v, dotted := range map[Variant][3]string{
		CAP1:    {"0.4.0.0.1.0.50.0"},
		CAP2:    {"0.4.0.0.1.0.50.1", "0.4.0.0.1.0.51.1", "0.4.0.0.1.0.52.1"},
		CAP3:    {"0.4.0.0.1.21.3.4", "0.4.0.0.1.21.3.6", "0.4.0.0.1.20.3.14"},
		CAP4:    {"0.4.0.0.1.23.3.4", "0.4.0.0.1.23.3.6", "0.4.0.0.1.22.3.14"},
		INAPCS1: {"0.4.0.1.1.1.0.0", "0.4.0.1.1.1.1.0", "0.4.0.1.1.1.2.0"},
		9:       {},
	} {
		for at, i := range []Interface{Generic, AssistHandoff, Resource} {
			context := v.Context(i)
			if context.String() != dotted[at] {
				t.Errorf("%v %v is %v, want %s", v, i, context, dotted[at])
			}
			if gotV, gotI, ok := LookupContext(context); ok != (context != "") || (ok && (gotV != v || gotI != i)) {
				t.Errorf("%v is looked up as %v %v %v", context, gotV, gotI, ok)
			}
		}
	}
	for dotted, want := range map[string]string{
		"1.2.826.0.1249.51.1.1.1.0.1": "Ericsson CS1+",
		"0.4.0.0.1.21.3.50":           "CAP 3 GPRS",
		"0.4.0.0.1.23.3.61":           "CAP 4 SMS",
		"0.4.0.1.1.1.0.0":             "", // supported
		"0.4.0.0.1.0.20.3":            "", // MAP
	} {
		context, err := tcap.ParseOID(dotted)
		if name, known := UnsupportedContext(context); err != nil || name != want || known != (want != "") {
			t.Errorf("%s is named %q, %v, %v", dotted, name, known, err)
		}
	}
}

func TestOperationProperties(t *testing.T) {
	type properties struct {
		class     Class
		direction Direction
		timer     time.Duration
	}
	for op, want := range map[Opcode]properties{
		OpPromptAndCollectUserInformation: {Class1, FromSCF, 30 * time.Minute},
		OpEstablishTemporaryConnection:    {Class2, FromSCF, time.Minute},
		OpInitialDP:                       {Class2, ToSCF, 10 * time.Second},
		OpActivityTest:                    {Class3, FromSCF, 10 * time.Second},
		OpEventReportBCSM:                 {Class4, ToSCF, 10 * time.Second},
		78:                                {},
	} {
		if got := (properties{op.Class(), op.Direction(), op.Timer()}); got != want {
			t.Errorf("%v has %v, want %v", op, got, want)
		}
	}
	if !OpInitialDP.Permits(CAP1, ErrorMissingCustomerRecord) || !OpApplyCharging.Permits(CAP4, ErrorUnknownCSID) {
		t.Error("a permitted error is refused")
	}
	if OpApplyCharging.Permits(CAP3, ErrorUnknownCSID) || OpApplyCharging.Permits(CAP1, ErrorTaskRefused) || OpReleaseCall.Permits(CAP2, ErrorTaskRefused) {
		t.Error("an error is permitted where it has no place")
	}
}

func TestPhase1HasSevenOperationsAndFourEvents(t *testing.T) {
	got := slices.DeleteFunc(Opcodes(), func(op Opcode) bool { return !CAP1.Has(op) })
	want := []Opcode{OpInitialDP, OpConnect, OpReleaseCall, OpRequestReportBCSMEvent, OpEventReportBCSM, OpContinue, OpActivityTest}
	if !slices.Equal(got, want) {
		t.Errorf("CAP 1 has %v", got)
	}
	var armable []EventTypeBCSM
	for e := range EventTypeBCSM(255) {
		if _, err := AppendArgument(nil, CAP1, &RequestReportBCSMEvent{BCSMEvents: []BCSMEvent{{EventTypeBCSM: e}}}); err == nil {
			armable = append(armable, e)
		}
	}
	if !slices.Equal(armable, []EventTypeBCSM{OAnswer, ODisconnect, TAnswer, TDisconnect}) {
		t.Errorf("CAP 1 can arm %v", armable)
	}
	if CAP1.HasEvent(OAbandon) || !CAP2.HasEvent(OAbandon) || CAP2.HasEvent(99) {
		t.Error("HasEvent disagrees")
	}
}

func TestEventLegs(t *testing.T) {
	for event, want := range map[EventTypeBCSM]Leg{OAnswer: Leg2, TBusy: Leg2, OAbandon: Leg1, TAbandon: Leg1, OMidCall: Leg1, TMidCall: Leg2, ODisconnect: 0} {
		if reported, armed := (&EventReportBCSM{EventTypeBCSM: event}).Leg(), (BCSMEvent{EventTypeBCSM: event}).Leg(); reported != want || armed != want {
			t.Errorf("%v is reported on %v and armed on %v, want %v", event, reported, armed, want)
		}
	}
	if got := (&EventReportBCSM{EventTypeBCSM: OAnswer, LegID: 3}).Leg(); got != 3 {
		t.Errorf("an explicit leg 3 became %v", got)
	}
}

func TestCauses(t *testing.T) {
	cause := &number.Cause{Value: number.CauseUserBusy}
	for i, info := range []EventSpecificInformation{
		{RouteSelectFailure: &RouteSelectFailureInfo{cause}},
		{OCalledPartyBusy: &OBusyInfo{cause}},
		{TBusy: &TBusyInfo{Cause: cause}},
		{ODisconnect: &DisconnectInfo{cause}},
		{TDisconnect: &DisconnectInfo{cause}},
	} {
		if got := (&EventReportBCSM{SpecificInformation: &info}).Cause(); got != cause {
			t.Errorf("case %d: got %v", i, got)
		}
	}
	if got := new(EventReportBCSM).Cause(); got != nil {
		t.Errorf("a bare report has the cause %v", got)
	}
	for _, release := range []ReleaseCall{{Cause: *cause}, {WithExtension: &ReleaseWithExtension{Cause: *cause}}} {
		if got := release.ReleaseCause(); got != *cause {
			t.Errorf("%+v has the cause %v", release, got)
		}
	}
}

func TestCriticalExtensionsAreFoundAtAnyDepth(t *testing.T) {
	outer, inner := Extension{Local: 1, Criticality: CriticalityAbort}, Extension{Local: 2, Criticality: CriticalityAbort}
	grant := &ApplyCharging{Extensions: Extensions{{Local: 3}, outer}}
	grant.ChargingExtensions = Extensions{inner}
	for _, v := range []Variant{CAP2, CAP4} {
		if diff := cmp.Diff(Extensions{inner, outer}, CriticalExtensions(v, grant)); diff != "" {
			t.Errorf("%v (-want +got):\n%s", v, diff)
		}
	}
	if got := slices.Concat(CriticalExtensions(CAP2, mobileCall), CriticalExtensions(CAP1, grant), CriticalExtensions(CAP2, &Continue{})); len(got) > 0 {
		t.Errorf("found %v where there are none", got)
	}
}

func TestLanguage(t *testing.T) {
	for value, language := range map[string]Language{
		`30 05 80 01 02 a1 00`:          {ID: 2},
		`30 08 80 01 00 a1 03 83 01 00`: {Extra3: new(uint32(0))},
	} {
		got, err := language.Extension(400, CriticalityAbort)
		if diff := cmp.Diff(Extension{Local: 400, Criticality: CriticalityAbort, Value: octets(t, value)}, got); err != nil || diff != "" {
			t.Errorf("%v (-want +got):\n%s", err, diff)
		}
		if back, err := got.Language(); err != nil || !cmp.Equal(back, language) {
			t.Errorf("read back as %+v, %v", back, err)
		}
	}
	_, err := Extension{Value: octets(t, `30 03 80 01 02`)}.Language()
	checkError(t, err, ErrMissing, "language.extras")
}

func TestAbortReason(t *testing.T) {
	const congestion = `28 0e  06 07 04 00 00 01 01 02 02  a0 03 0a 01 05`
	if got, err := AppendAbortReason(nil, CAP3, AbortCongestion); err != nil || string(got) != string(octets(t, congestion)) {
		t.Errorf("encoded as % x, %v", got, err)
	}
	_, err := AppendAbortReason(nil, CAP2, AbortCongestion)
	checkError(t, err, ErrNotInVariant, "cap2")
	_, err = AppendAbortReason(nil, CAP4, 0)
	checkError(t, err, ErrOutOfRange, "0 is not")

	for externals, want := range map[string]AbortReason{
		congestion: AbortCongestion,
		`28 07 06 01 2a a0 02 05 00` + congestion:                  AbortCongestion,              // after someone else's
		`28 11 06 07 04 00 00 01 01 02 02 02 01 01 a0 03 0a 01 02`: AbortApplicationTimerExpired, // with an indirect reference
		`28 0f 06 07 04 00 00 01 01 02 02 a0 04 0a 02 01 05`:       0,
		`28 09 06 07 04 00 00 01 01 02 02`:                         0,
		`28 0e 06`:                                                 0,
		``:                                                         0,
	} {
		if got, ok := DecodeAbortReason(octets(t, externals)); got != want || ok != (want != 0) {
			t.Errorf("%s is read as %v, %v", externals, got, ok)
		}
	}
}

func TestDescribe(t *testing.T) {
	check := func(got Field, want string) {
		t.Helper()
		if diff := cmp.Diff(strings.TrimPrefix(want, "\n"), got.String()); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}
	busy := &EventReportBCSM{
		EventTypeBCSM:       TBusy,
		SpecificInformation: &EventSpecificInformation{TBusy: &TBusyInfo{Cause: &number.Cause{Value: 17}}},
		Extensions:          Extensions{{Local: 7, Value: []byte{0x81, 1, 0xff}}},
	}
	check(DescribeArgument(INAPCS1, busy), `
eventReportBCSM
  eventTypeBCSM: tCalledPartyBusy
  eventSpecificInformationBCSM
    tCalledPartyBusySpecificInfo
      busyCause
        value: 17 (userBusy)
        location: user
        standard: itu
        recommendation: 0
  miscCallInfo
    messageType: request
  extensions
    0
      type: 7
      criticality: ignore
      value
        [1]: ff
`)
	check(DescribeArgument(CAP2, &InitialDP{
		CalledPartyNumber: &number.CalledParty{Digits: "*1#", Nature: 3, Plan: 1, INNNotAllowed: true}, IMSI: "00101",
		LocationInformation: &LocationInformation{LAI: &number.LAI{MCC: "001", MNC: "01", LAC: 9}}, CallForwardingSSPending: true,
	}), `
initialDP
  serviceKey: 0
  calledPartyNumber
    digits: *1#
    nature: national
    plan: isdn
    innNotAllowed: true
  iMSI: 00101
  locationInformation
    cellIdOrLAI
      laiFixedLength
        mcc: 001
        mnc: 01
        lac: 9
  gsm-ForwardingPending
`)
	check(DescribeResult(CAP2, &ReceivedInformation{DigitsResponse: number.GenericDigits{Digits: "\x1b[2J", Scheme: number.SchemeIA5}}), `
promptAndCollectUserInformation
  digitsResponse
    digits: "\x1b[2J"
    scheme: ia5
    type: 0
`)
	check(DescribeError(CAP2, ErrorTaskRefused), "taskRefused\n")
	check(DescribeArgument(CAP2, &Continue{}), "continue\n")
	check(Field{Name: "raw", Fields: DescribeBER(octets(t, `30 08 80 01 07 e1 03 04 05 00`))}, `
raw
  [UNIVERSAL 16]
    [0]: 07
    [PRIVATE 1]
      undecodable (element runs past the end of its container at offset 7): 040500
`)

	text, err := json.Marshal(DescribeError(CAP2, &TaskRefused{Reason: RefusedCongestion}))
	if want := `{"name":"taskRefused","fields":[{"name":"reason","value":"congestion"}]}`; err != nil || string(text) != want {
		t.Errorf("got %s, %v", text, err)
	}
}
