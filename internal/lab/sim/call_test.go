package sim

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim/internal/fakescp"
	"scpnode/internal/tools/ladder"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// bench holds a call, with the test as its SCP.
type bench struct {
	*Call
	t       *testing.T
	invoked int8
}

func script(change func(*Script)) Script {
	s := Script{Variant: camel.CAP4, ServiceKey: 1, Calling: "447700900123", Called: "442079460001", Ring: 2 * time.Second, Talk: 45 * time.Second}
	if change != nil {
		change(&s)
	}
	return s
}

func start(t *testing.T, s Script) *bench {
	t.Helper()
	if err := s.Check(); err != nil {
		t.Fatal(err)
	}
	b := &bench{Call: NewCall(s, 1), t: t}
	b.Begin()
	return b
}

func (b *bench) want(sent []tcap.Message, want ...string) {
	b.t.Helper()
	var got []string
	for _, m := range sent {
		got = append(got, strings.Join(strings.Fields(ladder.Line(b.script.Variant, false, m))[1:], " "))
	}
	if !slices.Equal(got, want) {
		b.t.Errorf("the switch sent %q, want %q", got, want)
	}
}

func (b *bench) wantRecord(want Record) {
	b.t.Helper()
	if diff := cmp.Diff(want, b.Record()); diff != "" {
		b.t.Errorf("the record (-want +got):\n%s", diff)
	}
}

func (b *bench) say(kind tcap.Type, operations ...camel.Operation) []tcap.Message {
	m := fakescp.Says(b.script.Variant, kind, b.ssf.own, b.invoked+1, operations...)
	b.invoked += int8(len(operations))
	return b.Receive(m)
}

// run lets the clock run until the call waits for the SCP or is over.
func (b *bench) run() (sent []tcap.Message) {
	for wait, running := b.Next(); running; wait, running = b.Next() {
		sent = append(sent, b.Pass(wait)...)
	}
	return sent
}

func arm(mode camel.MonitorMode, leg camel.Leg, events ...camel.EventTypeBCSM) *camel.RequestReportBCSMEvent {
	op := &camel.RequestReportBCSMEvent{}
	for _, event := range events {
		op.BCSMEvents = append(op.BCSMEvents, camel.BCSMEvent{EventTypeBCSM: event, MonitorMode: mode, LegID: leg})
	}
	return op
}

func grant(seconds camel.Deciseconds, last bool, tariffSwitch camel.Seconds) *camel.ApplyCharging {
	return &camel.ApplyCharging{TimeDurationCharging: camel.TimeDurationCharging{
		MaxCallPeriodDuration: 10 * seconds, ReleaseIfDurationExceeded: last, TariffSwitchInterval: tariffSwitch,
	}}
}

var release = &camel.ReleaseCall{Cause: number.Cause{Value: number.CauseCallRejected}}

// announcement plays message 7, unless the information names others.
func announcement(info camel.InbandInfo) *camel.PlayAnnouncement {
	if info.MessageID.ElementaryMessageIDs == nil {
		info.MessageID.ElementaryMessageID = 7
	}
	return &camel.PlayAnnouncement{
		InformationToSend: camel.InformationToSend{InbandInfo: &info}, DisconnectFromIPForbidden: true, RequestAnnouncementComplete: true,
	}
}

func connect(to number.Digits) *camel.Connect {
	return &camel.Connect{DestinationRoutingAddress: number.CalledParty{Digits: to, Nature: number.NatureNational, Plan: number.PlanISDN}}
}

// control keeps a control relationship for as long as the called party is there.
var control = arm(camel.Interrupted, camel.Leg2, camel.ODisconnect)

var duplicateGrant = Refusal{
	Kind: Repeat, Operation: "applyCharging", State: "Monitoring", Reason: "its invoke ID has just been used", Answer: "invoke-duplicateInvocation", Discarded: 1,
}

var dialled = []number.Digits{"442079460001"}

