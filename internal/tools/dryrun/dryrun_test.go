package dryrun_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/internal/tools/dryrun"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/gateway"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

const (
	caller = "447700900001"
	ported = "447700900900"
)

var noon = time.Date(2027, 3, 1, 12, 0, 0, 0, time.UTC)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sample runs the sample catalog, in which the caller has 0.50.
func sample(t *testing.T) (*dryrun.Runner, prepaid.Accounts) {
	t.Helper()
	c, err := catalog.Parse(catalog.Sample, catalog.BuiltinKinds())
	must(t, err)
	r := dryrun.New(c, catalog.BuiltinKinds(), noon)
	r.Ported = func(n services.Number, _ time.Time) (number.Digits, bool) { return "7001", n == ported }
	accounts := prepaid.Accounts{Commander: r, Services: catalog.SettingsOf[*prepaid.Settings](c)}
	_, err = accounts.Put(t.Context(), caller, "flat")
	must(t, err)
	_, err = accounts.TopUp(t.Context(), caller, "first", 500_000)
	must(t, err)
	return r, accounts
}

func begin(r *dryrun.Runner, script sim.Script) (*dryrun.Call, *sim.Call) {
	script.Calling = caller
	ssp := sim.NewCall(script, 1)
	return r.Begin(dryrun.Origin{}, ssp.Begin()[0]), ssp
}

func TestCallsOfTheSampleCatalog(t *testing.T) {
	const second = time.Second
	for _, c := range []struct {
		script sim.Script
		want   string
	}{
		{sim.Script{ServiceKey: 1, Called: "442079460001", Talk: 45 * second}, "prepaid [442079460001] caller_hung_up 45s 0.45"},
		{sim.Script{ServiceKey: 1, Called: "442079460001", Talk: 30 * second}, "prepaid [442079460001] caller_hung_up 30s 0.30"},
		{sim.Script{ServiceKey: 1, Called: "442079460001", Talk: time.Hour}, "prepaid [442079460001] no_credit 50s 0.50"},
		{sim.Script{ServiceKey: 1, Called: "112", Talk: second}, "emergency [112] routed 0s 0.00"},
		{sim.Script{ServiceKey: 2, Called: ported}, "portability [7001" + ported + "] routed 0s 0.00"},
		{sim.Script{ServiceKey: 3, Called: "448081570002", Keys: []number.Digits{"2"}}, "toll-free [442079460002] routed 0s 0.00"},
		{sim.Script{ServiceKey: 3, Called: "448081570001", Attempts: []sim.Attempt{sim.NoAnswer}}, "toll-free [442079460001 442079460002] answered 0s 0.00"},
	} {
		for _, c.script.Variant = range []camel.Variant{camel.CAP2, camel.CAP4, camel.INAPCS1} {
			r, accounts := sample(t)
			call, ssp := begin(r, c.script)
			call.Play(ssp)
			record, _ := call.Record()
			got := fmt.Sprint(record.Service, " ", ssp.Record().RoutedTo, " ", record.Ending, " ", record.Talk, " ", record.Charge)
			if got != c.want || call.Err != nil || !call.Done() || ssp.Record().Failure != "" {
				t.Errorf("%v: got %s, %v, %q; want %s", c.script.Variant, got, call.Err, ssp.Record().Failure, c.want)
			}
			if account, _ := accounts.Get(t.Context(), caller); account.Balance != 500_000-record.Charge || account.Reserved != 0 {
				t.Errorf("after %s the account is %+v", c.want, account)
			}
		}
	}
}

func TestAnUnknownKeyIsRefused(t *testing.T) {
	r, _ := sample(t)
	call, _ := begin(r, sim.Script{Variant: camel.CAP2, ServiceKey: 99, Called: ported})
	if !errors.Is(call.Err, dryrun.ErrNoService) || !call.Done() || len(call.TakeMessages()) != 1 {
		t.Errorf("got %v", call.Err)
	}
}

func TestTheCallerAnswersExternalRequests(t *testing.T) {
	r, _ := sample(t)
	call, ssp := begin(r, sim.Script{Variant: camel.CAP2, ServiceKey: 4, Called: ported, Talk: 45 * time.Second})
	var used []uint32
	for call.Play(ssp); !call.Done(); call.Play(ssp) {
		request, _ := call.TakeRequest()
		delivery, err := gateway.Unpack(request.OutboxEntry)
		must(t, err)
		used = append(used, delivery.Used)
		call.Answer(request, delivery.Outcome(diameter.Answer{Result: 2001, Granted: 30}, nil))
	}
	record, recorded := call.Record()
	if fmt.Sprint(used) != "[0 30 15]" || !recorded || record.Account != caller || !r.Now().Equal(noon.Add(45*time.Second)) {
		t.Errorf("the OCS was told of %v s, and at %v the record is %+v", used, r.Now(), record)
	}
}

func TestWaitFiresTheTimersOfASilentCall(t *testing.T) {
	r, accounts := sample(t)
	call, _ := begin(r, sim.Script{Variant: camel.CAP2, ServiceKey: 1, Called: ported})
	r.Wait(time.Second)
	if account, _ := accounts.Get(t.Context(), caller); call.Done() || account.Reserved != 300_000 {
		t.Fatalf("while it rings the account is %+v", account)
	}
	r.Wait(time.Hour)
	record, _ := call.Record()
	if account, _ := accounts.Get(t.Context(), caller); !call.Done() || account.Reserved != 0 || record.Ending != dialogue.Silent {
		t.Errorf("the record is %+v, and the account %+v", record, account)
	}
}
