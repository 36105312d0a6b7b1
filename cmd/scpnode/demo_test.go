//go:build linux

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"scpnode/internal/lab/demo"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/services"
)

// program is scpnode as a process of its own, in a group of its own as under a shell.
type program struct {
	*exec.Cmd
	t      *testing.T
	stdout *bufio.Reader
	stderr bytes.Buffer
}

func startProgram(t *testing.T, tmp string, args ...string) *program {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	p := &program{Cmd: exec.Command(self, args...), t: t}
	p.Env = append(os.Environ(), asProgram+"=1", "TMPDIR="+tmp)
	p.Stderr, p.SysProcAttr = &p.stderr, &syscall.SysProcAttr{Setpgid: true}
	stdout, err := p.StdoutPipe()
	if err := errors.Join(err, p.Start()); err != nil {
		t.Fatal(err)
	}
	p.stdout = bufio.NewReader(stdout)
	t.Cleanup(func() {
		if p.ProcessState == nil {
			p.interrupt()
		}
	})
	return p
}

// await reads on until a line has some text.
func (p *program) await(text string) {
	p.t.Helper()
	for {
		line, err := p.stdout.ReadString('\n')
		if strings.Contains(line, text) {
			return
		}
		if err != nil {
			p.t.Fatalf("it never said %q: %+v", text, p.wait())
		}
	}
}

// interrupt is Ctrl-C, which a terminal sends to the whole group.
func (p *program) interrupt() outcome {
	if err := syscall.Kill(-p.Process.Pid, syscall.SIGINT); err != nil {
		p.t.Error(err)
	}
	return p.wait()
}

func (p *program) wait() outcome {
	rest, _ := io.ReadAll(p.stdout)
	_ = p.Wait() // the status says it all
	return outcome{p.ProcessState.ExitCode(), string(rest), p.stderr.String()}
}

// processesIn counts the processes whose arguments name something in a folder.
func processesIn(dir string) (n int) {
	paths, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range paths {
		if arguments, _ := os.ReadFile(path); bytes.Contains(arguments, []byte(dir+"/")) {
			n++
		}
	}
	return n
}

func wantNothingLeft(t *testing.T, tmp string) {
	t.Helper()
	if files, err := os.ReadDir(tmp); err != nil || len(files) > 0 || processesIn(tmp) > 0 {
		t.Errorf("it left %d processes, and the files %v (%v)", processesIn(tmp), files, err)
	}
}

func TestDemo(t *testing.T) {
	t.Parallel()
	tmp := t.TempDir()
	got := startProgram(t, tmp, "demo", "--json").wait()
	var result demo.Result
	if err := json.Unmarshal([]byte(got.stdout), &result); err != nil || got.status != 0 {
		t.Fatalf("%v: %+v", err, got)
	}
	if !result.Passed || len(result.Calls) == 0 || result.Killed == "" || result.Leader == result.Killed {
		t.Errorf("the calls should have outlived a leader: %+v", result)
	}
	for _, c := range result.Calls {
		if c.Record.Grants < 3 || c.Balance != 10*services.Unit-devcluster.Price(c.Record.Talk) || c.Reserved != 0 {
			t.Errorf("a call did not go on, or paid wrongly: %+v", c)
		}
	}
	wantNothingLeft(t, tmp)
}

func TestDemoLeavesNothingAfterCtrlC(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	for _, moment := range []string{"Starting", "30 s into the calls", "SIGKILL"} {
		t.Run(moment, func(t *testing.T) {
			tmp := t.TempDir()
			p := startProgram(t, tmp, "demo")
			p.await(moment)
			// On a loaded machine the demo can be over before the signal comes.
			got := p.interrupt()
			if finished := strings.Contains(got.stdout, "No call was lost"); !finished && (got.status != 130 || got.stderr != "scpnode: interrupted\n") {
				t.Errorf("it ended with %+v", got)
			}
			wantNothingLeft(t, tmp)
		})
	}
}
