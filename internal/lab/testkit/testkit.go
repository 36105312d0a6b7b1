// Package testkit finds the outside tools that tests check against: programs such as tshark, and the message corpus.
// Only tests may import it.
package testkit

import (
	"os"
	"os/exec"
	"testing"
)

// Program returns the path of an outside program. Without it the test is skipped, or fails under CI=true.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(tb, name)
	}
	return path
}

// Missing ends a test that cannot run without what: a skip on a plain machine, a failure under CI=true.
func Missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf("this test needs %s, which CI must provide", what)
	}
	tb.Skipf("this test needs %s", what)
}

// Long runs a test only with SCP_LONG=true, and never with -short, which is the run under the race detector.
func Long(tb testing.TB) {
	tb.Helper()
	if testing.Short() || os.Getenv("SCP_LONG") != "true" {
		tb.Skip("this test is long; it runs with SCP_LONG=true and without -short")
	}
}
