package catalog

import (
	"fmt"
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
	"scpnode/services"
)

// lead is how long before its time a catalog is scheduled: enough for a test's next steps on a busy machine.
const lead = 10 * time.Second

func schedule(t *testing.T, r *rig.Rig, source string, at time.Time) uint64 {
	t.Helper()
	diff, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: source, At: at, Comment: "planned"})
	r.Check(err)
	return diff.Scheduled
}

func startAtLevel2(t *testing.T, nodes int) *rig.Rig {
	r := rig.Start(t, devcluster.Options{Nodes: nodes, Catalog: samples.FirstRelease, Adjust: patient})
	r.Await(func() error {
		_, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{RollBackTo: 1, At: time.Now().Add(time.Hour), DryRun: true})
		return err
	})
	return r
}

func awaitVersion(t *testing.T, r *rig.Rig, version uint64) (current cluster.CatalogVersion) {
	t.Helper()
	r.Await(func() (err error) {
		if current, err = r.Client().Catalog(t.Context(), 0); err == nil && current.Version != version {
			err = fmt.Errorf("the version is %d, not %d", current.Version, version)
		}
		return err
	})
	return current
}

func catalogActions(t *testing.T, r *rig.Rig) string {
	t.Helper()
	page, err := r.Client().Changes(t.Context(), cluster.ChangeQuery{SkipAccounts: true}, "")
	r.Check(err)
	var actions []string
	for _, change := range page.Changes {
		if action, ours := strings.CutPrefix(change.Action, "catalog."); ours {
			actions = append(actions, action)
		}
	}
	return strings.Join(actions, " ")
}

func TestScheduledCatalogsSurviveALostLeaderAndAnOutage(t *testing.T) {
	testkit.Long(t)
	r := startAtLevel2(t, 3)
	call := rig.Call("447700900001", 100*time.Second)
	r.FundCallers(credit, call)
	at := time.Now().Add(lead)
	dearer, otherHunt := []string{`"0.01"`, `"0.02"`}, []string{`{to: "442079460002"`, `{to: "442079460009"`}
	if first, again := schedule(t, r, edited(dearer...), at), schedule(t, r, edited(dearer...), at); first != 1 || again != 1 {
		t.Fatalf("a repeat has the IDs %d and %d", first, again)
	}
	_, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: edited(otherHunt...), Strict: true})
	r.Check(err)
	for _, n := range r.Nodes { // one of them leads the registry
		n.Kill()
		r.Restart(n)
	}
	third := awaitVersion(t, r, 3)
	if third.Source != edited(slices.Concat(dearer, otherHunt)...) || third.Applied.Before(at.Truncate(time.Millisecond)) ||
		!strings.Contains(third.Comment, "merged with the changes since version 1") {
		t.Errorf("due at %v, it gave %+v", at, third)
	}
	r.Switch(sim.Config{Timeout: time.Minute}).Place(t.Context(), call, sim.Play{})
	r.Check(r.AwaitIdle(t.Context()))
	r.WantBalance("447700900001", 8*services.Unit)

	// An offer starts and ends while the cluster is down. Its end is the very file that is current now.
	at = time.Now().Add(lead)
	schedule(t, r, strings.Replace(third.Source, `"0.02"`, `"0.005"`, 1), at)
	schedule(t, r, third.Source, at.Add(time.Millisecond))
	r.Check(r.Client().CancelScheduledCatalog(t.Context(), schedule(t, r, edited(), at.Add(2*time.Millisecond))))
	for _, n := range r.Nodes {
		r.Check(n.Stop())
	}
	time.Sleep(time.Until(at))
	r.Restart(r.Nodes...)
	if fifth := awaitVersion(t, r, 5); fifth.Source != third.Source {
		t.Errorf("after the offer: %+v", fifth)
	}
	if list, err := r.Client().ScheduledCatalogs(t.Context()); err != nil || len(list) != 0 {
		t.Errorf("still scheduled: %+v, %v", list, err)
	}
	if got, want := catalogActions(t, r), "apply schedule apply apply schedule schedule schedule cancel apply apply"; got != want {
		t.Errorf("the changes are %s, want %s", got, want)
	}
}

func TestAScheduledCatalogThatConflictsOverwritesNothing(t *testing.T) {
	testkit.Long(t)
	r := startAtLevel2(t, 1)
	at := time.Now().Add(lead)
	id := schedule(t, r, edited(`"0.01"`, `"0.02"`), at)
	for text, change := range map[string]admin.CatalogChange{
		"has the same time":        {Source: edited(), At: at},
		"not within the next year": {Source: edited(), At: time.Now().Add(-time.Second)},
		"at version 1, not 7":      {Source: edited(), At: at.Add(time.Hour), Replaces: 7},
		"scheduled change 1 of":    {Source: edited(`"0.01"`, `"0.03"`), Strict: true},
	} {
		_, err := r.Client().ChangeCatalog(t.Context(), change)
		wantProblem(t, err, text)
	}
	_, err := r.Client().ChangeCatalog(t.Context(), admin.CatalogChange{Source: edited(`"0.01"`, `"0.03"`)})
	r.Check(err)
	awaitAlarm(t, r, "scheduled_catalog_blocked", "conflicts with a change since version 1")
	r.Await(func() error {
		s, err := r.Client().ScheduledCatalog(t.Context(), id)
		if err == nil && (!s.Missed || s.Source != edited(`"0.01"`, `"0.02"`)) {
			err = fmt.Errorf("%+v", s)
		}
		return err
	})
	r.Check(r.Client().CancelScheduledCatalog(t.Context(), id))
	awaitAlarm(t, r, "scheduled_catalog_blocked", "")
	if got, want := catalogActions(t, r), "apply schedule apply miss cancel"; got != want {
		t.Errorf("the changes are %s, want %s", got, want)
	}
}
