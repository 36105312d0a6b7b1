package dialogue_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// These fail to compile if a struct stops being comparable.
var (
	_ = map[dialogue.Connect]map[dialogue.Grant]map[dialogue.Release]map[dialogue.Resource]bool{}
	_ = map[dialogue.Unanswered]map[dialogue.HungUp]map[dialogue.Collected]map[dialogue.Over]bool{}
)

var (
	answered   = event(camel.OAnswer, camel.Leg2, camel.Notification, nil)
	farCause   = number.Cause{Value: 34, Location: number.LocationTransit, Standard: number.StandardNational, Diagnostics: "\x01"}
	farBusy    = event(camel.OCalledPartyBusy, camel.Leg2, camel.Request, &farCause)
	calledLeft = event(camel.ODisconnect, camel.Leg2, camel.Request, &farCause)
	callerLeft = event(camel.ODisconnect, camel.Leg1, camel.Request, &farCause)
	minute     = &dialogue.Grant{Period: time.Minute}
	hunt       = dialogue.Connect{To: office, Watch: dialogue.UntilAnswer}
	greeting   = dialogue.Play{Messages: []uint32{7}}
	note       = dialogue.Furnish{Data: "note"}
)

func TestContinueAtTearDownKeepsTheNetworksCause(t *testing.T) {
	for _, v := range withAnnounce {
		c := newCall(t, v, answering(hunt, greeting, dialogue.Continue{Furnish: note}))
		c.profile.Causes = map[dialogue.Ending]number.CauseValue{dialogue.Busy: 17}
		c.begin()
		c.report(farBusy)
		c.expect(c.report(&camel.SpecializedResourceReport{}), `End disconnectForwardConnection furnishChargingInformation("note") continue`)
		if got := only[dialogue.Unanswered](c); got != (dialogue.Unanswered{Ending: dialogue.Busy, Cause: farCause}) {
			t.Errorf("%v: %+v", v, got)
		}
		if over := only[dialogue.Over](c); over.Ending != dialogue.Busy || over.Cause != 34 || over.NetworkCause != farCause {
			t.Errorf("%v: %+v", v, over)
		}
	}
}

func TestContinueAfterAChargedCallWaitsForItsReport(t *testing.T) {
	c := newCall(t, camel.CAP2, answering(dialogue.Connect{Grant: minute}, dialogue.Continue{}))
	c.begin()
	c.report(answered)
	c.expect(c.report(calledLeft), "Continue continue")
	c.expect(c.report(finalReport(5*time.Second)), "End continue")
	if got := only[dialogue.HungUp](c).Cause; got != farCause {
		t.Errorf("the cause is %+v", got)
	}
	if over := only[dialogue.Over](c); over.Talk != 5*time.Second || over.Estimated || over.Ending != dialogue.CalledHungUp {
		t.Errorf("%+v", over)
	}
}

func TestARepeatedReleaseKeepsItsLocation(t *testing.T) {
	release := dialogue.Release{Cause: 31, Location: new(number.LocationUser), Standard: number.StandardISO}
	c := newCall(t, camel.CAP3, answering(dialogue.Connect{Grant: minute}, release))
	c.begin()
	c.report(answered)
	for _, op := range []camel.Operation{calledLeft, finalReport(time.Second)} {
		c.report(op)
		sent := all[*camel.ReleaseCall](c.sent())
		if want := (number.Cause{Value: 31, Standard: number.StandardISO}); len(sent) != 1 || sent[0].Cause != want {
			t.Errorf("after %v: %+v", op.Opcode(), sent)
		}
	}
}

func TestTheSubscribersForwardingIsTheServicesChoiceOnlyOnRequest(t *testing.T) {
	forwarding := &camel.EventReportBCSM{
		EventTypeBCSM: camel.TBusy, SpecificInformation: &camel.EventSpecificInformation{TBusy: &camel.TBusyInfo{CallForwarded: true}},
	}
	const continued = "End requestReportBCSMEvent(tAbandon:off) continue"
	for _, test := range []struct {
		mode   dialogue.Mode
		answer dialogue.Instruction
		want   string
	}{
		{dialogue.AsWatched, dialogue.Release{}, continued},
		{dialogue.Request, dialogue.Continue{}, continued},
		{dialogue.Request, dialogue.Release{}, "End releaseCall(17)"},
	} {
		c := newCall(t, camel.CAP3, answering(dialogue.Connect{Watch: dialogue.UntilAnswer, Events: dialogue.Events{Busy: test.mode}}, test.answer))
		c.idp.EventTypeBCSM = camel.TermAttemptAuthorized
		c.begin()
		c.expect(c.report(forwarding), test.want)
		if test.mode == dialogue.Request && !only[dialogue.Unanswered](c).Forwarded || only[dialogue.Over](c).Forwarded != (test.want == continued) {
			t.Errorf("%+v: %+v", test, c.heard)
		}
	}
}

