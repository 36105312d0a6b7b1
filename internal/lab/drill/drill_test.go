package drill

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/daemon"
	"scpnode/services"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

func mustFail(t *testing.T, patience time.Duration, play func(*Stage)) *Report {
	t.Helper()
	report, err := Drill{Name: "sabotage", Nodes: 1, Play: play, patience: patience}.Run(t.Context(), Options{})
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
	testkit.Long(t)
	t.Parallel()
	earlier := filepath.Join(t.TempDir(), "data")
	report := mustFail(t, 5*time.Second, func(s *Stage) {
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

// A restart is no fault, but one of two nodes takes the quorum with it.
func TestADrillFailsOnHarmWithoutAFault(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	report, err := Drill{
		Name: "sabotage", Nodes: 2,
		Play: func(s *Stage) {
			stopped := s.Cluster.Nodes[1]
			s.Restart(stopped, func() {
				s.Await(func() error {
					status, err := s.Client().Node(s.Context())
					if err == nil && status.Incidents["fallback"] < enoughCalls {
						err = fmt.Errorf("too few calls were refused: %v", status.Incidents)
					}
					return err
				})
			})
		},
	}.Run(t.Context(), Options{Command: drainAndResume, AnswerWithin: time.Second})
	if err != nil {
		t.Fatal(err)
	}
	if report.Passed || report.CallsRefused < enoughCalls || report.CallsLost < report.CallsRefused || report.CallsHarmed < report.CallsRefused {
		t.Errorf("every refused call should count as lost:\n%s", report.Text())
	}
}

// drainAndResume stands for `scpnode member drain` and `resume`, which are in package main.
func drainAndResume(ctx context.Context, client *admin.Client, args []string) (string, error) {
	return "", devcluster.Await(ctx, func() error {
		_, err := client.SetMember(ctx, args[2], admin.MemberChange{Drained: new(args[1] == "drain")})
		return err
	})
}

// One account's loss must not hide behind another's gain.
func TestADrillFailsWhenMoneyIsLost(t *testing.T) {
	t.Parallel()
	const cent = services.Unit / 100
	report := mustFail(t, defaultPatience, func(s *Stage) {
		for i, amount := range []services.Money{-cent, cent} {
			_, err := prepaidapi.NewClient(s.Client()).Adjust(s.Context(), Accounts()[i], "sabotage", amount, "behind the switch's back")
			s.Check(err)
		}
	})
	if report.MoneyDifference != 2*cent || report.MoneyUncharged != cent || report.CallsLost != 0 || len(report.Problems) != 1 {
		t.Errorf("it should have found 0.02 and nothing else:\n%s", report.Text())
	}
}
