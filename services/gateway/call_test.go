package gateway

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/dialogue"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

var (
	noCredit = dialogue.Release{Ending: dialogue.NoCredit}
	failed   = dialogue.Release{Ending: dialogue.Failed}
	goFree   = dialogue.Connect{Watch: dialogue.UntilEnd}
	topUp    = dialogue.Connect{To: services.Number("442079460009").Party()}
)

func TestRoundingErrorsDoNotAddUp(t *testing.T) {
	c := talking(t, "")
	for i, talk := range []float64{30.1, 60.2, 90.3} {
		c.want(c.periodOver(talk), nil)
		c.wantSent([]string{"update 1 used 31", "update 2 used 30", "update 3 used 30"}[i])
		c.want(c.answer(granted()), grant(30, false))
	}
	c.finish(90.9, "termination 4 used 0", ": 91 s reported")
}

func TestAssumedTimeIsNotReported(t *testing.T) {
	c := talking(t, "")
	c.react(dialogue.PeriodOver{Usage: usage(30), Assumed: true})
	c.wantSent("update 1 used 0")
	c.want(c.answer(granted()), grant(30, false))
	c.finish(25, "termination 2 used 25", ": 25 s reported")
}

func TestFirstAnswer(t *testing.T) {
	const ok, rules = diameter.Success, `rules:
  - {results: [4012], during: call, action: free}
  - {results: [5031, no_units], action: release, cause: 63}
  - {results: [4012], action: divert, to: "442079460009"}
  - {results: [5004-5012], action: grace, grace: 1m}
  - {results: [5000-5999], action: free}`
	for name, c := range map[string]struct {
		settings string
		answer   diameter.Answer
		want     dialogue.Instruction
	}{
		"final":                  {"", diameter.Answer{Result: ok, Granted: 7, Final: true}, connect(7, true)},
		"validity":               {"", diameter.Answer{Result: ok, Granted: 30, Validity: 10, Final: true}, connect(10, false)},
		"beyond a switch":        {"", diameter.Answer{Result: ok, Granted: 1<<32 - 1, Final: true}, connect(86400, false)},
		"no units":               {"", result(ok), noCredit},
		"inner outranks success": {"", diameter.Answer{Result: ok, Inner: 4012, Granted: 30}, noCredit},
		"5012 outranks inner":    {"", diameter.Answer{Result: 5012, Inner: 4012}, failed},
		"5030 outranks free":     {"", diameter.Answer{Result: 5030, Inner: 4011}, dialogue.Release{Ending: dialogue.UnknownSubscriber}},
		"4011 outranks refusal":  {"", diameter.Answer{Result: 4011, Inner: 4012}, goFree},
		"other units":            {"", diameter.Answer{Result: ok, OtherUnits: true}, failed},
		"grant without session":  {"", diameter.Answer{Result: 5012, Inner: ok, Granted: 30}, failed},
		"denied":                 {"failure_handling: continue", result(4010), dialogue.Release{Ending: dialogue.Barred}},
		"unknown":                {"", result(5030), dialogue.Release{Ending: dialogue.UnknownSubscriber}},
		"not applicable":         {"", result(4011), goFree},
		"failure":                {"", result(3002), failed},
		"failure, continue":      {"failure_handling: continue", result(5012), goFree},
		"server's handling":      {"", diameter.Answer{Result: 5012, FailureHandling: diameter.Continue}, goFree},
		"redirect":               {"", diameter.Answer{Result: 4012, Redirect: "sip:+44-20-7946-0009@example.net;user=phone"}, topUp},
		"redirect to no number":  {"", diameter.Answer{Result: ok, Redirect: "https://example.net/top-up"}, noCredit},
		"rule's cause":           {rules, result(ok), dialogue.Release{Ending: dialogue.NoCredit, Cause: 63}},
		"rule for setup":         {rules, result(4012), topUp},
		"first rule wins":        {rules, result(5012), connect(60, true)},
		"last rule":              {rules, result(5030), goFree},
	} {
		t.Run(name, func(t *testing.T) {
			call := started(t, c.settings)
			call.want(call.answer(c.answer), c.want)
		})
	}
}

func TestAnnouncements(t *testing.T) {
	const rules = `rules:
  - {results: [4012], action: announce, announcement: {messages: [7]}}
  - {results: [5030], action: divert, to: "442079460009", announcement: {messages: [7], required: true}}`
	for _, c := range []struct {
		result diameter.Result
		then   dialogue.Event
		want   dialogue.Instruction
	}{
		{4012, dialogue.Played{}, noCredit},
		{4012, dialogue.PromptFailed{}, noCredit},
		{5030, dialogue.Played{}, topUp},
		{5030, dialogue.PromptFailed{}, dialogue.Release{Ending: dialogue.UnknownSubscriber}},
	} {
		call := started(t, rules)
		call.want(call.answer(result(c.result)), dialogue.Play{Messages: []uint32{7}})
		call.want(call.react(c.then), c.want)
		call.over(0)
		call.wantClosed("result " + code(c.result).String())
	}
	for _, refusal := range []diameter.Result{4012, 5030} {
		call := extending(t, rules)
		call.want(call.answer(result(refusal)), dialogue.Release{Ending: endings[code(refusal)]})
	}
}

