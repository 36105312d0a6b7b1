package prepaid_test

import (
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const tariffsYAML = `
grant: 30s
tariffs:
  flat: {per_second: "0.01"}
  capped: {per_second: "0.01", max_calls: 2, rates: [{name: care, numbers: 191, free: true}]}
  payg:
    zone: Europe/London
    bands:
      - {name: peak, days: [mon, tue, wed, thu, fri], from: "08:00", to: "18:00"}
    rates:
      - {name: uk, prefixes: 44, per_minute: "0.60", in_band: {peak: "1.20"}}
      - {name: mobile, prefixes: 447, per_minute: "0.30", first_increment: 60s, increment: 10s, connection_fee: "0.05"}
      - {name: premium, prefixes: 449, barred: true}
      - {name: freephone, prefixes: [44800, 44808], free: true}
      - {name: incoming, directions: terminating, per_minute: "0.06"}
`

var tariffs = must(parse(tariffsYAML))

func TestACallIsGrantedAndCharged(t *testing.T) {
	const grant, next = "applyCharging(30s) continue", " applyCharging(30s)"
	for name, test := range map[string]struct {
		tariff, credit string
		script         sim.Script
		said           string
		ending         dialogue.Ending
		charge, note   string
	}{
		"each started second": {"flat", "10", sim.Script{Talk: 45100 * time.Millisecond}, grant + next, dialogue.CallerHungUp, "0.46", ""},
		"busy":                {"flat", "10", sim.Script{Attempts: []sim.Attempt{sim.Busy}}, grant + " releaseCall(17)", dialogue.Busy, "0", ""},
		"credit runs out": {
			"flat", "0.425", sim.Script{Talk: time.Hour}, grant + " applyCharging(12s release tone)", dialogue.NoCredit, "0.42", "",
		},
		"credit runs out in CAP 1": {"flat", "0.42", sim.Script{Variant: camel.CAP1, Talk: time.Hour}, "continue releaseCall(31)", dialogue.NoCredit, "0.42", ""},
		"no credit":                {"flat", "0.009", sim.Script{}, "releaseCall(31)", dialogue.NoCredit, "0", ""},
		"no account":               {"flat", "10", sim.Script{Calling: "447700900999"}, "releaseCall(21)", dialogue.UnknownSubscriber, "0", ""},
		"the fee and the first increment": {
			"payg", "10", sim.Script{Called: "07700900456", Talk: time.Second}, grant, dialogue.CallerHungUp, "0.35", "mobile",
		},
		"later increments": {
			"payg", "10", sim.Script{Called: "07700900456", Talk: 61 * time.Second}, grant + next + next, dialogue.CallerHungUp, "0.40", "mobile",
		},
		"no fee without an answer": {
			"payg", "10", sim.Script{Called: "07700900456", Attempts: []sim.Attempt{sim.Abandon}}, grant, dialogue.Abandoned, "0", "mobile",
		},
		"credit for less than the first increment": {
			"payg", "0.34", sim.Script{Called: "07700900456"}, "releaseCall(31)", dialogue.NoCredit, "0", "mobile",
		},
		"all of a paid increment is granted": {
			"payg", "0.39", sim.Script{Called: "07700900456", Talk: time.Hour}, grant + " applyCharging(30s release tone)", dialogue.NoCredit, "0.35", "mobile",
		},
		"free with no credit": {"payg", "0", sim.Script{Called: "08081570001", Talk: time.Hour}, "continue", dialogue.Routed, "0", "freephone"},
		"barred":              {"payg", "10", sim.Script{Called: "09098790001"}, "releaseCall(21)", dialogue.Barred, "0", "premium"},
		"no price is no call": {"payg", "10", sim.Script{Called: "0033199001234"}, "releaseCall(21)", dialogue.Barred, "0", ""},
		"forwarded, at the rate of its destination": {
			"payg", "10", sim.Script{Direction: dialogue.Forwarded, Calling: "449098790001", Redirecting: number.Digits(alice), Talk: 10 * time.Second},
			grant, dialogue.CallerHungUp, "0.20", "uk",
		},
		"terminating, from a number that may not be called": {
			"payg", "10", sim.Script{Direction: dialogue.Terminating, Calling: "449098790001", Called: number.Digits(alice), Talk: 10 * time.Second},
			grant, dialogue.CallerHungUp, "0.01", "incoming",
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, tariffs, noon)
			w.open(alice, test.tariff, test.credit)
			c := w.place(test.script)
			w.wantSaid(c, test.said)
			w.wantBill(c, test.ending, test.charge, test.note)
			w.want(alice, (money(test.credit) - money(test.charge)).String(), "0")
		})
	}
}

