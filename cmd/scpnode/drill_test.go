package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"scpnode/internal/lab/drill"
	"scpnode/internal/lab/testkit"
)

func TestDrills(t *testing.T) {
	runbooks, err := os.ReadFile("../../docs/operators/recovery.md")
	if err != nil {
		t.Fatal(err)
	}
	for name, faults := range map[string][]drill.FaultKind{
		"partition":         {drill.Silenced, drill.Silenced, drill.Silenced},
		"site-loss":         {drill.Silenced},
		"standby-promotion": {drill.Killed, drill.RolledBack},
		"node-loss":         {drill.Killed},
		"restore":           {drill.Killed, drill.RolledBack},
		"rolling-restart":   nil,
		"cold-start":        {drill.Killed},
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && name != "cold-start" {
				t.Skip("one drill is enough for the short run")
			}
			t.Parallel()
			out := t.TempDir()
			// With the default of 3 s the verdict would rest on the machine's speed.
			got := scpnode(t, "drill", name, "--json", "--rate", "25", "--answer-within", "20s", "--out", out)
			var report drill.Report
			if err := json.Unmarshal([]byte(got.stdout), &report); err != nil {
				t.Fatalf("%v: %+v", err, got)
			}
			if got.status != 0 || !report.Passed || report.Calls < 20 || report.CallsLost != 0 || report.MoneyDifference != 0 || report.PauseMs <= 0 {
				t.Fatalf("%s%s", got.stderr, report.Text())
			}
			wantFaults(t, &report, faults)
			for _, e := range report.Events {
				if line := strings.TrimSuffix(e.Command, " --json"); !strings.Contains(string(runbooks), "\n"+line) {
					t.Errorf("no runbook has the line %q", line)
				}
			}
			headline := fmt.Sprintf("%s: passed; %d of %d calls harmed, %v uncharged",
				name, len(report.Findings), report.Calls, report.AtLimit.Uncharged+report.DataLost.Uncharged)
			wantFile(t, out, ".json", `"calls_lost": 0`, `"money_difference": "0.00"`, `"pause_ms": `, `"calls_harmed": `, `"money_uncharged": `)
			wantFile(t, out, ".txt", headline, "3 shards", "$ scpnode ")
			wantFile(t, out, ".html", headline, `<rect class="grants"`)
		})
	}
}

func wantFaults(t *testing.T, report *drill.Report, want []drill.FaultKind) {
	t.Helper()
	var injected []drill.FaultKind
	touched := 0
	for _, f := range report.Faults {
		touched += f.CallsTouched
		if f.Kind != drill.LinkReset {
			injected = append(injected, f.Kind)
		}
		if (f.Kind == drill.Killed || f.Kind == drill.Silenced) && f.PauseMs <= 0 {
			t.Errorf("the fault %+v has no pause", f)
		}
	}
	if !slices.Equal(injected, want) || touched != report.CallsHarmed {
		t.Errorf("the faults %v should explain all %d harmed calls: %+v", want, report.CallsHarmed, report.Faults)
	}
	if len(want) == 0 && report.CallsHarmed+report.ExcusedCap+report.RefusedCap > 0 {
		t.Errorf("a drill without faults allows no harm:\n%s", report.Text())
	}
}

func wantFile(t *testing.T, dir, ending string, parts ...string) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(dir, "drill-*"+ending)) // the pattern is sound
	if len(paths) != 1 {
		t.Fatalf("the %s reports are %q", ending, paths)
	}
	text, err := os.ReadFile(paths[0])
	for _, part := range parts {
		if !strings.Contains(string(text), part) {
			t.Errorf("the %s report lacks %q (%v)", ending, part, err)
		}
	}
}

func TestADrillOverItsPauseFailsAndStillReports(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	out := t.TempDir()
	got := scpnode(t, "drill", "cold-start", "--max-pause", "1ms", "--out", out)
	if got.status != 1 || !strings.Contains(got.stdout, "cold-start: FAILED") || !strings.Contains(got.stderr, "is over the limit of 1ms") {
		t.Errorf("%+v", got)
	}
	wantFile(t, out, ".html", "cold-start: FAILED")
}

func TestADrillRefusesBadFlags(t *testing.T) {
	for want, args := range map[string][]string{
		"--rate must be from 1 to 1000": {"restore", "--rate", "0"},
		"must be above zero":            {"restore", "--answer-within", "0"},
		"from 100ms to 20s":             {"restore", "--answer-within", "1m"},
		"cannot be negative":            {"restore", "--max-pause", "-1s"},
		"the folder for the report":     {"restore", "--out", "drill_test.go/reports"},
		`unknown command "flood"`:       {"flood"},
	} {
		if got := scpnode(t, append([]string{"drill"}, args...)...); got.status != 1 || !strings.Contains(got.stderr, want) {
			t.Errorf("%v: %+v", args, got)
		}
	}
}