func TestAFailedCommandsGrantIsNotUsedInMidCall(t *testing.T) {
	c := extending(t, "")
	c.want(c.answer(diameter.Answer{Result: 4010, Inner: diameter.Success, Granted: 30}), dialogue.Release{Ending: dialogue.Barred})
	c.finish(30, "termination 2 used 0", ": 30 s reported; result 4010")
}

func TestTheForwardingPartyIsOnlyTheSubscriber(t *testing.T) {
	c := newCall(t, "")
	c.Direction, c.Redirecting = dialogue.Forwarded, "447700900777"
	c.react(dialogue.Started{})
	want := diameter.Voice{Role: diameter.Forwarding, Calling: "tel:+447700900123", Called: "tel:+442079460001"}
	if got := c.latest(); got.MSISDN != "447700900777" || !cmp.Equal(got.Voice, want) {
		t.Errorf("%s is charged for %+v", got.MSISDN, got.Voice)
	}
}

func TestFreeInMidCall(t *testing.T) {
	c := extending(t, "")
	c.want(c.answer(result(diameter.NotApplicable)), grant(3600, false))
	c.wantSent("termination 2 used 0")
	c.answer(result(diameter.Success))
	c.want(c.periodOver(3630), grant(3600, false))
	c.over(4000)
	c.wantClosed(": 30 s reported; result 4011; went on free")
}

func TestGraceIsReported(t *testing.T) {
	c := extending(t, "rules: [{results: [no_answer], action: grace, grace: 20s}]")
	c.want(c.wake(), grant(20, true))
	c.want(c.answer(granted()), nil)
	c.finish(50, "termination 2 used 20", ": 50 s reported; result no_answer")
}

func TestValidityRunsWhileRinging(t *testing.T) {
	c, short := started(t, ""), diameter.Answer{Result: diameter.Success, Granted: 30, Validity: 10}
	c.answer(short)
	if c.Timer != 10*time.Second {
		t.Errorf("the timer is %v", c.Timer)
	}
	c.want(c.wake(), nil)
	c.wantSent("update 1 used 0")
	c.want(c.answer(short), nil)
	c.finish(0, "termination 2 used 0", ": 0 s reported")
}

func TestReauthorisation(t *testing.T) {
	asked := func(t *testing.T, settings string) *call {
		c := talking(t, settings)
		c.Time = c.Time.Add(4 * time.Second)
		c.want(c.order(diameter.Reauthorise), nil)
		c.want(c.order(diameter.Reauthorise), nil)
		c.wantSent("update 1 used 0")
		return c
	}
	t.Run("refused", func(t *testing.T) {
		c := asked(t, "")
		c.want(c.answer(result(4012)), noCredit)
		c.finish(4, "termination 2 used 4", ": 4 s reported; result 4012")
	})
	t.Run("cut short", func(t *testing.T) {
		c := asked(t, "")
		c.want(c.answer(diameter.Answer{Result: diameter.Success, Granted: 10, Final: true}), nil)
		if c.Timer != 6*time.Second {
			t.Errorf("the timer is %v", c.Timer)
		}
		c.want(c.wake(), noCredit)
	})
	for _, granted := range []uint32{10, 30} {
		final := diameter.Answer{Result: diameter.Success, Granted: granted, Final: true}
		t.Run("final units end with the period", func(t *testing.T) {
			c := asked(t, "")
			c.want(c.answer(final), nil)
			c.want(c.periodOver(30), noCredit)
			c.finish(30, "termination 2 used 30", ": 30 s reported")
		})
		t.Run("final units come after the period", func(t *testing.T) {
			c := asked(t, "")
			c.want(c.periodOver(30), nil)
			c.want(c.answer(final), noCredit)
		})
	}
	t.Run("a failure on the final units", func(t *testing.T) {
		for _, fail := range []func(*call) dialogue.Instruction{(*call).wake, func(c *call) dialogue.Instruction { return c.fail(diameter.ErrNotSent) }} {
			c := asked(t, "failure_handling: continue")
			c.answer(diameter.Answer{Result: diameter.Success, Granted: 20, Final: true})
			c.order(diameter.Reauthorise)
			c.want(fail(c), failed)
		}
	})
	t.Run("validity", func(t *testing.T) {
		c := asked(t, "")
		c.want(c.answer(diameter.Answer{Result: diameter.Success, Granted: 30, Validity: 5}), nil)
		if c.Timer != 5*time.Second {
			t.Errorf("the timer is %v", c.Timer)
		}
		c.want(c.wake(), nil)
		c.wantSent("update 2 used 0")
	})
	t.Run("overtaken by the period's end", func(t *testing.T) {
		c := asked(t, "")
		c.want(c.periodOver(30), nil)
		c.wantSent()
		c.want(c.answer(granted()), nil)
		c.wantSent("update 2 used 30")
		c.want(c.answer(granted()), grant(30, false))
	})
	t.Run("free from the period's end", func(t *testing.T) {
		c := asked(t, "failure_handling: continue")
		c.want(c.answer(result(5012)), nil)
		c.want(c.periodOver(30), grant(3600, false))
		c.wantSent("termination 2 used 30")
	})
}

