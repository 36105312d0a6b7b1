package drill

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules"
	"scpnode/services"
)

// The calls that a restore gives up are still on the SSP, and their CDRs may have been billed. So their IDs
// must never be used again.
func TestARestoreToAMomentCountsItsLossApart(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	dir := t.TempDir()
	o := cluster.RestoreOptions{Backup: filepath.Join(dir, "backup"), Archives: []string{filepath.Join(dir, "old")}}
	called := map[string]services.Number{}
	noteIDs := func(r *Runner) {
		r.AwaitServing()
		since := len(called)
		r.Await(func() error {
			cdrs, err := r.Client().AllCDRs(r.Context())
			for _, cdr := range cdrs {
				if earlier, used := called[cdr.ID]; used && earlier != cdr.Called {
					return devcluster.Final(fmt.Errorf("the calls to %s and %s both have the ID %s", earlier, cdr.Called, cdr.ID))
				}
				called[cdr.ID] = cdr.Called
			}
			if err == nil && len(called) < since+3*enoughCalls {
				err = errors.New("there are too few new CDRs")
			}
			return err
		})
	}
	report, err := Drill{Name: "moment", Nodes: 1, Play: func(r *Runner) {
		n := r.Cluster.Nodes[0]
		_, err := r.Client().Backup(r.Context(), o.Backup, modules.All.Kinds(), io.Discard)
		r.Check(err)
		o.Until = time.Now()
		noteIDs(r)
		r.Kill(n)
		r.acceptDataLoss(slices.Repeat([]time.Time{o.Until}, DefaultShards), time.Now(), time.Since(o.Until))
		r.Check(os.Rename(n.DataDir(), o.Archives[0]))
		r.Check(restoreOnto(r.Context(), n, o))
		r.Start(n)
		r.AwaitInService(n)
		noteIDs(r)
	}}.Run(t.Context(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	if !report.Passed || report.DataLost.Calls < enoughCalls || report.DataLost.Uncharged == 0 || report.DataLostMs == 0 {
		t.Error(report.Text())
	}
}

func restoreOnto(ctx context.Context, n *devcluster.Node, o cluster.RestoreOptions) error {
	file, err := modules.All.LoadConfig(n.Config)
	if err != nil {
		return err
	}
	settings, err := file.NodeConfig(modules.All.Kinds(), slog.New(slog.DiscardHandler))
	if err == nil {
		_, err = cluster.Restore(ctx, settings, o)
	}
	return err
}
