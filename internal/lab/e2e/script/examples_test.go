// Package script plays the examples' tests against three real nodes, and kills the shard's leader at each wait.
package script

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"scpnode/internal/lab/scripttest"
	"scpnode/internal/modules"
	"scpnode/internal/server/daemon"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// shortTests is how many of each example's tests a short run plays.
const shortTests = 1

func TestExamplesSurviveAKillAtEachWait(t *testing.T) {
	suites, err := scripttest.LoadAll(t.Context(), modules.All, "../../../../examples")
	if err != nil {
		t.Fatal(err)
	}
	for _, suite := range suites {
		for i, test := range suite.Tests {
			if testing.Short() && i >= shortTests {
				break
			}
			t.Run(filepath.Base(filepath.Dir(suite.Path))+"/"+test.Name, func(t *testing.T) {
				t.Parallel()
				playWithKills(t, suite, test)
			})
		}
	}
}

func playWithKills(t *testing.T, suite *scripttest.Suite, test *scripttest.Test) {
	scp := startCluster(t, patient(suite.Source), test)
	result := suite.Play(t.Context(), test, scp)
	if result.Failure != nil {
		t.Fatalf("after %d kills:\n%v", scp.kills, result)
	}
	inMemory := suite.Play(t.Context(), test, suite.InMemory(test))
	if diff := cmp.Diff(inMemory, result, cmpopts.IgnoreFields(scripttest.Call{}, "Trace")); diff != "" {
		t.Errorf("the calls differ from those in memory:\n%s", diff)
	}
	scp.wantNothingLeft()
	t.Logf("%d calls, %d kills", len(result.Calls), scp.kills)
}

// httpTimeout is the longest that a script may wait. It leaves a busy machine time for an election.
const httpTimeout = 10 * time.Second

// patient gives a catalog's HTTP requests httpTimeout.
func patient(catalog []byte) []byte {
	return bytes.ReplaceAll(catalog, []byte("timeout=1)"), []byte("timeout=10)"))
}
