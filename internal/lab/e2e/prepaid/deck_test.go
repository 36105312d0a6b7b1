package prepaid_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/accounts"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/services"
)

// deck has 260,000 rates, all at one price a minute.
func deck(perMinute string) string {
	var text strings.Builder
	text.WriteString("Prefix,Per minute,Name\n")
	for i := range 260_000 {
		fmt.Fprintf(&text, "%d,%s,Area %d\n", 44_200_000+i, perMinute, i%1000)
	}
	return text.String()
}

// The tariffs differ in their connection fees: the nth has n cents.
func TestTwentyTariffsShareADeck(t *testing.T) {
	const tariffs = 20
	source := "numbering: {country_code: '44', national_lengths: [10]}\nservices:\n- name: prepaid\n  key: 1\n" +
		"  timers: {overdue: 1h, idle: 1h, last_report: 30s}\n  prepaid:\n    tariffs:\n"
	for i := range tariffs {
		source += fmt.Sprintf("      t%d: {rate_table: deck, connection_fee: '0.%02[1]d'}\n", i)
	}
	r := rig.Start(t, devcluster.Options{Catalog: []byte(source)})
	account := func(i int) services.Number { return services.Number(fmt.Sprint(447700900100 + i)) }
	for i := range tariffs {
		r.Check(accounts.Fund(t.Context(), r.Client(), fmt.Sprint("t", i), 1000*cent, []services.Number{account(i)}))
	}
	r.Check(r.ImportTable(t.Context(), "deck", deck("0.60")))

	leader, others := r.Roles()
	sw := r.Switch(sim.Config{Timeout: time.Minute, Links: sim.LinksTo(others[0].M3UA)})
	live := sw.Lockstep(t.Context(), []sim.Script{rig.Call(account(0), 100*time.Second)})
	live.Step() // the answer
	r.Check(r.ImportTable(t.Context(), "deck", deck("1.20")))
	r.Quiesce()
	leader.Kill()
	if record := live.Finish()[0]; record.Failure != "" {
		t.Errorf("the call that was up: %+v", record)
	}
	for i := range tariffs {
		sw.Place(t.Context(), rig.Call(account(i), time.Minute), sim.Play{})
	}
	r.Check(r.AwaitIdle(t.Context()))
	r.WantBalance(account(0), (1000-100-120)*cent)
	for i := 1; i < tariffs; i++ {
		r.WantBalance(account(i), (1000-120-services.Money(i))*cent)
	}

	price, err := prepaidapi.NewClient(r.Client()).Price(t.Context(), prepaidapi.PriceQuery{Tariff: "t7", Number: "442079460001", Talk: "1m"})
	if err != nil || price.Price != 127*cent || price.Rate != "Area 946" || !strings.HasPrefix(price.Match, "prefix 44207946 of table deck, version ") {
		t.Errorf("the price is %+v, %v", price, err)
	}
	if err := r.ImportTable(t.Context(), "deck", "prefix,per_minute\n44,-1\n"); !strings.Contains(fmt.Sprint(err), "per_minute: -1.00 is not between") {
		t.Errorf("a bad deck got %v", err)
	}
}
