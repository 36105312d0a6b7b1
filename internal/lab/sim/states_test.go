package sim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/internal/lab/sim/internal/fakescp"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

func TestTssf(t *testing.T) {
	b := start(t, script(nil))
	last := Timer{}
	want := func(after, want string) {
		t.Helper()
		got := fmt.Sprint(b.Timer().Value)
		switch {
		case !b.Timer().Running:
			got = "stopped"
		case b.Timer() == last:
			got = "running on"
		}
		if got != want {
			t.Errorf("after %s Tssf is %s, want %s", after, got, want)
		}
		last = b.Timer()
	}
	want("the InitialDP", "10s")
	for _, step := range []struct {
		op   camel.Operation
		want string
	}{
		{&camel.ActivityTest{}, "running on"}, {leaveSRF, "running on"}, {control, "10s"},
		{&camel.ResetTimer{TimerValue: 3}, "3s"}, {grant(30, false, 0), "3s"},
		{internalSRF, "1m0s"}, {&camel.ResetTimer{TimerValue: 300}, "5m0s"}, {announcement(camel.InbandInfo{}), "5m0s"},
		{leaveSRF, "10s"}, {externalSRF, "1m0s"}, {leaveSRF, "10s"}, {proceed, "stopped"},
	} {
		b.say(tcap.Continue, step.op)
		want(step.op.Opcode().String(), step.want)
	}
	b.run()
	want("a charging report", "10s")
	b.say(tcap.Continue, grant(30, false, 0))
	want("the next grant", "stopped")
}

func TestResetTimerDoesNotShortenATssfBeyondTheStandard(t *testing.T) {
	b := start(t, script(func(s *Script) { s.Tssf = 2 * time.Minute }))
	for _, op := range (ops{&camel.ResetTimer{TimerValue: 20}, internalSRF}) {
		if b.say(tcap.Continue, op); b.Timer().Value != 2*time.Minute {
			t.Errorf("after %v Tssf is %v", op.Opcode(), b.Timer().Value)
		}
	}
}

func TestTheExpiryOfTssfAbortsAndAppliesTheDefault(t *testing.T) {
	for handling, routed := range map[DefaultHandling][]number.Digits{ReleaseCall: nil, ContinueCall: dialled} {
		b := start(t, script(func(s *Script) { s.DefaultHandling = handling }))
		b.say(tcap.Continue, control)
		if reason, _ := camel.DecodeAbortReason(b.GiveUp()[0].Dialogue.UserInfo); reason != camel.AbortApplicationTimerExpired {
			t.Errorf("the abort's reason is %v", reason)
		}
		b.wantRecord(Record{RoutedTo: routed, Failure: unansweredFailure, DefaultHandling: handling})
	}
}

// The SCP tests the dialogue without end, and never gives an instruction.
func TestActivityTestsDoNotKeepACallWaiting(t *testing.T) {
	var invoked int8
	_, address := fakescp.Listen(t, func(m tcap.Message) []tcap.Message {
		if m.Type == tcap.Abort {
			return nil
		}
		invoked = invoked%127 + 1
		return []tcap.Message{fakescp.Says(camel.CAP4, tcap.Continue, m.OTID, invoked, &camel.ActivityTest{})}
	})
	if got := connected(t, 100*time.Millisecond, address).Place(t.Context(), script(nil), Play{}); got.Failure != unansweredFailure {
		t.Errorf("got %+v", got)
	}
}

func TestTssfRunsOutDuringAnAnnouncement(t *testing.T) {
	_, address := fakescp.Listen(t, func(m tcap.Message) []tcap.Message {
		if m.Type != tcap.Begin {
			return nil
		}
		return []tcap.Message{fakescp.Says(camel.CAP4, tcap.Continue, m.OTID, 1, internalSRF, announcement(camel.InbandInfo{}))}
	})
	s := script(func(s *Script) { s.Announcement, s.InteractionTssf = time.Hour, time.Millisecond })
	if got := connected(t, time.Minute, address).Place(t.Context(), s, Play{Speed: 1}); got.Failure != unansweredFailure || len(got.Announcements) != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestContinueAtTearDownKeepsTheNetworksCause(t *testing.T) {
	for cause, c := range map[number.CauseValue]struct {
		change func(*Script)
		armed  camel.Operation
	}{
		number.CauseUserBusy:       {func(s *Script) { s.Attempts = []Attempt{Busy} }, arm(camel.Interrupted, 0, camel.OCalledPartyBusy)},
		number.CauseNoAnswer:       {func(s *Script) { s.Attempts = []Attempt{NoAnswer} }, timed(camel.ONoAnswer, 20)},
		number.CauseNormalClearing: {func(s *Script) { s.HangUp = Called }, control},
	} {
		b := start(t, script(c.change))
		b.say(tcap.Continue, notifyEnd, c.armed, proceed)
		b.run()
		b.want(b.say(tcap.Continue, proceed), "End")
		if got := b.Record(); got.NetworkCause != cause || len(got.RoutedTo) != 1 || got.Refusals != nil {
			t.Errorf("after the cause %v: %+v", cause, got)
		}
	}
}

func TestConnectNeedsACallerAndNoCalledParty(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Script)
		armed  camel.Operation
	}{
		"at the answer":     {nil, arm(camel.Interrupted, 0, camel.OAnswer)},
		"at an abandon":     {func(s *Script) { s.Attempts = []Attempt{Abandon} }, arm(camel.Interrupted, 0, camel.OAbandon)},
		"at a hang-up":      {nil, arm(camel.Interrupted, camel.Leg1, camel.ODisconnect)},
		"a CAP 1 follow-on": {func(s *Script) { s.Variant, s.HangUp = camel.CAP1, Called }, control},
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, script(c.change))
			b.say(tcap.Continue, c.armed, proceed)
			b.run()
			b.want(b.say(tcap.Continue, connect("1")), "Continue error(unexpectedComponentSequence)")
		})
	}
}

