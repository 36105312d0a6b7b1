// Package members tests sites, roles and changes of members, on real processes under call load.
package members

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
)

const credit = 1_000_000 * services.Unit

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// start runs a cluster whose timers leave calls alone, and whose logs are soon compacted. Nodes may end by
// themselves only if the test says that some will.
func start(t *testing.T, o devcluster.Options) *rig.Rig {
	t.Helper()
	adjust := o.Adjust
	o.Catalog = rig.Catalog{Services: []string{rig.Patient}}.YAML(t)
	o.Adjust = func(i int, f *config.File) {
		f.Raft.SnapshotEntries, f.Signalling.AnswerWithin = 64, 20*time.Second
		if adjust != nil {
			adjust(i, f)
		}
	}
	return rig.Start(t, o)
}

func someEnd(*devcluster.Node, error) {}

// underLoad keeps calls going while a function runs, and then wants every one of them whole and paid for.
func underLoad(t *testing.T, r *rig.Rig, sw *sim.Switch, during func()) {
	t.Helper()
	callers := rig.MixedCalls(12, 70*time.Second)
	r.FundCallers(credit, callers...)
	var (
		mu      sync.Mutex
		scripts []sim.Script
		records []sim.Record
		done    atomic.Bool
		calling sync.WaitGroup
	)
	for _, script := range callers {
		calling.Go(func() {
			for more := true; more; more = !done.Load() {
				record := sw.Place(t.Context(), script, sim.Play{Speed: 300})
				mu.Lock()
				scripts, records = append(scripts, script), append(records, record)
				mu.Unlock()
			}
		})
	}
	func() {
		defer calling.Wait()
		defer done.Store(true)
		during()
	}()
	r.WantExact(credit, scripts, records)
}

func patientSwitch(r *rig.Rig, nodes ...*devcluster.Node) *sim.Switch {
	c := sim.Config{Timeout: time.Minute}
	for _, n := range nodes {
		c.Links = append(c.Links, sim.LinksTo(n.M3UA)...)
	}
	return r.Switch(c)
}

// await waits until the cluster has settled into what a function wants.
func await(t *testing.T, r *rig.Rig, client *admin.Client, want func(cluster.Membership) bool) (view cluster.Membership) {
	t.Helper()
	r.Await(func() (err error) {
		if view, err = client.Members(t.Context()); err == nil && (!view.Settled || !want(view)) {
			err = fmt.Errorf("the members are %+v", view)
		}
		return err
	})
	return view
}

func member(view cluster.Membership, id string) cluster.MemberStatus {
	if i := slices.IndexFunc(view.Members, func(m cluster.MemberStatus) bool { return m.ID == id }); i >= 0 {
		return view.Members[i]
	}
	return cluster.MemberStatus{}
}

func leads(view cluster.Membership, id string) (shards int) {
	for _, c := range member(view, id).Copies {
		if c.Role == "leader" {
			shards++
		}
	}
	return shards
}

func awaitEnd(r *rig.Rig, n *devcluster.Node) (cause string) {
	r.Await(func() error {
		if n.Ended() == nil {
			return fmt.Errorf("%s is still running", n.ID)
		}
		return nil
	})
	return n.Ended().Error()
}

func awaitEqualHashes(t *testing.T, r *rig.Rig, nodes ...*devcluster.Node) {
	t.Helper()
	r.Await(func() error {
		var all [][]cluster.StateHash
		for _, n := range nodes {
			hashes, err := r.Client().At(n.Admin).StateHashes(t.Context())
			if all = append(all, hashes); err != nil || len(hashes) == 0 || !slices.Equal(hashes, all[0]) {
				return fmt.Errorf("the hashes are %v: %w", all, err)
			}
		}
		return nil
	})
}

func awaitLog(r *rig.Rig, n *devcluster.Node, text string) {
	r.Await(func() error {
		log, err := os.ReadFile(n.Log())
		if err == nil && !bytes.Contains(log, []byte(text)) {
			err = fmt.Errorf("the log of %s does not say %q", n.ID, text)
		}
		return err
	})
}
