// Package catalog tests changes of the catalog, and calls that need no quorum, on real processes.
package catalog

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
	"scpnode/stack/number"
)

const credit = 10 * services.Unit

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

func patient(_ int, f *config.File) { f.Signalling.AnswerWithin = 20 * time.Second }

func TestALiveCallKeepsItsVersionThroughAFailover(t *testing.T) {
	first := rig.Catalog{Services: []string{rig.Patient}}.YAML(t)
	dearer := string(bytes.Replace(first, []byte(`"0.01"`), []byte(`"0.02"`), 1))
	r := rig.Start(t, devcluster.Options{Shards: 2, Catalog: first, Adjust: patient})
	before, after, again := rig.Call("447700900001", 100*time.Second), rig.Call("447700900002", 100*time.Second), rig.Call("447700900003", 100*time.Second)
	r.FundCallers(credit, before, after, again)
	sw := r.Switch(sim.Config{Timeout: time.Minute})
	live := sw.Lockstep(t.Context(), []sim.Script{before})
	live.Step()

	diff, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: dearer, Comment: "dearer"})
	r.Check(err)
	if diff.From != 1 || diff.To != 2 || !strings.Contains(diff.Diff, "0.02") {
		t.Errorf("the diff is %+v", diff)
	}
	sw.Place(t.Context(), after, sim.Play{})
	r.Quiesce()
	for _, n := range r.Nodes {
		n.Kill()
	}
	r.Restart(r.Nodes...)
	r.Check(sw.AwaitLinks(t.Context(), len(r.Nodes)))
	live.Finish()

	_, err = r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{RollBackTo: 1})
	r.Check(err)
	sw.Place(t.Context(), again, sim.Play{})
	r.Check(r.AwaitIdle(t.Context()))
	r.WantBalance("447700900001", 9*services.Unit)
	r.WantBalance("447700900002", 8*services.Unit)
	r.WantBalance("447700900003", 9*services.Unit)

	for change, want := range map[admin.CatalogChange]string{
		{Source: dearer, Replaces: 2}:        "it is at version 3, not 2 (409",
		{Source: dearer + "oops: 1"}:         `unknown key "oops"`,
		{RollBackTo: 9}:                      "it keeps 1 to 3 (404",
		{}:                                   "give either source or roll_back_to",
		{Source: dearer, Comment: "\x1b[2J"}: "must be one line",
	} {
		if _, err := r.Client().ChangeCatalog(t.Context(), change); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for _, n := range r.Nodes {
		versions, err := r.Client().At(n.Admin).CatalogVersions(t.Context())
		r.Check(err)
		if len(versions) != 3 || versions[1].Comment != "dearer" {
			t.Errorf("%s has %+v", n.ID, versions)
		}
	}
}

func TestWithoutAQuorumCallsAreAnsweredAndRecordedOnce(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Adjust: func(_ int, f *config.File) { f.Signalling.AnswerWithin = 200 * time.Millisecond }})
	current, err := r.Client().Catalog(t.Context(), 0)
	r.Check(err)
	special := current.Source + "special:\n  - {name: care, numbers: ['150'], route_to: '442079460150'}\n"
	_, err = r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: special})
	r.Check(err)
	r.Await(func() error { return r.Client().At(r.Nodes[0].Admin).Ready(t.Context()) })

	// It comes back alone, and has the new version from its own disk.
	lone := r.Nodes[0]
	r.Check(lone.Stop())
	r.Nodes[1].Kill()
	r.Nodes[2].Kill()
	r.Check(lone.Start())
	awaitStatus := func(want func(cluster.Status) bool) {
		r.Await(func() error {
			status, err := r.Client().At(lone.Admin).Node(t.Context())
			if err == nil && !want(status) {
				err = fmt.Errorf("%+v", status)
			}
			return err
		})
	}
	awaitStatus(func(s cluster.Status) bool { return s.CatalogVersion == 2 })

	sw := r.Switch(sim.Config{Links: sim.LinksTo(lone.M3UA), Timeout: time.Minute})
	routes := map[number.Digits]number.Digits{"999": "999", "150": "442079460150", "447700900555": "447700900555"}
	var spooled uint64
	for called, want := range routes {
		script := rig.Call("447700900123", time.Second)
		script.Called = called
		if len(called) > 3 {
			script.ServiceKey = 2
		}
		if record := sw.Place(t.Context(), script, sim.Play{}); !slices.Equal(record.RoutedTo, []number.Digits{want}) {
			t.Errorf("%s: %+v", called, record)
		}
		awaitStatus(func(s cluster.Status) (grown bool) {
			grown, spooled = s.SpoolBytes > spooled, s.SpoolBytes
			return grown
		})
	}

	// The records outlive the process too.
	lone.Kill()
	r.Restart(r.Nodes...)
	awaitStatus(func(s cluster.Status) bool { return s.SpoolBytes == 0 })
	var names []string
	for _, cdr := range r.AwaitCDRs(len(routes), func(cluster.CDR) bool { return true }) {
		names = append(names, cdr.Service)
	}
	slices.Sort(names)
	if !slices.Equal(names, []string{"care", "emergency", "portability"}) {
		t.Errorf("the CDRs are of %v", names)
	}
}
