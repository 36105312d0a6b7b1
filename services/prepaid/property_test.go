package prepaid_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// clockChanges are instants at which a zone's clocks go forward or back: by an hour, by half of one, at
// midnight, and by a whole day. The last is no change, but package time has a false one there.
var clockChanges = [][2]string{
	{"Europe/London", "2027-03-28T01:00:00Z"}, {"Europe/London", "2027-10-31T01:00:00Z"},
	{"Australia/Lord_Howe", "2027-04-03T15:00:00Z"}, {"Australia/Lord_Howe", "2027-10-02T15:30:00Z"},
	{"America/Havana", "2027-03-14T05:00:00Z"}, {"Pacific/Apia", "2011-12-30T10:00:00Z"}, {"Europe/London", "2040-12-31T00:00:00Z"},
}

func duration(t *rapid.T, label string, least, most, step time.Duration) time.Duration {
	return step * time.Duration(rapid.Int64Range(int64(least/step), int64(most/step)).Draw(t, label))
}

// drawTariff returns the YAML of a tariff named "drawn", and an instant near which its bands change.
func drawTariff(t *rapid.T) (yaml string, near time.Time) {
	change := rapid.SampledFrom(clockChanges).Draw(t, "clock change")
	near = at(change[1]).In(must(time.LoadLocation(change[0])))
	price := func() services.Money { return services.Money(rapid.Int64Range(0, 2_000_000).Draw(t, "price")) }
	edge := func() string {
		side := rapid.SampledFrom([]time.Time{near, near.Add(-time.Minute)}).Draw(t, "side")
		minute := side.Hour()*60 + side.Minute() + rapid.IntRange(-12, 12).Draw(t, "edge")
		return services.TimeOfDay((minute + 1440) % 1440).String()
	}
	var bands []string
	for _, name := range []string{"a", "b", "unpriced", "a"} {
		days := rapid.SampledFrom([]string{"", "sun", "sat, mon", "thu, fri"}).Draw(t, "days")
		bands = append(bands, fmt.Sprintf(`{name: %s, days: [%s], from: "%s", to: "%s"}`, name, days, edge(), edge()))
	}
	return fmt.Sprintf(
		"tariffs: {drawn: {zone: %s, bands: [%s], per_minute: %v, in_band: {a: %v, b: %v}, connection_fee: %v, first_increment: %v, increment: %v}}\n",
		change[0], strings.Join(bands, ", "), price(), price(), price(), price(),
		duration(t, "first", time.Second, 90*time.Second, time.Second), duration(t, "next", time.Second, 90*time.Second, time.Second),
	), near
}

// priceByHand does what the manual says, one increment at a time.
func priceByHand(tariff *prepaid.Tariff, answered time.Time, talk time.Duration) services.Money {
	if talk == 0 {
		return 0
	}
	var sixtieths services.Money
	for from, step := time.Duration(0), tariff.Price.FirstIncrement; from < talk; from, step = from+step, tariff.Price.Increment {
		perMinute, local := *tariff.Price.PerMinute, answered.Add(from).In(tariff.Zone.Location())
		if i := slices.IndexFunc(tariff.Bands, func(b prepaid.Band) bool { return b.Window.Contains(local) }); i >= 0 && tariff.Bands[i].Name != "unpriced" {
			perMinute = tariff.Price.InBand[tariff.Bands[i].Name]
		}
		sixtieths += perMinute * services.Money(step/time.Second)
	}
	return *tariff.Price.ConnectionFee + (sixtieths+59)/60
}

var variants = rapid.SampledFrom([]camel.Variant{camel.CAP2, camel.CAP1, camel.CAP3, camel.CAP4, camel.INAPCS1})

const decisecond = 100 * time.Millisecond

func TestPriceDoesNotDependOnTheGrants(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		yaml, near := drawTariff(t)
		start := near.Add(duration(t, "start", -12*time.Minute, 5*time.Minute, time.Millisecond))
		script := sim.Script{Ring: duration(t, "ring", 0, 299*time.Second, decisecond), Talk: duration(t, "talk", 0, 12*time.Minute, decisecond)}
		tariff := must(parse(yaml)).Tariffs["drawn"]
		want := priceByHand(tariff, start.Add(script.Ring), script.Talk)

		for range 3 {
			grant := duration(t, "grant", 3*time.Second, 15*time.Minute, time.Second)
			w := newWorld(t, must(parse(yaml+"grant: "+grant.String())), start)
			w.open(alice, "drawn", "1000")
			script.Variant = variants.Draw(t, "variant")
			if got := w.place(script).bill.Charge; got != want || w.account(alice).Balance != money("1000")-want {
				t.Fatalf("in grants of %v the call cost %v and left %v, want a price of %v", grant, got, w.account(alice).Balance, want)
			}
		}
		explained := must(tariff.Explain(prepaid.Question{Other: bob, Answered: start.Add(script.Ring), Talk: script.Talk}))
		sum := explained.ConnectionFee
		for _, step := range explained.Steps {
			sum += step.Amount
		}
		if explained.Price != want || sum != want {
			t.Fatalf("the explanation is %+v, want a price of %v", explained, want)
		}
	})
}

