package prepaid_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/prepaid"
)

func TestTheMostSpecificRateApplies(t *testing.T) {
	tariff := must(parse(`
tariffs:
  t:
    per_minute: 9
    rates:
      - {name: mobile, prefixes: "+44 7", per_minute: 2}
      - {name: uk, prefixes: 44, per_minute: 1}
      - {name: friend, numbers: 447700900456, per_minute: 0}
      - {name: divert, prefixes: 4477, directions: forwarded, per_minute: 3}
      - {name: care, numbers: 150, free: true}
      - {name: incoming, directions: terminating, per_minute: 4}
      - {name: from abroad, directions: terminating, prefixes: 33, barred: true}
`)).Tariffs["t"]
	for _, test := range []struct {
		direction   dialogue.Direction
		other       services.Number
		rate, match string
	}{
		{dialogue.Originating, "442079460001", "uk", "prefix 44"},
		{dialogue.Originating, "447700900123", "mobile", "prefix 447"},
		{dialogue.Originating, "447700900456", "friend", "number 447700900456"},
		{dialogue.Forwarded, "447700900123", "divert", "prefix 4477"},
		{dialogue.Forwarded, "442079460001", "uk", "prefix 44"},
		{dialogue.Originating, "150", "care", "number 150"},
		{dialogue.Originating, "15035550100", "", ""},
		{dialogue.Originating, "4", "", ""},
		{dialogue.Originating, "4420794600011234567890", "uk", "prefix 44"},
		{dialogue.Terminating, "447700900456", "incoming", "any number"},
		{dialogue.Terminating, "", "incoming", "any number"},
		{dialogue.Terminating, "33199001234", "from abroad", "prefix 33"},
	} {
		got := must(tariff.Explain(prepaid.Question{Direction: prepaid.Direction(test.direction), Other: test.other}))
		if got.Rate != test.rate || got.Match != test.match {
			t.Errorf("%v, %q: rate %q by %q, want %q by %q", test.direction, test.other, got.Rate, got.Match, test.rate, test.match)
		}
	}
}

func TestPrices(t *testing.T) {
	const night = `zone: Europe/London, per_minute: 1, increment: 60s, in_band: {night: 0}, bands: [{name: night, `
	for name, test := range map[string]struct {
		tariff, answered string
		talk             time.Duration
		want             string
	}{
		"rounded up once":       {`per_minute: "0.10"`, "", 61 * time.Second, "0.101667"},
		"no talk, no fee":       {`per_minute: 1, connection_fee: 1`, "", 0, "0"},
		"the first increment":   {`per_second: 1, first_increment: 30s, increment: 6s`, "", 30 * time.Second, "30"},
		"a later one":           {`per_second: 1, first_increment: 30s, increment: 6s`, "", 30100 * time.Millisecond, "36"},
		"first as long as next": {`per_second: 1, increment: 60s`, "", time.Second, "60"},
		"a rate inherits":       {`increment: 60s, connection_fee: 5, rates: [{name: r, per_minute: 1}]`, "", time.Second, "6"},
		"a rate overrides":      {`increment: 60s, connection_fee: 5, rates: [{name: r, per_second: 1, increment: 1s, connection_fee: 0}]`, "", time.Second, "1"},

		"an increment has the price of its start": {night + `from: "22:00", to: "06:00"}]`, "2027-01-29T21:59:59Z", 2 * time.Minute, "1"},
		"summer time":                     {night + `from: "22:00", to: "06:00"}]`, "2027-07-01T20:50:00Z", time.Hour, "10"},
		"a night of 7 hours":              {night + `from: "22:00", to: "06:00"}]`, "2027-03-27T22:00:00Z", 8 * time.Hour, "60"},
		"a night of 9 hours":              {night + `from: "22:00", to: "06:00"}]`, "2027-10-30T21:00:00Z", 10 * time.Hour, "60"},
		"a band whose start is skipped":   {night + `from: "01:30", to: "03:00"}]`, "2027-03-28T00:00:00Z", 3 * time.Hour, "120"},
		"a band that the clocks go round": {night + `from: "01:15", to: "01:45"}]`, "2027-10-31T00:00:00Z", 2 * time.Hour, "60"},
	} {
		question := prepaid.Question{Other: bob, Answered: noon, Talk: test.talk}
		if test.answered != "" {
			question.Answered = at(test.answered)
		}
		if got := must(must(parse("tariffs: {t: {" + test.tariff + "}}")).Tariffs["t"].Explain(question)); got.Price != money(test.want) {
			t.Errorf("%s: %+v, want a price of %s", name, got, test.want)
		}
	}
	if _, err := tariffs.Tariffs["flat"].Explain(prepaid.Question{Talk: 25 * time.Hour}); !errors.Is(err, prepaid.ErrInvalid) {
		t.Errorf("a call of 25 hours: %v", err)
	}
}

