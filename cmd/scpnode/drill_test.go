package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"scpnode/internal/drill"
	"scpnode/internal/testkit"
)

func TestDrills(t *testing.T) {
	runbooks, err := os.ReadFile("../../docs/recovery.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"partition", "site-loss", "standby-promotion", "node-loss", "restore", "rolling-restart", "cold-start"} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && name != "cold-start" {
				t.Skip("one drill is enough for the short run")
			}
			t.Parallel()
			out := t.TempDir()
			got := scpnode(t, "drill", name, "--json", "--rate", "25", "--out", out)
			var report drill.Report
			if err := json.Unmarshal([]byte(got.stdout), &report); err != nil {
				t.Fatalf("%v: %+v", err, got)
			}
			if got.status != 0 || !report.Passed || report.Calls < 20 || report.CallsLost != 0 || report.MoneyDifference != 0 || report.PauseMs <= 0 {
				t.Fatalf("%s%s", got.stderr, report.Text())
			}
			if name == "rolling-restart" && report.AtLimit.Calls > 0 {
				t.Errorf("a rolling restart excuses nothing:\n%s", report.Text())
			}
			for _, e := range report.Events {
				if line := strings.TrimSuffix(e.Command, " --json"); !strings.Contains(string(runbooks), "\n"+line) {
					t.Errorf("no runbook has the line %q", line)
				}
			}
			wantFile(t, out, ".json", `"calls_lost": 0`, `"money_difference": "0.00"`, `"pause_ms": `)
			wantFile(t, out, ".txt", name+": passed", "$ scpnode ")
			wantFile(t, out, ".html", name+": passed", `<rect class="grants"`)
		})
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
		"cannot be negative":            {"restore", "--max-pause", "-1s"},
		"the folder for the report":     {"restore", "--out", "drill_test.go/reports"},
		`unknown command "flood"`:       {"flood"},
	} {
		if got := scpnode(t, append([]string{"drill"}, args...)...); got.status != 1 || !strings.Contains(got.stderr, want) {
			t.Errorf("%v: %+v", args, got)
		}
	}
}
