package engine_test

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/eventlog"
	"scpnode/services"
	"scpnode/services/catalog"
)

var store = flag.String("store", "", "write a log, its snapshot and its hash to this new directory of testdata/stored")

const storedDir = "testdata/stored"

// TestStoredData holds every release to what earlier ones wrote. Once a release is out, a failure here is a
// bug in the code, and never a reason to write the files again.
func TestStoredData(t *testing.T) {
	if *store != "" {
		writeStored(t, filepath.Join(storedDir, *store))
	}
	for _, entry := range must(os.ReadDir(storedDir)) {
		t.Run(entry.Name(), func(t *testing.T) {
			read := func(name string) []byte { return must(os.ReadFile(filepath.Join(storedDir, entry.Name(), name))) }
			replayed := engine.NewState(catalog.BuiltinKinds())
			for record, err := range eventlog.ReadStream(bytes.NewReader(read("log"))) {
				if _, err := apply(replayed, must(record, err)); err != nil {
					t.Fatal(err)
				}
			}
			restored := must(engine.Restore(catalog.BuiltinKinds(), eventlog.ReadStream(bytes.NewReader(read("snapshot")))))
			for name, state := range map[string]*engine.State{"log": replayed, "snapshot": restored} {
				if got, want := must(state.Hash()), strings.TrimSpace(string(read("hash"))); got != want {
					t.Errorf("the %s gives the state %s, not %s", name, got, want)
				}
			}
			if got, want := fmt.Sprintf("%016x", restored.Digest()), strings.TrimSpace(string(read("digest"))); got != want || replayed.Digest() != restored.Digest() {
				t.Errorf("the digest is %s from the snapshot and %016x from the log, not %s", got, replayed.Digest(), want)
			}
			goOn(t, resume(t, restored))
		})
	}
}

// goOn shows that this release can take up what the stored state has under way.
func goOn(t *testing.T, s *testShard) {
	// The receipt is known, so the top-up does not count again. One call holds 30 s at 0.01, and three at 0.02.
	account := must(s.accounts().TopUp(t.Context(), subscriber, "second", services.Unit))
	if account.Balance != 1065*cent || account.Reserved != 210*cent || s.state.LiveCalls() != 4 {
		t.Fatalf("%d calls on the account %+v", s.state.LiveCalls(), account)
	}
	// The SSP says no more, so the timers end every call.
	s.runTimers(10 * time.Minute)
	account = must(s.accounts().Get(t.Context(), subscriber))
	if failed := s.metrics.Counts()[metrics.DecisionFailed]; account.Reserved != 0 || s.state.LiveCalls() != 0 || failed > 0 {
		t.Errorf("%d calls are left on the account %+v, and %d decisions failed", s.state.LiveCalls(), account, failed)
	}
}

func writeStored(t *testing.T, dir string) {
	if err := os.Mkdir(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	s := busyShard(t)
	files := map[string][]byte{"hash": []byte(must(s.state.Hash()) + "\n"), "digest": fmt.Appendf(nil, "%016x\n", s.state.Digest())}
	for name, records := range map[string][][]byte{"log": s.payloads, "snapshot": recordsOf(s.state)} {
		var stream bytes.Buffer
		if err := eventlog.WriteStream(&stream, streamOf(records)); err != nil {
			t.Fatal(err)
		}
		files[name] = stream.Bytes()
	}
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
