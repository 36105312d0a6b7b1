// Package prepaid_test tries prepaid on a cluster of real processes, through the API and the wire.
package prepaid_test

import (
	"os"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/daemon"
	"scpnode/services"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

const cent = services.Unit / 100

// The band of "banded" covers the whole week, so that the test does not depend on when it runs.
const catalog = `
numbering: {country_code: "44", national_prefix: "0"}
services:
  - name: prepaid
    key: 1
    prepaid:
      low_balance: "1.00"
      announcements:
        low_balance: {messages: 1, parts: balance}
        too_many_calls: {messages: 2}
        after_call: {messages: 3, parts: [cost, balance]}
      tariffs:
        flat: {per_second: "0.01"}
        banded:
          max_calls: 1
          zone: Europe/London
          bands: [{name: always}]
          per_minute: "6.00"
          in_band: {always: "0.30"}
          first_increment: 60s
          connection_fee: "0.05"
  - name: other
    key: 11
    prepaid:
      tariffs:
        flat: {per_second: "0.02"}
`

func TestPrepaid(t *testing.T) {
	r := rig.Start(t, devcluster.Options{Catalog: []byte(catalog)})
	for _, test := range []struct {
		name string
		run  func(*testing.T, *rig.Rig)
	}{
		{"a repeated top-up credits once", repeatedTopUp},
		{"wrong requests are refused", refusals},
		{"simultaneous calls cannot overdraw", noOverdraft},
		{"imported accounts can call", importedAccounts},
		{"the leader is killed", failover},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(t, r) })
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantAccount(t *testing.T, r *rig.Rig, msisdn services.Number, balance, reserved services.Money) {
	t.Helper()
	got, err := prepaidapi.NewClient(r.Client()).Account(t.Context(), msisdn)
	check(t, err)
	if got.Balance != balance || got.Reserved != reserved {
		t.Errorf("got %+v, want a balance of %v with %v reserved", got, balance, reserved)
	}
}
