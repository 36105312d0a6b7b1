package testkit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"scpnode/stack/sctp"
)

const (
	// wrapperVariable names a program that runs its arguments on a kernel with SCTP, such as a virtual machine's.
	wrapperVariable = "SCP_SCTP_EXEC"
	// isolatedVariable holds the name of the test for which this process was given a network namespace.
	isolatedVariable = "SCP_SCTP_ISOLATED"

	// The inner run times out first, so that its stack traces are shown. Two runs fit in go test's ten minutes.
	innerLimit, outerLimit = 3 * time.Minute, 4 * time.Minute
)

// KernelSCTP reports whether the caller should go on with a test that needs SCTP:
//
//	if !testkit.KernelSCTP(t) {
//		return
//	}
//
// On a kernel without it, the test runs again under the program that SCP_SCTP_EXEC names, and takes that run's
// output and verdict. Such a program may take seconds to start, so group subtests under one call.
func KernelSCTP(t *testing.T) bool {
	t.Helper()
	if sctp.Supported() == nil {
		return true
	}
	rerun(t, sctpWrapper(t))
	return false
}

// IsolatedSCTP is KernelSCTP for a test that changes routes. It always runs the test again, in a network namespace
// of its own, whose loopback has the addresses 127.0.0.1 and 127.0.0.2.
func IsolatedSCTP(t *testing.T) bool {
	t.Helper()
	if os.Getenv(isolatedVariable) != t.Name() {
		Program(t, "ip")
		unshare := []string{Program(t, "unshare"), "--net"}
		if os.Geteuid() != 0 {
			unshare = append(unshare, "--map-root-user")
		}
		wrapper := sctpWrapper(t)
		if wrapper == nil && exec.CommandContext(t.Context(), unshare[0], append(unshare[1:], "true")...).Run() != nil {
			Missing(t, "the right to make a network namespace")
		}
		rerun(t, append(wrapper, unshare...), isolatedVariable+"="+t.Name())
		return false
	}
	interfaces, err := net.Interfaces()
	if err != nil || slices.ContainsFunc(interfaces, func(i net.Interface) bool { return i.Flags&net.FlagUp != 0 }) {
		t.Fatalf("%s is set, but this is not a new network namespace (%v, %v)", isolatedVariable, interfaces, err)
	}
	isolated = true
	ip(t, "link set lo up")
	ip(t, "address add 127.0.0.2/32 dev lo")
	// Rules are tried in order, and the table of local addresses is first until it is moved.
	ip(t, "rule add pref 100 lookup local")
	ip(t, "rule del pref 0")
	return true
}

// isolated is set once this process is known to have a network of its own.
var isolated bool

// CutPath makes an address unreachable until mend is called or the test ends. It needs [IsolatedSCTP].
func CutPath(t *testing.T, host string) (mend func()) {
	t.Helper()
	if !isolated {
		t.Fatal("CutPath would change this machine's routes; call IsolatedSCTP first")
	}
	rule, cut := "pref 50 to "+host+" blackhole", true
	ip(t, "rule add "+rule)
	mend = func() {
		if cut {
			cut = false
			ip(t, "rule del "+rule)
		}
	}
	t.Cleanup(mend)
	return mend
}

func ip(t *testing.T, arguments string) {
	t.Helper()
	if out, err := exec.Command(Program(t, "ip"), strings.Fields(arguments)...).CombinedOutput(); err != nil {
		t.Fatalf("ip %s: %v: %s", arguments, err, out)
	}
}

// sctpWrapper returns what must precede a command for it to have SCTP.
func sctpWrapper(t *testing.T) []string {
	t.Helper()
	if sctp.Supported() == nil {
		return nil
	}
	wrapper := os.Getenv(wrapperVariable)
	if wrapper == "" {
		Missing(t, "a kernel with SCTP, or in "+wrapperVariable+" a program that runs commands on one")
	}
	return []string{wrapper}
}

// rerun runs this test alone, in a new process behind a prefix, and adopts its verdict.
func rerun(t *testing.T, prefix []string, env ...string) {
	t.Helper()
	out, err := runBehind(t, prefix, env)
	// A test that hangs runs into its own limit, and says so. Silence past that is the virtual machine's.
	if errors.Is(err, context.DeadlineExceeded) && !regexp.MustCompile(`--- FAIL|panic: `).Match(out) {
		t.Log("it froze without a verdict, so it is started once more")
		out, err = runBehind(t, prefix, env)
	}
	said := func(verdict string) bool { return regexp.MustCompile(`(?m)^\s*--- ` + verdict).Match(out) }
	switch {
	case err != nil:
		t.Fatalf("the test failed there: %v", err)
	case said("SKIP: "):
		Missing(t, "what it was skipped for there")
	case !said("PASS: " + regexp.QuoteMeta(t.Name()) + " "):
		t.Fatal("the test did not run there")
	}
}

func runBehind(t *testing.T, prefix, env []string) ([]byte, error) {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	command := slices.Concat(prefix, []string{
		self, "-test.v", "-test.run=" + pattern, fmt.Sprint("-test.short=", testing.Short()), fmt.Sprint("-test.timeout=", innerLimit),
	})
	ctx, cancel := context.WithTimeout(t.Context(), outerLimit)
	defer cancel()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Env = slices.Concat(os.Environ(), env, []string{wrapperVariable + "="}) // a wrapper that fails must not recur
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 10 * time.Second
	out, err := cmd.CombinedOutput()
	t.Logf("under %s:\n| %s", strings.Join(prefix, " "), strings.ReplaceAll(strings.TrimSpace(string(out)), "\n", "\n| "))
	return out, cmp.Or(ctx.Err(), err)
}
