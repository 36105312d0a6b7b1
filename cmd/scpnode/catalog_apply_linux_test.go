package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
)

// onPseudoTerminal runs a command on a terminal of its own, at which something has been typed.
func onPseudoTerminal(t *testing.T, r *rig.Rig, typed string, args ...string) outcome {
	t.Helper()
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	r.Check(err)
	defer keyboard.Close()
	r.Check(unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	r.Check(err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	r.Check(err)
	_, err = keyboard.WriteString(typed)
	r.Check(err)
	screen := make(chan []byte)
	go func() {
		shown, _ := io.ReadAll(keyboard) // it ends with an error when the terminal closes
		screen <- shown
	}()
	status := execute(t.Context(), args, terminal, terminal, terminal)
	r.Check(terminal.Close())
	return outcome{status: status, stdout: string(<-screen)}
}

func TestWarningsAreAskedAboutOnlyOnATerminal(t *testing.T) {
	testkit.Long(t)
	const question, warning = "Apply it anyway?", "there are no emergency numbers"
	r, save := startForCatalogs(t)
	doubtful := func(comment string) string { return save(`emergency: ["112", "999"]`, "# "+comment) }
	want := func(got outcome, status int, asked, warned bool, version uint64) {
		t.Helper()
		current, err := r.Client().Catalog(t.Context(), 0)
		r.Check(err)
		if got.status != status || strings.Contains(got.stdout, question) != asked || current.Version != version ||
			strings.Contains(got.stdout+got.stderr, warning) != warned {
			t.Errorf("at version %d: %+v", current.Version, got)
		}
	}
	want(onPseudoTerminal(t, r, "\n", "catalog", "apply", doubtful("a")), 1, true, true, 1)
	want(onPseudoTerminal(t, r, "", "catalog", "apply", doubtful("a"), "--dry-run"), 0, false, true, 1)
	want(onPseudoTerminal(t, r, "y\n", "catalog", "apply", doubtful("a"), "--strict"), 1, false, true, 1)
	want(scpnode(t, "catalog", "check", doubtful("a"), "--strict"), 1, false, true, 1)
	want(scpnode(t, "catalog", "apply", doubtful("a"), "--at", ""), 1, false, false, 1)
	want(onPseudoTerminal(t, r, "y\n", "catalog", "apply", doubtful("a")), 0, true, true, 2)
	want(onPseudoTerminal(t, r, "", "catalog", "apply", doubtful("b"), "--yes"), 0, false, true, 3)
	want(scpnode(t, "catalog", "apply", doubtful("c")), 0, false, true, 4)
	want(onPseudoTerminal(t, r, "", "catalog", "rollback", "1"), 0, false, false, 5)
	want(onPseudoTerminal(t, r, "n\n", "catalog", "rollback", "2"), 1, true, true, 5)
}
