package main

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"scpnode/internal/modules"
	"scpnode/internal/server/daemon"
)

// asProgram makes the test binary act as scpnode, for tests that need it as a process.
const asProgram = "SCPNODE_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	if os.Getenv(asProgram) != "" {
		main()
	}
	os.Exit(m.Run())
}

type outcome struct {
	status         int
	stdout, stderr string
}

// scpnode runs a command in this process.
func scpnode(t *testing.T, args ...string) outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	status := execute(t.Context(), args, strings.NewReader(""), &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}