// The edges fall 59.5 s and 119.5 s after the answer, just before the ends of two grants.
func TestEveryReportCountsAcrossTheEdgesOfBands(t *testing.T) {
	oneMinuteBand := must(parse(`
grant: 30s
tariffs:
  payg:
    zone: UTC
    bands: [{name: dear, from: "18:00", to: "18:01"}]
    per_minute: "0.60"
    in_band: {dear: "1.20"}
`))
	for _, variant := range []camel.Variant{camel.CAP2, camel.CAP3, camel.CAP4} {
		w := newWorld(t, oneMinuteBand, at("2027-01-29T17:58:55.5Z"))
		w.open(alice, "payg", "10")
		c := w.place(sim.Script{Variant: variant, Ring: 5 * time.Second, Talk: 154 * time.Second})
		w.wantBill(c, dialogue.CallerHungUp, "2.14", "") // 94 s at 0.01 and 60 s at 0.02
	}
}

func TestABandEndsWithinAGrant(t *testing.T) {
	w := newWorld(t, tariffs, at("2027-01-29T17:59:10Z"))
	w.open(alice, "payg", "10")
	c := w.place(sim.Script{Ring: 5 * time.Second, Talk: 100 * time.Second})
	w.wantSaid(c, "applyCharging(30s) continue applyCharging(30s) applyCharging(30s) applyCharging(30s)")
	w.wantBill(c, dialogue.CallerHungUp, "1.45", "uk") // 45 s at 0.02 and 55 s at 0.01
}

func TestRingingAcrossTheEdgeOfABand(t *testing.T) {
	t.Run("into a dearer band", func(t *testing.T) {
		w := newWorld(t, tariffs, at("2027-01-29T07:59:50Z"))
		w.open(alice, "payg", "0.40")
		c := w.dial(sim.Script{Ring: 15 * time.Second, Talk: time.Hour})
		w.want(alice, "0.40", "0.40")
		w.drain()
		w.wantSaid(c, "applyCharging(20s) continue releaseCall(31)")
		w.wantBill(c, dialogue.NoCredit, "0.40", "uk")
	})
	t.Run("into a cheaper band, where the credit lasts longer", func(t *testing.T) {
		w := newWorld(t, tariffs, at("2027-01-29T17:59:50Z"))
		w.open(alice, "payg", "0.40")
		c := w.place(sim.Script{Ring: 15 * time.Second, Talk: time.Hour})
		w.wantSaid(c, "applyCharging(20s) continue applyCharging(20s release tone)")
		w.wantBill(c, dialogue.NoCredit, "0.40", "uk")
	})
	t.Run("for longer than the reservation allows", func(t *testing.T) {
		w := newWorld(t, tariffs, at("2027-01-29T07:50:00Z"))
		w.policy.Timers.Ringing = time.Hour
		w.open(alice, "payg", "10")
		c := w.place(sim.Script{Ring: 11 * time.Minute, Talk: 20 * time.Second})
		w.wantBill(c, dialogue.CallerHungUp, "0.30", "uk") // what was reserved, and not 0.40
	})
}

func TestSimultaneousCallsShareTheCredit(t *testing.T) {
	w := newWorld(t, tariffs, noon)
	w.open(alice, "flat", "0.50")
	long := sim.Script{Talk: time.Hour}
	first, second, third := w.dial(long), w.dial(long), w.dial(long)
	w.want(alice, "0.50", "0.50")
	w.drain()
	w.wantBill(first, dialogue.NoCredit, "0.30", "")
	w.wantBill(second, dialogue.NoCredit, "0.20", "")
	w.wantBill(third, dialogue.NoCredit, "0", "")
}

func TestTheCapOnSimultaneousCalls(t *testing.T) {
	w := newWorld(t, tariffs, noon)
	w.open(alice, "capped", "10")
	w.dial(sim.Script{Talk: 10 * time.Second})
	w.dial(sim.Script{Talk: time.Minute})
	w.wantBill(w.dial(sim.Script{}), dialogue.TooManyCalls, "0", "")
	w.wantBill(w.dial(sim.Script{Called: "191"}), dialogue.Routed, "0", "care")
	if calls := w.account(alice).Calls; calls != 2 {
		t.Errorf("the account counts %d calls, want 2", calls)
	}
	w.pass(11 * time.Second)
	w.wantBill(w.place(sim.Script{Talk: time.Second}), dialogue.CallerHungUp, "0.01", "")
}