func TestAServiceDecidesAtARequestedAnswer(t *testing.T) {
	for want, atAnswer := range map[string]dialogue.Instruction{
		"End continue": nil,
		`End furnishChargingInformation("note") continue`: dialogue.Continue{Furnish: note},
		"End releaseCall(21)":                             dialogue.Release{Ending: dialogue.Barred},
	} {
		c := newCall(t, camel.CAP2, func(e dialogue.Event) dialogue.Instruction {
			if _, started := e.(dialogue.Started); started {
				return dialogue.Connect{Events: dialogue.Events{Answer: dialogue.Request}}
			}
			return atAnswer
		})
		c.expect(c.begin(), "Continue requestReportBCSMEvent(oAnswer:R) continue")
		c.expect(c.report(event(camel.OAnswer, camel.Leg2, camel.Request, nil)), want)
		if !only[dialogue.Answered](c).At.Equal(only[dialogue.Over](c).Answered) {
			t.Errorf("%+v", c.heard)
		}
	}
}

func TestBothPartiesHangUpAtRequests(t *testing.T) {
	connect := dialogue.Connect{Watch: dialogue.UntilEnd, Events: dialogue.Events{CallerHangUp: dialogue.Request}}
	c := newCall(t, camel.CAP4, answering(connect, greeting, dialogue.Continue{Furnish: note}))
	c.begin()
	c.report(answered)
	c.report(calledLeft)
	c.expect(c.report(callerLeft), `End disconnectForwardConnection furnishChargingInformation("note") releaseCall(34)`)

	connect.Events.CalledHangUp = dialogue.Notify
	c = newCall(t, camel.CAP4, answering(connect))
	c.begin()
	c.report(answered)
	c.expect(c.report(event(camel.ODisconnect, camel.Leg2, camel.Notification, nil), callerLeft), "End releaseCall(16)")
}

func informationReport(attempt camel.Seconds) *camel.CallInformationReport {
	return &camel.CallInformationReport{LegID: camel.Leg2, RequestedInformation: []camel.RequestedInformation{
		{Type: camel.CallAttemptElapsedTime, CallAttemptElapsedTime: &attempt},
		{Type: camel.CallStopTime, CallStopTime: "20270301120000"},
		{Type: camel.ReleaseCause, ReleaseCause: &farCause},
	}}
}

func TestAServiceGetsOnlyTheInformationThatItAskedFor(t *testing.T) {
	asking := hunt
	asking.Information = dialogue.AllInformation &^ dialogue.ConnectedTime
	c := newCall(t, camel.CAP3, answering(hunt, asking, dialogue.Release{}))
	c.policy.CallInformation = true
	c.begin()
	// Both reports are overtaken, and the second comes after the release.
	c.report(farBusy)
	c.report(farBusy)
	c.report(informationReport(1))
	c.report(informationReport(2))
	want := dialogue.Informed{Reported: asking.Information, AttemptTime: 2 * time.Second, StopTime: "20270301120000", ReleaseCause: farCause}
	if got := only[dialogue.Informed](c); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if _, last := c.heard[len(c.heard)-1].(dialogue.Over); !last {
		t.Errorf("%+v", c.heard)
	}
}

func TestWhatCannotBeSentIsAFaultAndTheCallGoesOn(t *testing.T) {
	six := &dialogue.Numbers{Calling: allNumbers.Calling, Generic: slices.Repeat(allNumbers.Generic, 5)}
	for fault, connect := range map[string]dialogue.Connect{
		"41 bytes are over the limit of 40": {Furnish: dialogue.Furnish{Data: strings.Repeat("x", 41)}},
		"needs To":                          {Numbers: allNumbers},
		"only the first 5":                  {To: office, Numbers: six},
	} {
		c := newCall(t, camel.CAP2, answering(connect))
		if sent := c.begin(); !strings.HasPrefix(sent, "End con") || !strings.Contains(fmt.Sprint(c.faults), fault) {
			t.Errorf("sent %s, with the faults %q; want %q", sent, c.faults, fault)
		}
	}
}

