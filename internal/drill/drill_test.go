package drill

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/config"
	"scpnode/internal/daemon"
	"scpnode/internal/devcluster"
	"scpnode/services"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked()
	os.Exit(m.Run())
}

func mustFail(t *testing.T, play func(*Stage)) *Report {
	t.Helper()
	report, err := Drill{Name: "sabotage", Nodes: 1, Play: play}.Run(t.Context(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	if report.Passed || report.Err() == nil {
		t.Fatalf("it passed:\n%s", report.Text())
	}
	return report
}

// The disk forgets what it had synced. The cluster's own books then balance, and only the switch knows better.
func TestADrillFailsWhenCallsAreLost(t *testing.T) {
	if testing.Short() {
		t.Skip("one drill is enough for the short run")
	}
	t.Parallel()
	earlier := filepath.Join(t.TempDir(), "data")
	report := mustFail(t, func(s *Stage) {
		n := s.Cluster.Nodes[0]
		s.Kill(n)
		s.Check(os.CopyFS(earlier, os.DirFS(n.DataDir())))
		s.Start(n)
		s.AwaitBack(n)
		s.Serve()
		s.Kill(n)
		s.Check(os.RemoveAll(n.DataDir()))
		s.Check(os.Rename(earlier, n.DataDir()))
		s.Start(n)
		s.AwaitBack(n)
	})
	if report.CallsLost < enoughCalls || report.MoneyDifference == 0 || !strings.Contains(report.Text(), "it was granted time, and has no CDR") {
		t.Errorf("it should have missed at least %d calls, and their money:\n%s", enoughCalls, report.Text())
	}
}

// One account's loss must not hide behind another's gain.
func TestADrillFailsWhenMoneyIsLost(t *testing.T) {
	t.Parallel()
	const cent = services.Unit / 100
	report := mustFail(t, func(s *Stage) {
		for i, amount := range []services.Money{-cent, cent} {
			_, err := s.Client().Adjust(s.Context(), accounts()[i], "sabotage", amount, "behind the switch's back")
			s.Check(err)
		}
	})
	if report.MoneyDifference != 2*cent || report.CallsLost != 0 || len(report.Problems) != 1 {
		t.Errorf("it should have found 0.02 and nothing else:\n%s", report.Text())
	}
}

// The calls that a restore gives up are still on the switch, and their CDRs may have been billed. So their IDs
// must never be used again.
func TestARestoreToAMomentCountsItsLossApart(t *testing.T) {
	if testing.Short() {
		t.Skip("one drill is enough for the short run")
	}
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
		_, err := s.Client().Backup(s.Context(), o.Backup, io.Discard)
		s.Check(err)
		o.Until = time.Now()
		noteIDs(s)
		s.Kill(n)
		s.load.writeOff(o.Until, time.Now())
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
	file, err := config.Load(n.Config)
	if err != nil {
		return err
	}
	settings, err := file.NodeConfig(slog.New(slog.DiscardHandler))
	if err == nil {
		_, err = cluster.Restore(ctx, settings, o)
	}
	return err
}