func TestInitialDP(t *testing.T) {
	for want, change := range map[string]func(*Script){
		"to=442079460001":             nil,
		"to=442079460001 terminating": func(s *Script) { s.Direction = dialogue.Terminating },
		"to=442079460001 via=0123":    func(s *Script) { s.Direction, s.Redirecting = dialogue.Forwarded, "0123" },
	} {
		b := start(t, script(change))
		b.want(NewCall(b.script, 1).Begin(), "Begin initialDP(key=1 from=447700900123 "+want+")")
	}
}

func TestChargedCall(t *testing.T) {
	b := start(t, script(nil))
	b.want(b.say(tcap.Continue, arm(camel.NotifyAndContinue, camel.Leg1, camel.ODisconnect), control, grant(30, false, 20), &camel.Continue{}))
	b.want(b.run(), "Continue applyChargingReport(20s+10s active)")
	b.want(b.say(tcap.Continue, grant(30, false, 0), grant(30, false, 0)), "Continue error(taskRefused)")
	b.want(b.run(), "End applyChargingReport(0s+25s) eventReportBCSM(oDisconnect/1:N)")
	b.wantRecord(Record{RoutedTo: dialled, Answered: true, Talk: 45 * time.Second, Granted: time.Minute, Grants: 2, Repeated: 1, Refusals: []Refusal{
		{Kind: Repeat, Operation: "applyCharging", State: "Monitoring", Reason: "a call period is pending", Answer: "taskRefused"},
	}})
}

func TestEndingsOfAConversation(t *testing.T) {
	for name, c := range map[string]struct {
		change  func(*Script)
		seconds camel.Deciseconds
		want    []string
	}{
		"the last grant": {nil, 30, []string{"End applyChargingReport(30s expired)"}},
		"the called":     {func(s *Script) { s.HangUp = Called }, 60, []string{"Continue applyChargingReport(45s) eventReportBCSM(oDisconnect/2:R)"}},
		"split":          {func(s *Script) { s.HangUp, s.Split = Called, true }, 60, []string{"Continue applyChargingReport(45s)", "Continue eventReportBCSM(oDisconnect/2:R)"}},
		"abort":          {func(s *Script) { s.HangUp = Abort }, 60, []string{"Abort"}},
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, script(c.change))
			b.say(tcap.Continue, arm(camel.Interrupted, camel.Leg2, camel.ODisconnect), grant(c.seconds, true, 0), &camel.Continue{})
			b.want(b.run(), c.want...)
		})
	}
}

func TestAForgottenCallAbortsAnActivityTest(t *testing.T) {
	b := start(t, script(func(s *Script) { s.HangUp = Vanish }))
	b.want(b.say(tcap.Continue, grant(60, false, 0), &camel.Continue{}, &camel.ActivityTest{}), "Continue result")
	b.want(b.run())
	b.want(b.say(tcap.Continue, &camel.ActivityTest{}), "Abort unrecognizedTransactionID")
}

func TestAttempts(t *testing.T) {
	b := start(t, script(func(s *Script) { s.Attempts = []Attempt{Busy, NoAnswer, NoRoute, Abandon} }))
	failures := arm(camel.Interrupted, camel.Leg2, camel.OCalledPartyBusy, camel.ONoAnswer, camel.RouteSelectFailure)
	for i, event := range []string{"oCalledPartyBusy", "oNoAnswer", "routeSelectFailure"} {
		b.say(tcap.Continue, failures, connect(number.Digits(fmt.Sprint(i))))
		b.want(b.run(), "Continue eventReportBCSM("+event+":R)")
	}
	b.say(tcap.Continue, failures, connect("3"))
	b.want(b.run(), "End")
	b.wantRecord(Record{RoutedTo: []number.Digits{"0", "1", "2", "3"}})
}

func TestADisarmedEventIsNotReported(t *testing.T) {
	b := start(t, script(nil))
	b.say(tcap.Continue, control, arm(camel.NotifyAndContinue, camel.Leg2, camel.OAnswer), arm(camel.Transparent, camel.Leg2, camel.OAnswer), &camel.Continue{})
	b.want(b.run(), "End")
}