func TestAccountStates(t *testing.T) {
	for note, test := range map[string]struct {
		change prepaid.Change
		shown  prepaid.State
		free   dialogue.Ending
	}{
		"account suspended": {prepaid.Change{State: prepaid.Suspended}, prepaid.Suspended, dialogue.Routed},
		"account closed":    {prepaid.Change{State: prepaid.Closed}, prepaid.Closed, dialogue.Barred},
		"account expired":   {prepaid.Change{Expires: new(prepaid.Expiry(noon.Unix() + 30))}, prepaid.Expired, dialogue.Routed},
	} {
		t.Run(note, func(t *testing.T) {
			w := newWorld(t, tariffs, noon)
			w.open(alice, "capped", "10")
			live := w.dial(sim.Script{Talk: time.Hour})
			must(w.Set(ctx, alice, test.change))
			w.drain()
			w.wantBill(live, dialogue.Barred, "0.30", note)
			w.wantBill(w.place(sim.Script{}), dialogue.Barred, "0", note)
			if got := w.place(sim.Script{Called: "191"}).over[0].Ending; got != test.free || w.account(alice).State != test.shown {
				t.Errorf("a free call ended as %s in state %s, want %s in %s", got, w.account(alice).State, test.free, test.shown)
			}
			must(w.Set(ctx, alice, prepaid.Change{State: prepaid.Active, Expires: new(prepaid.Never)}))
			w.wantBill(w.place(sim.Script{Talk: time.Second}), dialogue.CallerHungUp, "0.01", "")
		})
	}
}

func TestALiveCallKeepsItsTariff(t *testing.T) {
	w := newWorld(t, tariffs, noon)
	w.open(alice, "flat", "10")
	c := w.dial(sim.Script{Talk: time.Minute})
	must(w.Put(ctx, alice, "payg"))
	w.drain()
	w.wantBill(c, dialogue.CallerHungUp, "0.60", "")
	if c.bill.Tariff != "flat" {
		t.Errorf("the bill names the tariff %q", c.bill.Tariff)
	}
}

func TestATariffThatLeftTheCatalog(t *testing.T) {
	w := newWorld(t, tariffs, noon)
	w.open(alice, "payg", "10")
	w.service = must(parse(`tariffs: {flat: {per_second: "0.01"}}`)).Build(numbering)
	w.wantBill(w.place(sim.Script{}), dialogue.Failed, "0", "tariff not in the catalog")
}

func TestTheLongestCallAtTheHighestPrice(t *testing.T) {
	w := newWorld(t, must(parse(`{grant: 10h, tariffs: {dear: {per_second: "1000000", connection_fee: "1000000"}}}`)), noon)
	w.open(alice, "dear", "100000000000")
	c := w.place(sim.Script{Talk: 25 * time.Hour})
	w.wantSaid(c, "applyCharging(36000s) continue applyCharging(36000s) applyCharging(14400s release tone)")
	w.wantBill(c, dialogue.NoCredit, "86401000000", "")
}

// The faults that users of other charging systems report: a reservation left open on a failure path, and a
// report that is charged twice.
func TestEveryEndingSettlesOnce(t *testing.T) {
	talk := 40 * time.Second
	for name, test := range map[string]struct {
		script sim.Script
		copies []int // of the answer, the first report and the end
		charge string
	}{
		"no answer":               {sim.Script{Attempts: []sim.Attempt{sim.NoAnswer}}, nil, "0"},
		"no route":                {sim.Script{Attempts: []sim.Attempt{sim.NoRoute}}, nil, "0"},
		"called party hangs up":   {sim.Script{Talk: talk, HangUp: sim.Called, Split: true}, nil, "0.40"},
		"abort":                   {sim.Script{Talk: talk, HangUp: sim.Abort}, nil, "0.40"},
		"the switch forgets":      {sim.Script{Talk: talk, HangUp: sim.Vanish}, nil, "0.60"},
		"every message twice":     {sim.Script{Talk: talk}, []int{2, 2, 2}, "0.40"},
		"the answer is lost":      {sim.Script{Talk: talk}, []int{0}, "0.40"},
		"a report is lost":        {sim.Script{Talk: talk}, []int{1, 0}, "0.40"},
		"the last report is lost": {sim.Script{Talk: talk}, []int{1, 1, 0}, "0.60"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, tariffs, noon)
			w.open(alice, "flat", "1")
			c := w.dial(test.script)
			c.copies = test.copies
			w.drain()
			w.want(alice, (money("1") - money(test.charge)).String(), "0")
			if len(c.over) != 1 || len(w.Rows) != 1 || w.account(alice).Calls != 0 {
				t.Errorf("the call was settled %d times, and left %d rows and %+v", len(c.over), len(w.Rows), w.account(alice))
			}
		})
	}
}
