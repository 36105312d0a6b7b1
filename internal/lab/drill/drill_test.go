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

func mustFail(t *testing.T, sspTimeout time.Duration, play func(*Runner)) *Report {
	t.Helper()
	report, err := Drill{Name: "sabotage", Nodes: 1, Play: play, sspTimeout: sspTimeout}.Run(t.Context(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	if report.Passed || report.Err() == nil {
		t.Fatalf("it passed:\n%s", report.Text())
	}
	return report
}

// The disk forgets what it had synced. The cluster's CDRs and balances then agree, and only the SSP's record shows the loss.
func TestADrillFailsWhenCallsAreLost(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	earlier := filepath.Join(t.TempDir(), "data")
	report := mustFail(t, 5*time.Second, func(r *Runner) {
		n := r.Cluster.Nodes[0]
		r.Kill(n)
		r.Check(os.CopyFS(earlier, os.DirFS(n.DataDir())))
		r.Start(n)
		r.AwaitInService(n)
		r.AwaitServing()
		r.Kill(n)
		r.Check(os.RemoveAll(n.DataDir()))
		r.Check(os.Rename(earlier, n.DataDir()))
		r.Start(n)
		r.AwaitInService(n)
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
		Play: func(r *Runner) {
			stopped := r.Cluster.Nodes[1]
			r.Restart(stopped, func() {
				r.Await(func() error {
					status, err := r.Client().Node(r.Context())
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
	report := mustFail(t, defaultSSPTimeout, func(r *Runner) {
		for i, amount := range []services.Money{-cent, cent} {
			_, err := prepaidapi.NewClient(r.Client()).Adjust(r.Context(), Accounts()[i], "sabotage", amount, "behind the switch's back")
			r.Check(err)
		}
	})
	if report.MoneyDifference != 2*cent || report.MoneyUncharged != cent || report.CallsLost != 0 || len(report.Problems) != 1 {
		t.Errorf("it should have found 0.02 and nothing else:\n%s", report.Text())
	}
}