func TestAnnouncementsAndKeys(t *testing.T) {
	b := start(t, script(func(s *Script) { s.Keys = []number.Digits{"123"} }))
	message := camel.InformationToSend{InbandInfo: &camel.InbandInfo{MessageID: camel.MessageID{ElementaryMessageID: 7}}}
	prompt := &camel.PromptAndCollectUserInformation{InformationToSend: &message, CollectedDigits: camel.CollectedDigits{MaximumNbOfDigits: 2}, DisconnectFromIPForbidden: true}
	b.want(b.say(tcap.Continue, &camel.ConnectToResource{}, announcement(camel.InbandInfo{}), prompt, prompt),
		"Continue specializedResourceReport result(12) error(improperCallerResponse)")
	b.say(tcap.End, &camel.DisconnectForwardConnection{}, release)
	b.wantRecord(Record{Announcements: []uint32{7, 7, 7}, Cause: number.CauseCallRejected})
}

func TestARepeatedMessageIsRejected(t *testing.T) {
	b := start(t, script(nil))
	b.say(tcap.Continue, grant(30, false, 0), &camel.Continue{})
	b.invoked = 0
	b.want(b.say(tcap.Continue, grant(30, false, 0), &camel.Continue{}), "Continue reject(invoke-duplicateInvocation)")
	b.wantRecord(Record{RoutedTo: dialled, Granted: 30 * time.Second, Grants: 1, Repeated: 1, Refusals: []Refusal{duplicateGrant}})
}

func TestAGrantThatAnActivityTestOvertookIsTakenOnce(t *testing.T) {
	b := start(t, script(nil))
	b.severalLinks, b.invoked = true, 2
	b.say(tcap.Continue, &camel.ActivityTest{})
	for repeated, refusals := range [][]Refusal{nil, {duplicateGrant}} {
		b.invoked = 0
		b.say(tcap.Continue, grant(30, false, 0), &camel.Continue{})
		b.wantRecord(Record{RoutedTo: dialled, Granted: 30 * time.Second, Grants: 1, Repeated: repeated, Refusals: refusals})
	}
}

func TestLostCalls(t *testing.T) {
	for want, play := range map[string]func(*bench){
		"the SCP did not answer":                            func(b *bench) { b.GiveUp() },
		"the SCP aborted the dialogue":                      func(b *bench) { b.say(tcap.Abort) },
		"the SCP ended the dialogue without an instruction": func(b *bench) { b.say(tcap.End) },
		"the SCP left a charged call":                       func(b *bench) { b.say(tcap.End, grant(30, false, 0), &camel.Continue{}) },
		"the SCP answered with the error missingCustomerRecord": func(b *bench) {
			b.Receive(tcap.Message{Type: tcap.End, Components: []tcap.Component{tcap.NewError(1, int32(camel.ErrorMissingCustomerRecord), nil)}})
		},
	} {
		b := start(t, script(nil))
		play(b)
		if b.Record().Failure != want || !b.Done() {
			t.Errorf("got %q and done %v, want %q", b.Record().Failure, b.Done(), want)
		}
	}
}

func TestScriptsThatCannotBePlayed(t *testing.T) {
	for want, change := range map[string]func(*Script){
		`"engaged" is not answer`: func(s *Script) { s.Attempts = []Attempt{"engaged"} },
		`"nobody" is not caller`:  func(s *Script) { s.HangUp = "nobody" },
		"at most 24h":             func(s *Script) { s.Talk = 25 * time.Hour },
		"invalid digit 'x'":       func(s *Script) { s.Called = "x" },
		"a SAM needs an IAM":      func(s *Script) { overlap(t)(s); s.IAM = nil },
		"an IAM is needed":        func(s *Script) { overlap(t)(s); s.IAM = &s.SAMs[0] },
	} {
		if err := script(change).Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
