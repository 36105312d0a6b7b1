package prepaid_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/admin"
	"scpnode/services"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

func script(from services.Number, talk time.Duration) sim.Script {
	return sim.Script{Variant: camel.CAP4, ServiceKey: 1, Calling: number.Digits(from), Called: "02079460001", Talk: talk}
}

func noOverdraft(t *testing.T, r *rig.Rig) {
	const msisdn = "447700900003"
	check(t, r.Fund(t.Context(), 200*cent, msisdn))
	calls := r.Switch(sim.Config{}).Lockstep(t.Context(), slices.Repeat([]sim.Script{script(msisdn, time.Hour)}, 20))
	wantAccount(t, r, msisdn, 200*cent, 200*cent)

	_, err := prepaidapi.NewClient(r.Client()).Adjust(t.Context(), msisdn, "k", -cent, "it is all reserved")
	if p, refused := errors.AsType[*admin.Problem](err); !refused || p.Status != 422 {
		t.Errorf("an adjustment of reserved money: %v", err)
	}
	var talk time.Duration
	for _, record := range calls.Finish() {
		talk += record.Talk
		if record.Failure != "" {
			t.Error(record.Failure)
		}
	}
	if talk != 200*time.Second {
		t.Errorf("2.00 bought %v", talk)
	}
	check(t, r.AwaitIdle(t.Context()))
	wantAccount(t, r, msisdn, 0, 0)
}

// An account that went to the wrong partition would be unknown to a call, and to the API.
func importedAccounts(t *testing.T, r *rig.Rig) {
	var entries []prepaid.Entry
	var scripts []sim.Script
	for i := range prepaid.MaxImport {
		msisdn := services.Number(fmt.Sprint(447701000000 + i))
		entries = append(entries, prepaid.Entry{MSISDN: msisdn, Change: prepaid.Change{Tariff: "flat"}, Balance: new(500 * cent)})
		if i%250 == 0 {
			scripts = append(scripts, script(msisdn, 10*time.Second))
		}
	}
	got, err := prepaidapi.NewClient(r.Client()).ImportAccounts(t.Context(), entries, false)
	check(t, err)
	if got != (prepaid.Imported{Created: len(entries)}) {
		t.Errorf("the first import did %+v", got)
	}
	r.Switch(sim.Config{}).Lockstep(t.Context(), scripts).Finish()
	check(t, r.AwaitIdle(t.Context()))

	got, err = prepaidapi.NewClient(r.Client()).ImportAccounts(t.Context(), entries, false)
	check(t, err)
	if got != (prepaid.Imported{Unchanged: len(entries), BalancesKept: len(scripts)}) {
		t.Errorf("the second import did %+v", got)
	}
	for _, s := range scripts {
		wantAccount(t, r, services.Number(s.Calling), 490*cent, 0)
	}
}

// The reservation, the cap, the idempotency key and the announcement after the call all outlive the leader.
func failover(t *testing.T, r *rig.Rig) {
	const msisdn = "447700900004"
	_, err := prepaidapi.NewClient(r.Client()).PutAccount(t.Context(), msisdn, "banded")
	check(t, err)
	_, err = prepaidapi.NewClient(r.Client()).TopUp(t.Context(), msisdn, "voucher", 90*cent)
	check(t, err)
	long := script(msisdn, 100*time.Second)
	long.HangUp = sim.Called
	sw := r.Switch(sim.Config{})
	call := sw.Lockstep(t.Context(), []sim.Script{long})
	call.Step() // the answer
	call.Step() // the first report
	wantAccount(t, r, msisdn, 55*cent, 0)

	r.KillLeader()
	check(t, sw.AwaitLinks(t.Context(), len(r.Nodes)-1))
	r.Await(func() error {
		_, err := prepaidapi.NewClient(r.Client()).TopUp(t.Context(), msisdn, "voucher", 90*cent)
		return err
	})
	if second := sw.Place(t.Context(), long, sim.Play{}); second.Answered || !slices.Equal(second.Announcements, []uint32{2}) {
		t.Errorf("a second call: %+v", second)
	}
	if first := call.Finish()[0]; first.Talk != long.Talk || first.Failure != "" || !slices.Equal(first.Announcements, []uint32{1, 3}) {
		t.Errorf("the first call: %+v", first)
	}
	check(t, r.AwaitIdle(t.Context()))
	wantAccount(t, r, msisdn, 35*cent, 0)

	var cdr cluster.CDR
	r.Await(func() error {
		cdrs, err := r.Client().AllCDRs(t.Context())
		if i := slices.IndexFunc(cdrs, func(c cluster.CDR) bool { return c.Account == msisdn && c.TalkMs > 0 }); i >= 0 {
			cdr = cdrs[i]
			return nil
		}
		return errors.Join(err, errors.New("the call has no CDR"))
	})
	price, err := prepaidapi.NewClient(r.Client()).Price(t.Context(), prepaidapi.PriceQuery{
		Account: msisdn, Number: string(cdr.Called), Answered: cdr.Answered.Format(time.RFC3339Nano), Talk: fmt.Sprint(cdr.TalkMs, "ms"),
	})
	check(t, err)
	if price.Price != 55*cent || cdr.Charge != price.Price || cdr.Tariff != "banded" {
		t.Errorf("the CDR is %+v, and its price is explained as %+v", cdr, price)
	}
}
