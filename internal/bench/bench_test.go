package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"runtime"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/daemon"
	"scpnode/services/prepaid"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// wantFigures does not judge the figures, only that scripts find them.
func wantFigures(t *testing.T, flags []string, names ...string) {
	t.Helper()
	var out, progress bytes.Buffer
	args := append([]string{"--seconds", "0.3", "--accounts", "50", "--shards", "3", "--concurrent", "64", "--json"}, flags...)
	if err := run(t.Context(), args, &out, &progress); err != nil {
		t.Fatalf("%s%v", &progress, err)
	}
	var printed map[string]json.RawMessage
	if err := json.Unmarshal(out.Bytes(), &printed); err != nil {
		t.Fatalf("%v: %s", err, &out)
	}
	for _, name := range names {
		var value float64
		if err := json.Unmarshal(printed[name], &value); err != nil || value <= 0 {
			t.Errorf("%s is %q", name, printed[name])
		}
	}
}

func TestPrintsTheFiguresThatScriptsRead(t *testing.T) {
	testkit.Long(t)
	wantFigures(t, nil, "calls_per_second", "vs_raft_unbatched", "vs_raft_batched", "vs_one_node", "p99_vs_raft_commit")
}

func TestPrintsTheFiguresOfChains(t *testing.T) {
	testkit.Long(t)
	wantFigures(t, []string{"--chains", "--seconds", "0.1"}, "portability_then_prepaid_vs_prepaid", "vpn_vs_prepaid")
}

func TestPrintsTheFiguresOfAFlood(t *testing.T) {
	testkit.Long(t)
	if runtime.GOOS != "linux" {
		t.Skip("only Linux gives a process's peak memory")
	}
	wantFigures(t, []string{"--flood", "10", "--seconds", "1"}, "top_calls_per_second", "offered", "read", "answered")
}

// A top rate of zero would give the later loads a rate of zero, which means no limit.
func TestATopRateOfZeroEndsTheRun(t *testing.T) {
	o := options{length: 100 * time.Millisecond, accounts: 1, shards: 1, concurrent: 1, dir: t.TempDir(), progress: io.Discard}
	err := withCluster(t.Context(), o, devcluster.Options{Nodes: 1}, func(tc *testCluster) error {
		_, err := prepaidapi.NewClient(tc.Client()).ImportAccounts(t.Context(), []prepaid.Entry{{MSISDN: account(0), Change: prepaid.Change{Tariff: "flat", State: prepaid.Suspended}}}, false)
		if err != nil {
			return err
		}
		return new(result).topRate(t.Context(), tc)
	})
	if !errors.Is(err, errReleased) {
		t.Errorf("with every account suspended, the top rate's error is %v", err)
	}
}