func TestWrongSettingsAreRefused(t *testing.T) {
	const flat = "tariffs: {t: {free: true}}\n"
	tariff := func(yaml string) string { return "tariffs: {t: {" + yaml + "}}" }
	for yaml, want := range map[string]string{
		`grant: 30s`:                        "tariffs: a prepaid service needs at least one",
		flat + `grant: 1500ms`:              "2: grant: it must be whole seconds",
		flat + `low_balance: 1`:             "set both or neither",
		flat + `enquiry: 150`:               "set both or neither",
		`tariffs: {"": {free: true}}`:       "is not a name",
		tariff(``):                          "a tariff needs rates, or one of",
		tariff(`per_second: -1`):            "per_second: it must be between 0 and 1000000",
		tariff(`per_second: 1, free: true`): "set only one of",
		tariff(`free: true, increment: 2h`): "increment: it must be whole seconds",

		tariff(`free: true, first_increment: -1s`):                   "first_increment: it must be whole seconds",
		tariff(`free: true, in_band: {a: 1}`):                        "it needs per_second or per_minute",
		tariff(`per_second: 1, in_band: {a: 1}`):                     `the tariff has no band "a"`,
		tariff(`per_second: 1, in_band: {a: 1000001}`):               "in_band.a: it must be between",
		tariff(`per_second: 1, bands: [{name: a}]`):                  "zone: a tariff with bands needs one",
		tariff(`per_second: 1, zone: UTC, bands: [{to: "1:00"}]`):    "name: a band needs one",
		tariff(`rates: [{free: true}]`):                              "name: a rate needs one",
		tariff(`rates: [{name: a}]`):                                 `rate "a" needs one of`,
		tariff(`rates: [{name: a, prefixes: "07", free: true}]`):     "starts with 0",
		tariff(`rates: [{name: a, prefixes: 4x, free: true}]`):       "is not 1 to 15 digits",
		tariff(`rates: [{name: a, directions: out, free: true}]`):    "is not originating, forwarded or terminating",
		flat + `announcements: {barred: {messages: 1, parts: cost}}`: `can say [balance], but not "cost"`,

		flat + `announcements: {barred: {messages: [1, 2], parts: balance}}`:                                                  "list only one",
		flat + `announcements: {barred: {parts: balance}}`:                                                                    "list 1 to 16 recordings",
		tariff(`rates: [{name: a, prefixes: 44, free: true}, {name: b, prefixes: "+44", directions: forwarded, free: true}]`): `forwarded calls with prefix 44 already have the rate "a"`,
	} {
		if _, err := parse(yaml); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n  got %v\n  want %s", yaml, err, want)
		}
	}
}

// Whatever settings are accepted must price a call, and never make a longer one cheaper.
func FuzzSettings(f *testing.F) {
	f.Add(announcementsYAML, "447700900456", uint16(90))
	f.Add(`tariffs: {t: {zone: Pacific/Apia, bands: [{name: a, from: "24:00"}], per_second: 1, in_band: {a: 0}}}`, "", uint16(65535))
	f.Fuzz(func(t *testing.T, yaml, other string, seconds uint16) {
		settings, err := parse(yaml)
		if err != nil {
			return
		}
		for _, tariff := range settings.Tariffs {
			q := prepaid.Question{Other: services.Number(other), Answered: noon, Talk: time.Duration(seconds) * time.Second}
			shorter := must(tariff.Explain(q)).Price
			q.Talk += time.Minute
			if longer := must(tariff.Explain(q)).Price; shorter < 0 || longer < shorter {
				t.Errorf("%v costs %v, and a minute less %v", q.Talk, longer, shorter)
			}
		}
	})
}

// bareTx makes none of servicetest's checks, which would outweigh the work of the service.
type bareTx struct {
	services.Tx
	rows map[string][]byte
}

func (*bareTx) Now() time.Time                                           { return noon }
func (*bareTx) Bill(services.Bill)                                       {}
func (tx *bareTx) Delete(key string)                                     { delete(tx.rows, key) }
func (tx *bareTx) Put(key string, row proto.Message)                     { tx.rows[key] = must(proto.Marshal(row)) }
func (tx *bareTx) PutFor(key string, row proto.Message, _ time.Duration) { tx.Put(key, row) }
func (tx *bareTx) Record(fact proto.Message) {
	must(0, prepaid.Kind().Evolve(tx, must(proto.Marshal(fact))))
}

func (tx *bareTx) Get(key string, into proto.Message) bool {
	row, found := tx.rows[key]
	return found && must(true, proto.Unmarshal(row, into))
}

func BenchmarkCall(b *testing.B) {
	for _, tariff := range []string{"flat", "payg"} {
		b.Run(tariff, func(b *testing.B) {
			w := newWorld(b, tariffs, noon)
			w.open(alice, tariff, "1000000000")
			call := services.Call{ID: 1, Direction: dialogue.Originating, Calling: alice, Called: services.Number(london)}
			first, all := dialogue.Usage{Talk: 30 * time.Second, Granted: 30 * time.Second}, dialogue.Usage{Talk: 45 * time.Second, Granted: time.Minute}
			events := []dialogue.Event{
				dialogue.Started{}, dialogue.Answered{At: noon}, dialogue.PeriodOver{Usage: first}, dialogue.Used{Usage: all}, dialogue.Over{Usage: all},
			}
			tx := &bareTx{rows: w.Rows}
			b.ReportAllocs()
			for b.Loop() {
				for _, event := range events {
					w.service.React(tx, call, event)
				}
			}
		})
	}
}
