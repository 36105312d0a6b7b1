package engine_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"scpnode/cluster/internal/engine"
	"scpnode/internal/lab/testkit/scenario"
	"scpnode/internal/modules"
)

const scenarios = "../../../scenarios"

// rebuilds are the ways in which another node comes by the state.
var rebuilds = map[string]func(*flowWorld) *engine.State{
	"the log": func(w *flowWorld) *engine.State {
		state := engine.NewState(modules.All.Kinds())
		for _, encoded := range w.log {
			must(apply(state, encoded))
		}
		return state
	},
	"a snapshot": func(w *flowWorld) *engine.State { return must(restoreFrom(recordsOf(w.state))) },
}

func TestFlows(t *testing.T) {
	for _, suite := range scenario.Load(t, scenarios) {
		playSuite(t, suite)
	}
}

func playSuite(t *testing.T, suite *scenario.Suite) {
	for _, run := range suite.Runs {
		t.Run(run.String(), func(t *testing.T) {
			steady := newFlowWorld(t, suite, run, nil)
			steady.check(run.Play(steady))
			for source, rebuild := range rebuilds {
				w := newFlowWorld(t, suite, run, rebuild)
				if err := run.Play(w); err != nil {
					t.Fatalf("rebuilt from %s: %v", source, err)
				}
				// The log has every message, fact and CDR.
				if !slices.EqualFunc(steady.log, w.log, bytes.Equal) || !slices.Equal(steady.hashes, w.hashes) {
					t.Errorf("rebuilt from %s, the log or the state's hashes differ:\n%s%s", source, cmp.Diff(steady.log, w.log), cmp.Diff(steady.hashes, w.hashes))
				}
			}
		})
	}
}

// A flow must fail if it lacks any one line, or has any one figure wrong in what it expects.
func TestNoLineOfAFlowIsIdle(t *testing.T) {
	const name = "figure-m-extension-allowed.txt"
	dir, lastFigure := t.TempDir(), regexp.MustCompile(`^((?:>|ocs >|cdr|balance) .*)\d`)
	if err := os.WriteFile(filepath.Join(dir, "catalog.yaml"), must(os.ReadFile(filepath.Join(scenarios, "catalog.yaml"))), 0o600); err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(string(must(os.ReadFile(filepath.Join(scenarios, name)))), "\n")
	var spoilt [][]string
	for i, line := range lines {
		if strings.HasPrefix(line, ">") || strings.HasPrefix(line, "cdr") || strings.Contains(line, "applyChargingReport") {
			spoilt = append(spoilt, slices.Concat(lines[:i], lines[i+1:]))
		}
		if lastFigure.MatchString(line) {
			spoilt = append(spoilt, slices.Concat(lines[:i], []string{lastFigure.ReplaceAllString(line, "${1}99")}, lines[i+1:]))
		}
	}
	for i, lines := range spoilt {
		if err := os.WriteFile(filepath.Join(dir, fmt.Sprint(i, ".txt")), []byte(strings.Join(lines, "\n")), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	suite := scenario.Load(t, dir)[0]
	for _, run := range suite.Runs {
		if run.Play(newFlowWorld(t, suite, run, nil)) == nil {
			t.Errorf("this passes:\n%s", must(os.ReadFile(filepath.Join(dir, run.Name))))
		}
	}
}