// A call that is cut short has paid for all its time, and could not have paid for more.
func TestCreditBuysTheSameTimeInAnyGrants(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		yaml, near := drawTariff(t)
		start := near.Add(duration(t, "start", -12*time.Minute, 5*time.Minute, decisecond))
		settings := must(parse(yaml + "grant: " + duration(t, "grant", 3*time.Second, 5*time.Minute, time.Second).String()))
		credit := services.Money(rapid.Int64Range(2_000_000, 12_000_000).Draw(t, "credit"))
		w := newWorld(t, settings, start)
		w.open(alice, "drawn", credit.String())
		script := sim.Script{Variant: variants.Draw(t, "variant"), Ring: duration(t, "ring", 0, 299*time.Second, decisecond), Talk: 15 * time.Minute}
		c := w.place(script)

		talk := c.Record().Talk
		price := func(talk time.Duration) services.Money {
			return priceByHand(settings.Tariffs["drawn"], start.Add(script.Ring), talk)
		}
		if c.bill.Charge != price(talk) || c.bill.Charge > credit {
			t.Fatalf("%v of talk cost %v of a credit of %v, want %v", talk, c.bill.Charge, credit, price(talk))
		}
		if c.Record().Answered && talk < script.Talk && price(talk+decisecond) <= credit {
			t.Fatalf("the call was cut at %v, though %v would have paid for more", talk, credit)
		}
	})
}

func TestMoneyIsConserved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		yaml, near := drawTariff(t)
		yaml = strings.Replace(announcementsYAML, "tariffs:\n", "tariffs:\n  "+strings.TrimSuffix(strings.TrimPrefix(yaml, "tariffs: {"), "}\n")+"\n", 1)
		b := &bank{world: newWorld(t, must(parse(yaml)), near.Add(-5*time.Minute)), credited: map[services.Number]services.Money{}, keys: map[string]bool{}}
		for _, msisdn := range []services.Number{alice, bob} {
			b.open(msisdn, "drawn", "3")
			b.credited[msisdn] = money("3")
		}
		t.Repeat(map[string]func(*rapid.T){
			"dial": b.dialAny, "dial again": b.dialAny, "credit": b.credit, "set": b.set, "": b.check,
			"wait": func(t *rapid.T) { b.pass(duration(t, "wait", decisecond, time.Minute, decisecond)) },
		})
		b.drain()
		b.check(t)
		if slices.ContainsFunc(b.calls, func(c *call) bool { return len(c.over) == 0 }) {
			t.Fatal("a call was closed but never settled")
		}
	})
}

// bank keeps its own balances, from what the API answered and what the bills say.
type bank struct {
	*world
	credited map[services.Number]services.Money
	keys     map[string]bool
}

var subscribers = rapid.SampledFrom([]services.Number{alice, bob})

func (b *bank) dialAny(t *rapid.T) {
	c := b.dial(sim.Script{
		Variant: variants.Draw(t, "variant"), Calling: number.Digits(subscribers.Draw(t, "caller")),
		Called:   rapid.SampledFrom([]number.Digits{london, number.Digits(bob), "191", "*100#"}).Draw(t, "called"),
		Attempts: rapid.SampledFrom([][]sim.Attempt{nil, nil, nil, {sim.Busy}, {sim.Abandon}}).Draw(t, "attempt"),
		HangUp:   rapid.SampledFrom([]sim.HangUp{sim.Caller, sim.Called, sim.Abort, sim.Vanish}).Draw(t, "hang-up"),
		Ring:     duration(t, "ring", 0, 20*time.Second, time.Second), Talk: duration(t, "talk", 0, 3*time.Minute, decisecond),
		Split: rapid.Bool().Draw(t, "split"),
	})
	c.copies = rapid.SliceOfN(rapid.IntRange(0, 2), 0, 4).Draw(t, "copies")
}

// credit tops up or adjusts, with so few keys and amounts that they often repeat.
func (b *bank) credit(t *rapid.T) {
	msisdn, key := subscribers.Draw(t, "account"), fmt.Sprint(rapid.IntRange(0, 9).Draw(t, "key"))
	amount := money(rapid.SampledFrom([]string{"0.25", "2", "-0.25", "-2"}).Draw(t, "amount"))
	var err error
	if amount > 0 && rapid.Bool().Draw(t, "top-up") {
		_, err = b.TopUp(ctx, msisdn, key, amount)
	} else {
		_, err = b.Adjust(ctx, msisdn, key, amount, "a test")
	}
	key += string(msisdn)
	switch {
	case err == nil && !b.keys[key]:
		b.keys[key] = true
		b.credited[msisdn] += amount
	case err != nil && !errors.Is(err, prepaid.ErrKeyReused) && !errors.Is(err, prepaid.ErrOverdrawn):
		t.Fatal(err)
	}
}

func (b *bank) set(t *rapid.T) {
	must(b.Set(ctx, subscribers.Draw(t, "account"), prepaid.Change{
		Tariff: rapid.SampledFrom(b.Tariffs()).Draw(t, "tariff"),
		State:  rapid.SampledFrom([]prepaid.State{prepaid.Active, prepaid.Active, prepaid.Active, prepaid.Suspended}).Draw(t, "state"),
	}))
}

func (b *bank) check(t *rapid.T) {
	b.audit()
	for msisdn, want := range b.credited {
		idle := true
		for _, c := range b.calls {
			if c.service.Subscriber() == msisdn {
				want, idle = want-c.bill.Charge, idle && len(c.over) == 1
			}
			if len(c.over) > 1 {
				t.Fatalf("a call was settled twice: %+v", c.over)
			}
		}
		got := b.account(msisdn)
		switch {
		case got.Reserved < 0 || got.Reserved > got.Balance || got.Balance > want:
			t.Fatalf("the account is %+v, and credits less bills are %v", got, want)
		case idle && (got.Balance != want || got.Reserved != 0 || got.Calls != 0):
			t.Fatalf("with no call the account is %+v, and credits less bills are %v", got, want)
		}
	}
}
