package failover

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/config"
)

func TestANodeCatchesUpAcrossACompaction(t *testing.T) {
	t.Parallel()
	// The last node takes no snapshot of its own, so any that it restores came from the leader.
	r := start(t, devcluster.Options{Adjust: func(i int, f *config.File) { f.Raft.SnapshotEntries = []uint64{16, 16, 1 << 30}[i] }})
	laggard, sw := r.Nodes[2], connect(r, r.Nodes[:2]...)
	scripts, short := rig.MixedCalls(9, 100*time.Second), rig.Call("447700900999", 5*time.Second)
	r.FundCallers(100*credit, append(scripts, short)...)
	held := sw.Lockstep(t.Context(), scripts)
	held.Step() // answered, and so in the snapshot

	var records []sim.Record
	callFor := func(d time.Duration) {
		for until := time.Now().Add(d); time.Now().Before(until); {
			scripts, records = append(scripts, short), append(records, sw.Place(t.Context(), short, sim.Play{}))
		}
	}
	callFor(100 * time.Millisecond)
	r.AwaitCDRs(len(records), func(cluster.CDR) bool { return true })
	before, err := r.Client().At(laggard.Admin).CDRs(t.Context(), "")
	r.Check(err)

	// Raft compacts at moments of its own choosing, so stay away for longer until it has.
	for away := 2 * time.Second; !restored(r, laggard); away *= 2 {
		if away > time.Minute {
			t.Fatal("the node never needed a snapshot")
		}
		laggard.Kill()
		callFor(away)
		r.Restart(laggard)
		awaitEqualHashes(t, r)
	}
	r.WantExact(100*credit, scripts, append(held.Finish(), records...))
	awaitEqualHashes(t, r)

	want := r.AwaitCDRs(len(scripts), func(cluster.CDR) bool { return true })
	r.Await(func() error {
		got := slices.Clone(before.CDRs)
		for page := (cluster.CDRPage{Next: before.Next, More: true}); page.More; got = append(got, page.CDRs...) {
			if page, err = r.Client().At(laggard.Admin).CDRs(t.Context(), page.Next); err != nil {
				return err
			}
			if page.Expired {
				return devcluster.Final(errors.New("the node says that CDRs have expired"))
			}
		}
		if diff := cmp.Diff(want, got); diff != "" {
			return fmt.Errorf("the cursor on %s (-want +got):\n%s", laggard.ID, diff)
		}
		return nil
	})
}

func restored(r *rig.Rig, n *devcluster.Node) bool {
	return slices.ContainsFunc(r.Status(n).Replicas, func(r cluster.Replica) bool { return r.Shard == 0 && r.SnapshotsRestored > 0 })
}

func awaitEqualHashes(t *testing.T, r *rig.Rig) {
	t.Helper()
	r.Await(func() error {
		var all [][]cluster.StateHash
		for _, n := range r.Nodes {
			hashes, err := r.Client().At(n.Admin).StateHashes(t.Context())
			if err != nil {
				return err
			}
			if all = append(all, hashes); len(hashes) == 0 || !slices.Equal(hashes, all[0]) {
				return fmt.Errorf("the replicas differ: %+v", all)
			}
		}
		return nil
	})
}