func TestAShortCodeKeepsItsDigitsInNationalForm(t *testing.T) {
	c := newCall(t, camel.CAP2, answering(dialogue.Connect{To: dialogue.Party{Digits: "4455", Nature: number.NatureInternational}}))
	c.profile.Form.Nature = dialogue.AsNational
	c.profile.SetHome("44", "0")
	c.expect(c.begin(), "End connect(4455)")
}

func TestAChargedCallThatCannotBeMonitoredIsAFault(t *testing.T) {
	for _, level := range []uint32{1, 2} {
		c := newCall(t, camel.CAP3, answering(dialogue.Connect{Grant: minute}))
		c.level, c.idp.EventTypeBCSM = level, camel.AnalyzedInformation
		c.expect(c.begin(), "End releaseCall(41)")
		if !strings.Contains(fmt.Sprint(c.faults), "enhancedDialledServicesAllowed") {
			t.Errorf("level %d: the faults are %q", level, c.faults)
		}
	}
}

func assistArgument(correlation []byte) []byte {
	const overhead = 5 // of the two fields
	head := []byte{0x30, byte(len(correlation) + overhead), 0x80, byte(len(correlation))}
	return slices.Concat(head, correlation, []byte{0x82, 1, 0})
}

func assisted(argument []byte) (id dialogue.ID, known bool) {
	opening, refusal := dialogue.Open(tcap.Message{
		Type: tcap.Begin, OTID: sspID, Dialogue: tcap.Request(camel.CAP3.Context(camel.Resource)),
		Components: []tcap.Component{tcap.NewInvoke(1, int32(camel.OpAssistRequestInstructions), argument)},
	}, &dialogue.Profile{})
	if refusal != nil {
		return 0, false
	}
	return *opening.Assists, true
}

func TestEveryFormOfACorrelationIDFindsItsCall(t *testing.T) {
	// As a generic number, a second digit of 8 or 9 would be the odd indicator.
	for _, id := range []dialogue.ID{4, 894967292, 1900000004, 3812345678, 4294967292} {
		digits := number.Digits(fmt.Sprintf("%010d", id))
		for _, form := range []interface{ AppendBinary([]byte) ([]byte, error) }{
			number.Generic{Digits: digits},
			number.Generic{Digits: digits, Qualifier: 1, Nature: 3, Plan: 1, EndOfPulsing: true},
			number.Generic{Digits: "4416329*" + digits, Qualifier: 0x80, Nature: 4, Plan: 1},
			number.Generic{Digits: "4416329" + digits, Nature: 4, Plan: 1},
			number.GenericDigits{Digits: digits},
			number.GenericDigits{Digits: digits, Type: 0x1f},
			number.GenericDigits{Digits: digits + "F"},
			number.GenericDigits{Digits: "0" + digits},
			number.GenericDigits{Digits: "4416329" + digits},
			number.GenericDigits{Digits: digits, Scheme: number.SchemeIA5, Type: 3},
			number.GenericDigits{Digits: number.Digits(fmt.Sprintf("%08x", id)), Scheme: number.SchemeBinary},
		} {
			octets, err := form.AppendBinary(nil)
			if got, known := assisted(assistArgument(octets)); err != nil || !known || got != id {
				t.Errorf("%+v: got %d, %v, %v", form, got, known, err)
			}
		}
	}
	for _, octets := range []string{"\x00\x21\x43\x65\x87", "\x40123456789", "\x409999999999", "\x60\x01\x00\x00\x00\x00", "\x00\x00\x00\x00\x00\xa0"} {
		if got, known := assisted(assistArgument([]byte(octets))); known {
			t.Errorf("%x was read as %d", octets, got)
		}
	}
}

func FuzzCorrelationID(f *testing.F) {
	f.Add(assistArgument([]byte("\x400000000004")))
	f.Add(assistArgument([]byte{0, 0, 0, 0, 0, 0x40}))
	f.Fuzz(func(t *testing.T, argument []byte) {
		if c, err := camel.DecodeCorrelation(argument, 10); err == nil && len(c.Digits) < 10 {
			t.Errorf("%+v is too short", c)
		}
		assisted(argument)
	})
}
