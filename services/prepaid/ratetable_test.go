package prepaid_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/services/prepaid"
	"scpnode/services/servicetest"
	"scpnode/stack/number"
)

const deckTariff = `
tariffs:
  t:
    rate_table: deck
    connection_fee: "0.10"
    zone: UTC
    bands: [{name: Off Peak, from: "12:01", to: "13:00"}]
    rates:
      - {name: premium, prefixes: 449, barred: true}
      - {name: elsewhere, per_minute: 9}
      - {name: received, directions: terminating, per_minute: 8}`

func deck(rows ...string) servicetest.Tables {
	table := [][]string{strings.Split("prefix,per_minute,name,first_increment,increment,connection_fee,per_minute_off_peak,barred,free", ",")}
	for _, row := range rows {
		cells := make([]string, len(table[0]))
		copy(cells, strings.Split(row, ","))
		table = append(table, cells)
	}
	return servicetest.Tables{"deck": table}
}

func TestARateTablePricesCallsAsItExplainsThem(t *testing.T) {
	settings := must(parse(deckTariff))
	tables := deck("44,0.60", "4420,1.20,London,60,30s,0", "4491,0.01", "33,0.60,France,,,,0.06", "882,,satellite,,,,,yes", "800,,freephone,,,,,,Y")
	for _, test := range []struct {
		script       sim.Script
		ending       dialogue.Ending
		charge, note string
	}{
		{sim.Script{Called: "441632960001"}, dialogue.CallerHungUp, "0.80", "44"},
		{sim.Script{Called: london}, dialogue.CallerHungUp, "1.80", "London"},
		{sim.Script{Called: "33199001234"}, dialogue.CallerHungUp, "0.71", "France"},
		{sim.Script{Called: "449112345678"}, dialogue.Barred, "0", "premium"},
		{sim.Script{Called: "88216123456"}, dialogue.Barred, "0", "satellite"},
		{sim.Script{Called: "80012345678"}, dialogue.Routed, "0", "freephone"},
		{sim.Script{Called: "12025550100"}, dialogue.CallerHungUp, "10.60", "elsewhere"},
		{sim.Script{Direction: dialogue.Terminating, Calling: london, Called: number.Digits(alice)}, dialogue.CallerHungUp, "9.433334", "received"},
	} {
		w := newWorld(t, settings, noon)
		w.Tables = tables
		w.open(alice, "t", "100")
		test.script.Talk = 70 * time.Second
		w.wantBill(w.place(test.script), test.ending, test.charge, test.note)

		q := prepaid.Question{Direction: prepaid.Direction(test.script.Direction), Answered: noon, Talk: test.script.Talk, Tables: tables}
		q.Other = services.Number(test.script.Called)
		if e := must(settings.Tariffs["t"].Explain(q)); e.Price != money(test.charge) || e.Rate != test.note {
			t.Errorf("%s is explained as %+v", q.Other, e)
		}
	}
	if e := must(settings.Tariffs["t"].Explain(prepaid.Question{Other: "4420", Local: true, Tables: tables})); e.Rate != "elsewhere" {
		t.Errorf("a short code has the rate %q", e.Rate)
	}
}

// unreadable fails a test that looks anything up.
type unreadable struct {
	services.Tables
	t *testing.T
}

func (u unreadable) LongestPrefix(_, key string) (services.TableRow, bool) {
	u.t.Errorf("%s was looked up after the first grant", key)
	return services.TableRow{}, false
}

func TestALiveCallKeepsTheRateThatItBeganWith(t *testing.T) {
	w := newWorld(t, must(parse(deckTariff)), noon)
	w.open(alice, "t", "100")
	w.Tables = deck("44,0.60,old")
	first, absent := w.dial(sim.Script{Talk: 100 * time.Second}), w.dial(sim.Script{Called: "12025550100", Talk: time.Minute})
	w.pass(10 * time.Second)
	w.Tables = deck("44,6,new", "1,0.01")
	second := w.dial(sim.Script{Talk: 100 * time.Second})
	w.Tables = unreadable{t: t}
	w.drain()
	w.wantBill(first, dialogue.CallerHungUp, "1.10", "old")
	w.wantBill(absent, dialogue.CallerHungUp, "9.10", "elsewhere")
	w.wantBill(second, dialogue.CallerHungUp, "10.10", "new")
}

func TestTheRateIsReadAgainAfterALowBalanceWarning(t *testing.T) {
	w := newWorld(t, must(parse("low_balance: 500\nannouncements: {low_balance: {messages: 1}}"+deckTariff)), noon)
	w.open(alice, "t", "100")
	w.Tables = deck("44,0.60")
	c := w.dial(sim.Script{Announcement: 5 * time.Second, Talk: time.Minute})
	w.Tables = deck()
	w.drain()
	w.wantBill(c, dialogue.CallerHungUp, "9.10", "elsewhere")
}

func TestABadRowIsRefusedAndFailsItsCalls(t *testing.T) {
	settings := must(parse(deckTariff))
	use := settings.TableUses()[0]
	for row, want := range map[string]string{
		"44":                 "per_minute: a row needs a price",
		"44,-1":              "per_minute: -1.00 is not between",
		"44,cheap":           `per_minute: "cheap" is not an amount`,
		"44,1,,0":            `first_increment: "0" is not 1 to 3600 seconds`,
		"44,1,,,1.5":         `increment: "1.5" is not`,
		"44,1,,,,1000001":    "connection_fee: 1000001.00 is not between",
		"44,1,,,,,x":         "per_minute_off_peak: ",
		"44,1,,,,,,perhaps":  `barred: "perhaps" is not yes or no`,
		"44,1,,,,,,,yes":     "free: a free row can be neither",
		"44,1,two\nof them,": "name: it must be one line",
	} {
		found, _ := deck(row).Row("deck", "44")
		if err := use.FitRow(found); !strings.HasPrefix(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %q", row, err, want)
		}
		w := newWorld(t, settings, noon)
		w.Tables = deck(row)
		w.open(alice, "t", "100")
		w.wantBill(w.place(sim.Script{Talk: time.Second}), dialogue.Failed, "0", "bad row in the rate table")
		if len(w.Warnings) != 1 || !strings.HasPrefix(w.Warnings[0].Error(), "prefix 44 of table deck, version 1: "+want) {
			t.Errorf("%q: the warnings are %v", row, w.Warnings)
		}
	}
}

func TestATariffWithARateTableIsChecked(t *testing.T) {
	for tariff, want := range map[string]string{
		"{rate_table: deck}":  "<nil>",
		"{rate_table: 'a b'}": "is not a table's name",
		"{rate_table: deck, zone: UTC, bands: [{name: a b}, {name: a b}, {name: A-B}]}": "would share the rate table's column per_minute_a_b",
	} {
		if _, err := parse("tariffs: {t: " + tariff + "}"); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", tariff, err, want)
		}
	}
}

func FuzzRateRow(f *testing.F) {
	f.Add("1.20,London,60,30s,0,0.06,no,0")
	tariff := must(parse(deckTariff)).Tariffs["t"]
	f.Fuzz(func(t *testing.T, cells string) {
		e, err := tariff.Explain(prepaid.Question{Other: "44", Answered: noon, Talk: 24 * time.Hour, Tables: deck("44," + cells)})
		if err == nil && (e.Price < 0 || e.Price > services.MaxMoney) {
			t.Errorf("the price is %v", e.Price)
		}
	})
}
