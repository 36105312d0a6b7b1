package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/samples"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/config"
	"scpnode/internal/tools/trial"
	"scpnode/services"
	"scpnode/stack/number"
)

// startForCatalogs points the commands at a new node, and returns a function that saves an edited copy of its catalog.
func startForCatalogs(t *testing.T) (*rig.Rig, func(edits ...string) (path string)) {
	r := rig.Start(t, devcluster.Options{Nodes: 1, Shards: 2, Catalog: samples.FirstRelease, Adjust: func(_ int, f *config.File) {
		f.Signalling.AnswerWithin = 20 * time.Second
	}})
	t.Setenv("SCPNODE_URL", r.Nodes[0].Admin)
	t.Setenv("SCPNODE_TOKEN", r.Token)
	return r, func(edits ...string) string {
		path := filepath.Join(t.TempDir(), "catalog.yaml")
		r.Check(os.WriteFile(path, []byte(strings.NewReplacer(edits...).Replace(string(samples.FirstRelease))), 0o600))
		return path
	}
}

func TestTryingACatalogOnPastCallsMovesNoMoney(t *testing.T) {
	testkit.Long(t)
	const prepaidCalls, credit = 1100, 10 * services.Unit // more than a page
	r, save := startForCatalogs(t)
	scripts := rig.MixedCalls(prepaidCalls, 20*time.Second)
	r.FundCallers(credit, scripts...)
	hunt, menu, ported := rig.Call("447800000001", time.Second), rig.Call("447800000002", time.Second), rig.Call("447800000003", time.Second)
	hunt.ServiceKey, hunt.Called, hunt.Attempts = 3, "448081570001", []sim.Attempt{sim.Busy}
	menu.ServiceKey, menu.Called, menu.Keys = 3, "448081570002", []number.Digits{"1"}
	ported.ServiceKey, ported.Called = 2, "447700900900"
	sw := r.Switch(sim.Config{Timeout: time.Minute})
	var records []sim.Record
	for from := 0; from < prepaidCalls; from += 100 {
		records = append(records, sw.Lockstep(t.Context(), scripts[from:from+100]).Finish()...)
	}
	sw.Lockstep(t.Context(), []sim.Script{hunt, menu, ported}).Finish()
	var charged services.Money
	for _, cdr := range r.AwaitCDRs(prepaidCalls+3, func(cluster.CDR) bool { return true }) {
		charged += cdr.Charge
	}
	// A number that has been ported since is no effect of the catalog.
	portedFile, output := filepath.Join(t.TempDir(), "ported.csv"), filepath.Join(t.TempDir(), "changed.csv")
	r.Check(os.WriteFile(portedFile, []byte("number,routing_number\n447700900900,7001\n"), 0o600))
	if got := scpnode(t, "ported", "import", portedFile); got.status != 0 {
		t.Fatalf("%+v", got)
	}

	file := save(`"0.01"`, `"0.02"`, `{to: "442079460002"`, `{to: "442079460009"`)
	got := scpnode(t, "catalog", "try", file, "--json", "--output", output, "--show", "5")
	var report trial.Report
	want := trial.Totals{
		Calls: prepaidCalls + 3, Same: 1, Changed: prepaidCalls + 1, NotJudged: map[trial.Unknown]int{trial.Digits: 1},
		RouteChanged: 1, PriceChanged: prepaidCalls, Priced: prepaidCalls + 2, RecordedCharge: charged, CurrentCharge: charged, ProposedCharge: 2 * charged,
	}
	if err := json.Unmarshal([]byte(got.stdout), &report); err != nil || !reflect.DeepEqual(report.Totals, want) || len(report.Changes) != 5 || !report.Complete {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
	rows, err := os.ReadFile(output)
	if err != nil || strings.Count(string(rows), "\n") != 1+want.Changed || !strings.Contains(string(rows), "442079460001 442079460009") {
		t.Errorf("the file has %d lines: %v", strings.Count(string(rows), "\n"), err)
	}
	for flags, text := range map[string]string{
		"--max-calls 10":        "were not tried; raise --max-calls",
		"--until 1h":            "Tried 0 calls",
		"--since 1h --until 2h": "until is before since",
		"--against 9":           "no version",
		"--since yesterday":     "--since: ",
	} {
		if got := scpnode(t, append([]string{"catalog", "try", file}, strings.Fields(flags)...)...); !strings.Contains(got.stdout+got.stderr, text) {
			t.Errorf("%s: %+v", flags, got)
		}
	}
	r.WantExact(credit, scripts, records)
}
