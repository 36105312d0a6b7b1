package trial_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/internal/tools/trial"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const (
	caller, london, ported = "447700900001", "442079460001", "447700900900"

	current = `
numbering: {country_code: "44", national_prefix: "0"}
emergency: ["112"]
services:
  - name: prepaid
    key: 1
    prepaid:
      tariffs:
        flat: {per_second: "0.01", rates: [{name: care, numbers: ["442079460150"], free: true}]}
  - {name: portability, key: 2, portability: {format: international}}
  - name: toll-free
    key: 3
    toll_free:
      flows:
        hunt: {numbers: ["448081570001"], steps: {start: {hunt: [{to: "442079460001"}, {to: "442079460002"}]}}}
        menu: {numbers: ["448081570002"], steps: {start: {menu: {messages: [100], keys: {1: sales}}, else: sales}, sales: {connect: "442079460003"}}}
  - {name: gateway, key: 4, gateway: {realm: example.net}}
`
)

func between(t *testing.T, edits ...string) *trial.Trial {
	t.Helper()
	parse := func(source string) *catalog.Catalog {
		c, err := catalog.Parse([]byte(source), catalog.BuiltinKinds())
		if err != nil {
			t.Fatal(err)
		}
		return c
	}
	return &trial.Trial{
		Current: parse(current), Proposed: parse(strings.NewReplacer(edits...).Replace(current)), Kinds: catalog.BuiltinKinds(),
		Ported: func(n services.Number, _ time.Time) (number.Digits, bool) { return "7001", n == ported },
		Plans:  map[*services.Kind]map[string]string{prepaid.Kind(): {caller: "flat"}},
	}
}

func past(key uint32, called services.Number, ending dialogue.Ending, talk time.Duration, routedTo string) cluster.Call {
	return cluster.Call{State: cluster.CallEnded, Record: cluster.CDR{
		ID: "257", ServiceKey: key, Direction: "originating", Variant: camel.CAP2, Calling: caller, Called: called, RoutedTo: routedTo,
		Began: time.Date(2027, 3, 1, 12, 0, 0, 0, time.UTC), Ending: ending, TalkMs: talk.Milliseconds(),
		IMSI: "234150000000001", MSC: "447700900990", VLR: "447700900991", Cell: "234-15-7-9", Bearer: "speech",
	}}
}

func verdict(totals trial.Totals, change *trial.Change) string {
	for why := range totals.NotJudged {
		return "not judged: " + string(why)
	}
	if change == nil {
		return fmt.Sprint("same ", totals.ProposedCharge)
	}
	show := func(o trial.Outcome) string { return fmt.Sprintf("%v%s%s %v", o.Route, o.Refused, o.Unknown, o.Charge) }
	return fmt.Sprintf("route %d price %d priced %d: %s > %s", totals.RouteChanged, totals.PriceChanged, totals.Priced, show(change.Current), show(change.Proposed))
}

func TestVerdicts(t *testing.T) {
	talked := past(1, london, dialogue.CallerHungUp, 95*time.Second, "")
	dearer, otherSecond := []string{"0.01", "0.02"}, []string{"442079460002", "442079460009"}
	noVariant := talked
	noVariant.Record.Variant = 0
	for _, c := range []struct {
		name  string
		edits []string
		call  cluster.Call
		want  string
	}{
		{"the same catalog", nil, talked, "same 0.95"},
		{"a dearer tariff", dearer, talked, "route 0 price 1 priced 1: [442079460001] 0.95 > [442079460001] 1.90"},
		{"a busy call", dearer, past(1, london, dialogue.Busy, 0, ""), "same 0.00"},
		{"a renamed tariff", []string{"flat", "level"}, talked, "route 1 price 1 priced 1: [442079460001] 0.95 > []failed 0.00"},
		{"a renamed service", []string{"name: prepaid", "name: other"}, talked, "same 0.95"},
		{"a key that is gone", []string{"key: 1", "key: 9"}, talked, "route 1 price 1 priced 1: [442079460001] 0.95 > []unknown_service 0.00"},
		{"an emergency number that is gone", []string{`"112"`, `"999"`}, past(1, "112", dialogue.Routed, 0, ""),
			"route 0 price 1 priced 0: [112] 0.00 > [112]talk_time 0.00"},
		{"a number that has been ported since", dearer, past(2, ported, dialogue.Routed, 0, ""), "same 0.00"},
		{"a hunt that its first number answered", otherSecond, past(3, "448081570001", dialogue.Connected, 0, london), "same 0.00"},
		{"a hunt that its second number answered", otherSecond, past(3, "448081570001", dialogue.Connected, 0, "442079460002"),
			"route 1 price 0 priced 1: [442079460001 442079460002] 0.00 > [442079460001 442079460009] 0.00"},
		{"a menu", []string{"442079460003", "442079460009"}, past(3, "448081570002", dialogue.Routed, 0, "442079460003"), "not judged: digits"},
		{"an OCS", dearer, past(4, london, dialogue.CallerHungUp, time.Minute, ""), "not judged: outside_server"},
		{"a move from an OCS", []string{"key: 1", "key: 4", "key: 4", "key: 1"}, past(4, london, dialogue.CallerHungUp, time.Minute, ""),
			"route 0 price 1 priced 0: []outside_server 0.00 > [442079460001] 0.60"},
		{"a call that was not timed", dearer, past(1, london, dialogue.Routed, 0, ""), "not judged: talk_time"},
		{"a live call", dearer, cluster.Call{State: cluster.CallLive}, "not judged: no_record"},
		{"a record with no variant", dearer, noVariant, "not judged: not_reproduced"},
	} {
		if got := verdict(between(t, c.edits...).Judge(c.call)); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.name, got, c.want)
		}
	}
}

func TestWhatACDRCannotShowIsSaid(t *testing.T) {
	if caveats := between(t, "0.01", "0.02").Caveats(); caveats != nil {
		t.Errorf("a new price has the caveats %q", caveats)
	}
	caveats := between(t, `prefix: "0"`, `prefix: "8"`, "key: 2,", "key: 2, allow_from: {point_codes: [1]},", "services:", "switches: [{name: a}]\nservices:").Caveats()
	if len(caveats) != 3 {
		t.Errorf("got %q", caveats)
	}
}
