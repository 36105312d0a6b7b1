package testkit

import (
	"net"
	"os"
	"os/exec"
	"slices"
	"testing"
)

// networkVariable holds the name of the test for which this process was given an empty network.
const networkVariable = "SCP_NETWORK_ISOLATED"

// IsolatedNetwork reports whether the caller should go on with a test that makes devices and routes. If not, the
// test has been run again in a network namespace of its own, and has taken that run's output and verdict.
func IsolatedNetwork(t *testing.T) bool {
	t.Helper()
	if os.Getenv(networkVariable) != t.Name() {
		unshare := Program(t, "unshare")
		if exec.CommandContext(t.Context(), unshare, "--net", "true").Run() != nil {
			Missing(t, "root, to make network namespaces")
		}
		rerun(t, []string{unshare, "--net"}, networkVariable+"="+t.Name())
		return false
	}
	interfaces, err := net.Interfaces()
	if err != nil || slices.ContainsFunc(interfaces, func(i net.Interface) bool { return i.Flags&net.FlagUp != 0 }) {
		t.Fatalf("%s is set, but this is not a new network namespace (%v, %v)", networkVariable, interfaces, err)
	}
	return true
}
