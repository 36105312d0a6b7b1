package extension

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/sim"
	"scpnode/stack/number"
)

const (
	repository = "../../../.."
	quotaKey   = 5
)

// fileInManual matches a block of code whose first line is a comment with the file's name.
var fileInManual = regexp.MustCompile("(?s)```(?:go|yaml)\n(?://|#) (\\S+)\n(.*?)```")

func TestTheManualsServiceRunsFromAnotherModule(t *testing.T) {
	t.Parallel()
	free := freeAddresses(t, 3)
	raft, nats, signalling := free[0], free[1], free[2]
	dir := writeModule(t, map[string]string{"127.0.0.1:7001": raft, "127.0.0.1:7002": nats, "127.0.0.1:2905": signalling})
	runGo(t, dir, "test", "./quota")
	runGo(t, dir, "build", "-o", "myscp.exe", ".")
	startProgram(t, dir, "myscp.exe")

	ssp := connect(t, signalling)
	callers := 0
	newCaller := func() number.Digits {
		callers++
		return number.Digits(fmt.Sprint(447700900000 + callers))
	}
	eventually(t, func() error {
		if record := place(t.Context(), ssp, quotaKey, newCaller()); outcome(record) != "allowed" {
			return fmt.Errorf("the node connects no call: %+v", record)
		}
		return nil
	})

	// The quota starts afresh at midnight, so calls that span it are placed again.
	var got []string
	for day := ""; day != today(); {
		day, got = today(), nil
		caller := newCaller()
		for range 3 {
			got = append(got, outcome(place(t.Context(), ssp, quotaKey, caller)))
		}
	}
	if want := []string{"allowed", "allowed", fmt.Sprintf("refused with cause %d", number.CauseUserBusy)}; !slices.Equal(got, want) {
		t.Errorf("the calls were %q, want %q", got, want)
	}
}

func today() string { return time.Now().UTC().Format(time.DateOnly) }

func outcome(r sim.Record) string {
	switch {
	case r.Failure != "":
		return "lost: " + r.Failure
	case len(r.RoutedTo) > 0:
		return "allowed"
	default:
		return fmt.Sprintf("refused with cause %d", r.Cause)
	}
}

// writeModule makes a module of the manual's files, with other addresses in place of the manual's own.
func writeModule(t *testing.T, addresses map[string]string) (dir string) {
	root, err := filepath.Abs(repository)
	check(t, err)
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(root, name))
		check(t, err)
		return string(text)
	}
	page := read("docs/developers/new-service.md")
	for shown, free := range addresses {
		if !strings.Contains(page, shown) {
			t.Fatalf("the manual no longer uses the address %s", shown)
		}
		page = strings.ReplaceAll(page, shown, free)
	}
	// The repository's requirements stand in for `go mod tidy`, which may need the network.
	files := map[string]string{"go.mod": read("go.mod"), "go.sum": read("go.sum")}
	for _, match := range fileInManual.FindAllStringSubmatch(page, -1) {
		files[match[1]] = match[2]
	}
	if files["quota/quota_test.go"] == "" {
		t.Fatal("the manual no longer has the example's test")
	}
	dir = t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		check(t, os.MkdirAll(filepath.Dir(path), 0o700))
		check(t, os.WriteFile(path, []byte(text), 0o600))
	}
	runGo(t, dir, "mod", "edit", "-module", "example.com/myscp", "-require", "scpnode@v0.0.0", "-replace", "scpnode="+root)
	return dir
}

func runGo(t *testing.T, dir string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "GOPROXY=off", "GOWORK=off")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, out)
	}
}

// startProgram runs a program until the test ends, and then wants it to stop cleanly at an interrupt.
func startProgram(t *testing.T, dir, name string) {
	var log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), filepath.Join(dir, name))
	cmd.Dir, cmd.Stderr = dir, &log
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.WaitDelay = startLimit
	check(t, cmd.Start())
	t.Cleanup(func() {
		err := cmd.Wait()
		if !cmd.ProcessState.Success() || t.Failed() {
			t.Errorf("the program ended with %v. Its log is:\n%s", err, &log)
		}
	})
}