func TestAbort(t *testing.T) {
	c := talking(t, "")
	_, foreign, _ := Address(diameter.Abort, "other;1;6;5")
	c.want(c.hear(services.ServerRequest, foreign), nil)
	c.wantResponse(diameter.UnknownSession)
	c.want(c.order(diameter.Abort), dialogue.Release{Ending: dialogue.Barred})
	c.finish(12, "termination 1 used 12", ": 12 s reported; aborted by the server")
}

func TestRequestsDescribeTheCall(t *testing.T) {
	c := newCall(t, "service_identifier: 9")
	c.service.numbering.SetDefaults()
	c.react(dialogue.Started{Setup: dialogue.Setup{
		IMSI: "234150123456789", Switch: "4477", VLR: "7700900999", VLRNature: number.NatureNational, CallReference: []byte{1},
		Location: dialogue.Party{Digits: "44", Nature: number.NatureInternational}, Cell: &number.CellGlobalID{MCC: "234", MNC: "15", LAC: 7, CI: 9},
	}})
	c.answer(granted())
	c.react(dialogue.Answered{At: c.Time})
	c.over(1)
	want := diameter.Request{
		Session: ";1803902400;6;5", Realm: "example.net", ServiceContext: "32276@3gpp.org", Type: diameter.Termination, Number: 1, At: c.Time,
		MSISDN: "447700900123", IMSI: "234150123456789", Multiple: true, ServiceID: new(uint32(9)), Requested: 30, Used: 1, Reason: diameter.Final, Cause: diameter.Logout,
		Voice: diameter.Voice{
			Calling: "tel:+447700900123", Called: "tel:+442079460001", CallReference: []byte{1}, Switch: []byte{0x91, 0x44, 0x77},
			VLR: []byte{0x91, 0x44, 0x77, 0x00, 0x09, 0x90, 0x99}, Location: []byte{4, 0x13, 0x44}, Cell: []byte{0x32, 0xf4, 0x51, 0, 7, 0, 9}, Answered: c.Time, Ended: c.Time,
		},
	}
	if diff := cmp.Diff(want, c.latest().Request); diff != "" {
		t.Error(diff)
	}
}

func TestURIs(t *testing.T) {
	s := &session{service: newCall(t, "").service}
	for n, want := range map[services.Number]string{
		"447700900123": "tel:+447700900123", "123": "tel:123;phone-context=+44", "*100#": "tel:*100%23;phone-context=+44", "": "",
	} {
		if got := s.uri(n, services.CalledParty); got != want {
			t.Errorf("%q gives %q, want %q", n, got, want)
		}
	}
	s.call.Local = services.CalledParty
	called, calling := s.uri("79460001", services.CalledParty), s.uri("4520123456", services.CallingParty)
	if called != "tel:79460001;phone-context=+44" || calling != "tel:+4520123456" {
		t.Errorf("a call to a local number is from %q to %q", calling, called)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for settings, want := range map[string]string{
		"session_host: a;b":                                         "session_host",
		"request: 1500ms":                                           "whole seconds",
		"session_host: ''":                                          "session_host",
		"in_doubt: drop":                                            "neither repeat nor unconfirmed",
		"update_tx: 9s":                                             "at least initial_tx and update_tx",
		"failure_handling: retry":                                   "retry_and_terminate",
		"multiple_services: false\nrating_group: 1":                 "only with multiple_services",
		"avps: [{name: Rating-Group, value: x}]":                    "Unsigned32",
		"rules: [{results: [2001], action: free}]":                  "from 3000 to 5999",
		"rules: [{results: [4012], action: divert}]":                "divert needs it",
		"rules: [{results: [4012], action: announce}]":              "announce needs one",
		"rules: [{results: [4012], action: release, grace: 1s}]":    "no other takes it",
		"rules: [{results: [4012], action: free, during: ringing}]": "neither setup nor call",
	} {
		if _, err := yamlfile.Parse[Settings]("f", []byte("realm: example.net\n"+settings)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", settings, err, want)
		}
	}
}

func FuzzTexts(f *testing.F) {
	for _, seed := range []string{"scpnode;1;2;3", "sip:+442079460009@example.net", "5000-5999"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var r Results
		if r.UnmarshalText([]byte(text)) == nil && r.first > r.last {
			t.Errorf("an empty range %v", r)
		}
		if n := numberIn(text); strings.Trim(string(n), "0123456789") != "" {
			t.Errorf("a number %q", n)
		}
		if _, message, ours := Address(diameter.Abort, text); ours && len(message) == 0 {
			t.Error("an order without a message")
		}
	})
}
