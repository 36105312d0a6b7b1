package main

import (
	"bufio"
	"context"
	"io"
	"strings"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit/rig"
)

func TestSimOCSChargesACall(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	printed, stdout := io.Pipe()
	status := make(chan int, 1)
	go func() {
		args := strings.Fields("sim ocs --listen 127.0.0.1:0 --account +447700900123=40s --grant 25s --fail termination=3004:1")
		status <- execute(ctx, args, strings.NewReader(""), stdout, stdout)
		stdout.Close()
	}()
	lines := make(chan string, 100)
	go func() {
		defer close(lines)
		for scanner := bufio.NewScanner(printed); scanner.Scan(); {
			lines <- scanner.Text()
		}
	}()
	_, address, _ := strings.Cut(strings.TrimSuffix(<-lines, "; Ctrl-C stops it."), "listening at ")

	r := rig.Start(t, devcluster.Options{Nodes: 1, OCS: address})
	call := scpnode(t, "sim", "call", "--url", r.Nodes[0].Admin, "--token", r.Token, "--key", "4", "--from", "447700900123", "--talk", "1m")
	if !strings.Contains(call.stdout, "Talked for 40.0 s") {
		t.Fatalf("the call went %+v", call)
	}
	for _, want := range []string{
		"447700900123 #0 initial     used   0 s  result 2001  granted  25 s",
		"447700900123 #1 update      used  25 s  result 2001  granted  15 s  final",
		"447700900123 #2 termination used  15 s  result 3004  granted   0 s",
		"447700900123 #2 termination used  15 s  result 2001  granted   0 s",
	} {
		if got := <-lines; !strings.HasSuffix(got, want) {
			t.Fatalf("the server printed %q, want %q", got, want)
		}
	}
	interrupt()
	if <-status != 0 {
		t.Error("an interrupted server failed")
	}
}

func TestSimOCSRefusesBadFlags(t *testing.T) {
	for flags, want := range map[string]string{
		"--fail later=5012":       "is not any, initial, update or termination",
		"--fail update=2001":      "is not a result from 3000 to 5999",
		"--account 447700900123":  "is not a talk time",
		"--transport tls":         "go together",
		"--grant -1s":             "negative",
		"--listen 127.0.0.1:port": "port",
	} {
		if got := scpnode(t, strings.Fields("sim ocs "+flags)...); got.status != 1 || !strings.Contains(got.stderr, want) {
			t.Errorf("%s: got %+v, want %q", flags, got, want)
		}
	}
}
