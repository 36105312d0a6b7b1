package backup_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
)

const caller = "447700900123"

// harm damages the last file of a data directory that matches a pattern. It changes a bit wherever the file
// has some text, or without one cuts the file short.
type harm struct{ pattern, text string }

func (h harm) do(t *testing.T, r *rig.Rig, n *devcluster.Node) (path string) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(n.DataDir(), h.pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no %s: %v", h.pattern, err)
	}
	// A snapshot's folder has numbers in its name, so a longer name is a later one.
	path = slices.MaxFunc(paths, func(a, b string) int { return strings.Compare(fmt.Sprintf("%300s", a), fmt.Sprintf("%300s", b)) })
	data, err := os.ReadFile(path)
	r.Check(err)
	if h.text == "" {
		data = data[:5000]
	} else {
		data = bytes.ReplaceAll(data, []byte(h.text), append([]byte{h.text[0] ^ 1}, h.text[1:]...))
	}
	r.Check(os.WriteFile(path, data, 0o600))
	return path
}

func TestADamagedFileIsNamedAndTheNodeRecovers(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	r := start(t, 3, 1)
	script, victim := rig.Call(caller, 45*time.Second), r.Nodes[2]
	r.FundCallers(credit, script)
	sw := connect(r, r.Nodes[:2]...)
	var records []sim.Record
	for _, h := range []harm{
		{"shard-0/snapshots/*/state.bin", caller},
		{"shard-0/raft.db", caller},
		{"shard-0/archive/*.db", caller},
		{"registry/raft.db", ""},
		{"node.db", "127.0.0.1"},
		{"spool.db", ""},
	} {
		ok := t.Run(h.pattern, func(t *testing.T) {
			r := r.For(t)
			records = append(records, sw.Place(t.Context(), script, sim.Play{}))
			r.Quiesce()
			r.Check(r.Client().At(victim.Admin).Snapshot(t.Context()))
			victim.Kill()
			path := h.do(t, r, victim)
			if report := audit(t, "", victim.DataDir()); report.Passed || !strings.Contains(strings.Join(report.Faults, "\n"), path) {
				t.Errorf("the audit does not name %s: %+v", path, report)
			}
			r.Restart(victim)
			awaitSettled(t, r)
			if log, _ := os.ReadFile(victim.Log()); !bytes.Contains(log, []byte(path+": ")) {
				t.Errorf("the log does not name %s", path)
			}
			awaitWholeCopy(t, r, victim)
		})
		if !ok {
			return
		}
	}
	r.WantExact(credit, slices.Repeat([]sim.Script{script}, len(records)), records)
}

// awaitWholeCopy waits until a running node's own files replay from the first batch.
func awaitWholeCopy(t *testing.T, r *rig.Rig, n *devcluster.Node) {
	t.Helper()
	r.Await(func() error {
		dir := t.TempDir()
		if err := os.CopyFS(filepath.Join(dir, "shard-0"), os.DirFS(filepath.Join(n.DataDir(), "shard-0"))); err != nil {
			return err
		}
		// Without the log, only the archive can supply the batches.
		r.Check(os.Remove(filepath.Join(dir, "shard-0", "raft.db")))
		if report := audit(t, "", dir); !report.Passed || report.Shards[0].Accounts != 1 || report.Shards[0].Replayed != report.Shards[0].Sequence {
			return fmt.Errorf("%+v", report)
		}
		return nil
	})
}

func TestALoneNodeStopsAndNamesItsDamagedFile(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	r := start(t, 1, 1)
	n := r.Nodes[0]
	r.Check(r.Fund(t.Context(), credit, caller))
	r.Check(r.Client().Snapshot(t.Context()))
	r.Check(n.Stop())
	sound := copyData(t, n)
	for _, h := range []harm{{"shard-0/raft.db", caller}, {"shard-0/snapshots/*/state.bin", caller}, {"shard-0/archive/*.db", caller}, {"node.db", ""}} {
		path := h.do(t, r, n)
		r.Check(n.Start())
		wantError(t, awaitEnd(r, n), path, "damaged")
		r.Check(os.RemoveAll(n.DataDir()))
		r.Check(os.CopyFS(n.DataDir(), os.DirFS(sound)))
	}

	// It can do without an archive file.
	r.Check(os.Remove(harm{"shard-0/archive/*.db", ""}.do(t, r, n)))
	r.Restart(n)
	script := rig.Call(caller, time.Second)
	r.WantExact(credit, []sim.Script{script}, []sim.Record{connect(r, n).Place(t.Context(), script, sim.Play{})})
}
