package main

import (
	"bytes"
	"encoding/json"
	"io"
	"os"
	"testing"

	"scpnode/internal/daemon"
	"scpnode/internal/testkit"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked()
	os.Exit(m.Run())
}

// The figures are not judged here, only that scripts find them.
func TestPrintsTheFiguresThatScriptsRead(t *testing.T) {
	testkit.Long(t)
	var out bytes.Buffer
	if err := run(t.Context(), []string{"--seconds", "0.3", "--accounts", "50", "--json"}, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	var printed map[string]json.RawMessage
	if err := json.Unmarshal(out.Bytes(), &printed); err != nil {
		t.Fatalf("%v: %s", err, &out)
	}
	for _, name := range []string{"calls_per_second", "vs_raft_unbatched", "vs_raft_batched", "vs_one_node", "p99_vs_raft_commit"} {
		var value float64
		if err := json.Unmarshal(printed[name], &value); err != nil || value <= 0 {
			t.Errorf("%s is %q", name, printed[name])
		}
	}
}