func TestRequestsHoldTheCallUntilItIsContinued(t *testing.T) {
	b := start(t, script(nil))
	b.say(tcap.Continue, arm(camel.Interrupted, 0, camel.OTermSeized, camel.OAnswer), notifyEnd, proceed)
	for _, want := range []string{"Continue eventReportBCSM(oTermSeized:R)", "Continue eventReportBCSM(oAnswer:R)"} {
		b.want(b.run(), want)
		b.want(b.say(tcap.Continue, proceed))
	}
	b.want(b.run(), "End eventReportBCSM(oDisconnect/1:N)")
	b.wantRecord(Record{RoutedTo: dialled, Answered: true, Talk: 45 * time.Second})
}

func TestImplicitDisarming(t *testing.T) {
	// A failed attempt disarms leg 2, and leaves leg 1 armed.
	b := start(t, script(func(s *Script) { s.Attempts = []Attempt{Busy} }))
	b.say(tcap.Continue, arm(camel.Interrupted, 0, camel.OCalledPartyBusy, camel.OAnswer), notifyEnd, proceed)
	b.run()
	b.say(tcap.Continue, connect("1"))
	b.want(b.run(), "End eventReportBCSM(oDisconnect/1:N)")

	// An answer disarms the failures, and with them goes the control relationship.
	b = start(t, script(nil))
	b.say(tcap.Continue, arm(camel.Interrupted, 0, camel.OCalledPartyBusy, camel.OAbandon), notifyEnd, proceed)
	b.Pass(b.script.Ring)
	b.say(tcap.Continue, release)
	b.wantRefusals("illegal releaseCall  0")
}

func TestTheSSPEndsADialogueThatHasNothingToReport(t *testing.T) {
	for _, last := range (ops{&camel.Cancel{AllRequests: true}, arm(camel.Transparent, camel.Leg2, camel.ODisconnect)}) {
		b := start(t, script(nil))
		b.want(b.say(tcap.Continue, control, proceed))
		b.want(b.say(tcap.Continue, last), "End")
	}
}

func TestCallInformationIsWhatWasAskedForEachLeg(t *testing.T) {
	b := start(t, script(func(s *Script) { s.HangUp = Called }))
	request := func(leg camel.Leg, types ...camel.InformationType) camel.Operation {
		return &camel.CallInformationRequest{LegID: leg, RequestedInformationTypes: types}
	}
	want := func(sent []tcap.Message, leg camel.Leg, information ...camel.RequestedInformation) {
		t.Helper()
		got := check(camel.DecodeArgument(camel.CAP4, camel.OpCallInformationReport, sent[0].Components[0].Parameter))
		if diff := cmp.Diff(&camel.CallInformationReport{LegID: leg, RequestedInformation: information}, got); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}
	b.say(tcap.Continue, control, request(1, camel.ReleaseCause, camel.CallConnectedElapsedTime), request(2, camel.CallStopTime, camel.CallAttemptElapsedTime), proceed)
	want(b.run(), 2,
		camel.RequestedInformation{Type: camel.CallStopTime, CallStopTime: "20000101000047"},
		camel.RequestedInformation{Type: camel.CallAttemptElapsedTime, CallAttemptElapsedTime: new(camel.Seconds(2))})
	want(b.say(tcap.Continue, release), 1,
		camel.RequestedInformation{Type: camel.ReleaseCause, ReleaseCause: &release.Cause},
		camel.RequestedInformation{Type: camel.CallConnectedElapsedTime, CallConnectedElapsedTime: new(camel.Deciseconds(470))})
}

func TestFurnishedDataIsKeptForEachLeg(t *testing.T) {
	const overwrite, add = camel.FreeFormatOverwrite, camel.FreeFormatAppend
	b := start(t, script(func(s *Script) { s.Attempts = []Attempt{Busy} }))
	b.say(tcap.Continue, furnish("x", 1, add), furnish("a", 1, overwrite), furnish("b", 1, add), furnish("c", 2, overwrite),
		arm(camel.Interrupted, 0, camel.OCalledPartyBusy), proceed)
	b.run()
	long := furnish(strings.Repeat("e", 100), 2, add)
	b.say(tcap.Continue, furnish("d", 2, add), control, connect("1"), long, long)
	if diff := cmp.Diff([]Furnished{{1, "6162"}, {2, "6364"}, {2, strings.Repeat("65", 160)}}, b.Record().Furnished); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
