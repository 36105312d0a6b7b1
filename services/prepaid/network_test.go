package prepaid_test

import (
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/prepaid"
	"scpnode/stack/number"
)

func TestARateCanDependOnTheNetwork(t *testing.T) {
	settings := must(parse(`
tariffs:
  t:
    per_minute: 9
    rates:
      - {name: home range, prefixes: 4477009000, numbers: 447700900777, unless_ported: true, per_minute: 1}
      - {name: left the range, prefixes: 4477009000, per_minute: 2}
      - {name: ported in, routing_numbers: [7000, d1], per_minute: 3}
      - {name: care, numbers: 447700900099, per_minute: 4}
      - {name: deep, prefixes: 44770090005, per_minute: 5}
      - {name: uk, prefixes: 44, per_minute: 6}
      - {name: received, directions: terminating, free: true}`))
	settings.Build(numbering)
	for _, test := range []struct {
		other   services.Number
		routing number.Digits
		want    string
	}{
		{"447700900001", "", "home range: prefix 4477009000, not ported"},
		{"447700900001", "7001", "left the range: prefix 4477009000"},
		{"447700900001", "7000", "ported in: routing number 7000"},
		{"447700900600", "D1", "ported in: routing number D1"},
		{"447700900600", "70001", "uk: prefix 44"},
		{"447700900777", "", "home range: number 447700900777, not ported"},
		{"447700900777", "7001", "uk: prefix 44"},
		{"447700900099", "7000", "care: number 447700900099"},
		{"447700900051", "", "deep: prefix 44770090005"},
		{"447700900051", "7000", "ported in: routing number 7000"},
		{"7000", "", ": "},
	} {
		e := must(settings.Tariffs["t"].Explain(prepaid.Question{Other: test.other, RoutingNumber: test.routing, Talk: time.Minute}))
		if got := e.Rate + ": " + e.Match; got != test.want {
			t.Errorf("%s at %q has %q, want %q", test.other, test.routing, got, test.want)
		}
	}
}

func TestRatesByNetworkThatCannotWorkAreRefused(t *testing.T) {
	for rates, want := range map[string]string{
		"{name: a, free: true, routing_numbers: 7x}":                                             "not a routing number",
		"{name: a, free: true, routing_numbers: 7, directions: terminating}":                     "does not look up the caller",
		"{name: a, free: true, routing_numbers: 7, unless_ported: true}":                         "the rate has none",
		"{name: a, free: true, routing_numbers: 7}, {name: b, barred: true, routing_numbers: 7}": `routing number 7 already have the rate "a"`,
	} {
		if _, err := parse("tariffs: {t: {rates: [" + rates + "]}}"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", rates, err, want)
		}
	}
}

func TestEachAttemptIsSettledAndOnlyTheFirstWarnsOfLowBalance(t *testing.T) {
	w := newWorld(t, must(parse(`
low_balance: 5
announcements: {low_balance: {messages: 1}}
tariffs: {t: {per_second: "0.01", max_calls: 1}}`)), noon)
	w.open(alice, "t", "1.00")
	call := services.Call{ID: 1, Direction: dialogue.Originating, Calling: alice, Called: bob}
	if _, warned := w.React(w.service, call, dialogue.Started{}).(dialogue.Play); !warned {
		t.Fatal("the first attempt has no warning")
	}
	w.React(w.service, call, dialogue.Played{})
	w.want(alice, "1.00", "0.30")
	w.React(w.service, call, dialogue.Over{Ending: dialogue.Busy})

	call.Attempt++
	if got, connects := w.React(w.service, call, dialogue.Started{}).(dialogue.Connect); !connects || got.Grant == nil {
		t.Fatal("the second attempt is not granted at once")
	}
	w.React(w.service, call, dialogue.Over{Usage: dialogue.Usage{Talk: 5 * time.Second, Granted: 30 * time.Second}})
	w.want(alice, "0.95", "0.00")
	w.audit()
}

func TestATerminatingCallThatIsSentElsewhereIsRatedByItsDestination(t *testing.T) {
	w := newWorld(t, must(parse(`
tariffs:
  t:
    per_second: "0.05"
    rates: [{name: received, directions: terminating, free: true}]`)), noon)
	w.open(alice, "t", "10.00")
	call := services.Call{ID: 1, Direction: dialogue.Terminating, Calling: bob, Called: alice}
	if got := w.React(w.service, call, dialogue.Started{}); got != (dialogue.Connect{}) {
		t.Errorf("a call that is received got %+v", got)
	}
	call.ID, call.Dialled, call.Called = 2, alice, "919876543210"
	w.React(w.service, call, dialogue.Started{})
	w.want(alice, "10.00", "1.50")
}
