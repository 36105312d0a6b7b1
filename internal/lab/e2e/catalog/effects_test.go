package catalog

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/samples"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/services/catalog"
)

func edited(pairs ...string) string {
	return strings.NewReplacer(pairs...).Replace(string(samples.FirstRelease))
}

func wantProblem(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %s", err, text)
	}
}

func warnsOf(warnings []catalog.Warning, text string) bool {
	return slices.ContainsFunc(warnings, func(w catalog.Warning) bool { return strings.Contains(w.Message, text) })
}

// awaitAlarm waits for an alarm with some words in its cause, or if those are empty for there to be none of that name.
func awaitAlarm(t *testing.T, r *rig.Rig, name, cause string) {
	t.Helper()
	r.Await(func() error {
		list, err := r.Client().Alarms(t.Context())
		raised := slices.ContainsFunc(list.Alarms, func(a cluster.Alarm) bool { return a.Name == name && strings.Contains(a.Cause, cause) })
		if err == nil && raised != (cause != "") {
			err = fmt.Errorf("waiting for %s with %q: %+v", name, cause, list)
		}
		return err
	})
}

func importAccounts(t *testing.T, r *rig.Rig, first, count int, state string) {
	t.Helper()
	const chunk = 2000
	for from := first; from < first+count; from += chunk {
		var rows []string
		for n := from; n < min(from+chunk, first+count); n++ {
			rows = append(rows, fmt.Sprintf(`{"msisdn": "%d", "tariff": "flat", "balance": "5.00", "state": %q}`, n, state))
		}
		body := []byte(`{"accounts": [` + strings.Join(rows, ",") + `]}`)
		_, err := r.Client().Do(t.Context(), admin.Request{Method: http.MethodPost, Path: "/v1/account-imports", Body: body})
		r.Check(err)
	}
}

// The cluster stays at feature level 1, and its fourth node lacks a replica of some shard.
func TestARenamedTariffIsWarnedOfAndRaisesAnAlarm(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Nodes: 4, Shards: 2, Catalog: samples.FirstRelease, Adjust: func(i int, f *config.File) {
		patient(i, f)
		f.FeatureLevel, f.Replicas = 1, 3
	}})
	importAccounts(t, r, 447700900000, 20_000, "active")
	importAccounts(t, r, 447800000000, 7, "closed")
	const warning = `the tariff "flat" of 20000 accounts is not in the catalog`
	renamed := edited("flat:", "level:")

	for _, n := range r.Nodes {
		diff, err := r.Client().At(n.Admin).ChangeCatalog(t.Context(), admin.CatalogChange{Source: renamed, DryRun: true})
		if err != nil || len(diff.Warnings) != 1 || !warnsOf(diff.Warnings, warning) {
			t.Errorf("%s: %+v, %v", n.ID, diff.Warnings, err)
		}
	}
	_, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: renamed, Strict: true})
	wantProblem(t, err, warning)
	_, err = r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: renamed, At: time.Now().Add(time.Hour)})
	wantProblem(t, err, "needs feature level 2")
	wantProblem(t, r.Client().CancelScheduledCatalog(t.Context(), 1), "(404")

	diff, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: renamed})
	if err != nil || diff.To != 2 || !warnsOf(diff.Warnings, warning) {
		t.Fatalf("%+v, %v", diff, err)
	}
	sw := r.Switch(sim.Config{Timeout: time.Minute})
	for range 5 {
		sw.Place(t.Context(), rig.Call("447700900001", time.Second), sim.Play{})
	}
	awaitAlarm(t, r, "calls_failing", "tariff not in the catalog (tariff flat)")

	diff, err = r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{RollBackTo: 1, Strict: true})
	if err != nil || len(diff.Warnings) != 0 {
		t.Fatalf("%+v, %v", diff, err)
	}
	_, err = r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{RollBackTo: 2, Strict: true})
	wantProblem(t, err, warning)
	awaitAlarm(t, r, "calls_failing", "")
}
