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

// The calls that a restore gives up are still on the switch, and their CDRs may have been billed. So their IDs
// must never be used again.
func TestARestoreToAMomentCountsItsLossApart(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	dir := t.TempDir()
	o := cluster.RestoreOptions{Backup: filepath.Join(dir, "backup"), Archives: []string{filepath.Join(dir, "old")}}
	called := map[string]services.Number{}
	noteIDs := func(s *Stage) {
		s.Serve()
		since := len(called)
		s.Await(func() error {
			cdrs, err := s.Client().AllCDRs(s.Context())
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
	report, err := Drill{Name: "moment", Nodes: 1, Play: func(s *Stage) {
		n := s.Cluster.Nodes[0]
		_, err := s.Client().Backup(s.Context(), o.Backup, modules.All.Kinds(), io.Discard)
		s.Check(err)
		o.Until = time.Now()
		noteIDs(s)
		s.Kill(n)
		s.writeOff(slices.Repeat([]time.Time{o.Until}, DefaultShards), time.Now(), time.Since(o.Until))
		s.Check(os.Rename(n.DataDir(), o.Archives[0]))
		s.Check(restoreOnto(s.Context(), n, o))
		s.Start(n)
		s.AwaitBack(n)
		noteIDs(s)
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
