package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim/replay"
	"scpnode/internal/lab/simrun"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
)

func TestReplayAgainstACluster(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Nodes: 1})
	run := func(t *testing.T, wantStatus int, args ...string) string {
		t.Helper()
		got := scpnode(t, slices.Concat([]string{"sim"}, args, []string{"--json", "--timeout", "1m", "--m3ua", r.M3UA()[0]})...)
		if got.status != wantStatus {
			t.Fatalf("%s: %+v", args, got)
		}
		r.Check(r.AwaitIdle(t.Context()))
		return got.stdout
	}
	replayed := func(t *testing.T, wantStatus int, wantCounts string, args ...string) []replay.Result {
		t.Helper()
		var report simrun.ReplayReport
		out := run(t, wantStatus, append([]string{"replay"}, args...)...)
		r.Check(json.Unmarshal([]byte(out), &report))
		if got := fmt.Sprint(report.Same, report.Different, report.Uncompared, report.Failed, report.Skipped); got != wantCounts {
			t.Fatalf("%s: want the counts %s, got %s", args, wantCounts, out)
		}
		return report.Dialogues
	}
	money := func(text string) (m services.Money) {
		r.Check(m.UnmarshalText([]byte(text)))
		return m
	}
	r.Check(r.Fund(t.Context(), money("1.00"), "447700900123", "41789555028"))
	file := filepath.Join(t.TempDir(), "call.pcap")

	t.Run("a prepaid call, until the credit differs", func(t *testing.T) {
		run(t, 0, "call", "--talk", "35s", "--pcap", file)
		if d := replayed(t, 0, "1 0 0 0 0", file, "--strict")[0]; !slices.Equal(d.Played, d.Captured) {
			t.Errorf("played %q, captured %q", d.Played, d.Captured)
		}
		r.WantBalance("447700900123", money("0.30"))
		if d := replayed(t, 1, "0 1 0 0 0", file, "--strict")[0]; !slices.ContainsFunc(d.Differences, func(d replay.Difference) bool {
			return d.Captured == "applyCharging(30s)" && strings.HasPrefix(d.Ours, "applyCharging(30s release")
		}) {
			t.Errorf("with credit for one grant, the differences are %+v", d.Differences)
		}
	})
	t.Run("a menu in INAP", func(t *testing.T) {
		run(t, 0, "call", "--variant", "inap-cs1", "--speed", "1000", "--key", "3", "--to", "448081570002", "--keys", "2", "--pcap", file)
		if d := replayed(t, 0, "1 0 0 0 0", file)[0]; !strings.Contains(strings.Join(d.Played, ""), "connect(442079460002)") {
			t.Errorf("played %q", d.Played)
		}
		run(t, 1, "replay", file, "--pcap", file)
		run(t, 1, "replay", file, "--dialogue", "2")
	})
	t.Run("the corpus", func(t *testing.T) {
		path := func(name string) string { return testkit.CorpusPath(t, "captures/"+name) }
		d := replayed(t, 0, "0 1 0 0 1", path("camel.pcap"), "--key", "1")
		if !slices.ContainsFunc(d[0].Differences, func(d replay.Difference) bool {
			return d.Captured == "applyCharging(3600s)" && d.Ours == "applyCharging(30s)"
		}) ||
			!slices.Contains(d[0].Played, "< Continue  eventReportBCSM(oAnswer:N)") || d[1].Skipped != "the capture lacks its Begin" {
			t.Errorf("camel.pcap gives %+v", d)
		}
		if d = replayed(t, 0, "0 1 0 0 0", path("camel2.pcap")); d[0].Played[1] != "> End       error(missingCustomerRecord)" || d[0].Unsent != 1 {
			t.Errorf("camel2.pcap gives %+v", d)
		}
		if d = replayed(t, 0, "0 0 2 0 1", path("ask42277.pcap")); !strings.Contains(d[1].Played[1], "releaseCall") {
			t.Errorf("ask42277.pcap gives %+v", d)
		}
		if d = replayed(t, 1, "0 0 0 0 1", path("inap-cs1plus-xudt.pcap")); d[0].Skipped != "unsupported: Ericsson CS1+" {
			t.Errorf("inap-cs1plus-xudt.pcap gives %+v", d)
		}
	})
}

func TestReplayTakesWhateverDecodeReads(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Nodes: 1})
	for name := range decodeSamples {
		got := scpnode(t, append([]string{"sim", "replay", "--key", "2", "--timeout", "1m", "--m3ua", r.M3UA()[0]}, sampleArgs(name)...)...)
		if got.status != 0 || strings.Count(got.stdout, "> End       continue") != callsInSample(name) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}
