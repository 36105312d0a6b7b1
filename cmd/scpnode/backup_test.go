package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/services"
)

func TestBackupAuditAndRestoreCommands(t *testing.T) {
	testkit.Long(t)
	const account = "447700900123"
	r := rig.Start(t, devcluster.Options{Nodes: 1})
	n, file, old := r.Nodes[0], filepath.Join(t.TempDir(), "backup"), filepath.Join(t.TempDir(), "old")
	want := func(status int, text string, args ...string) {
		t.Helper()
		if got := scpnode(t, args...); got.status != status || !strings.Contains(got.stdout+got.stderr, text) {
			t.Fatalf("%q should say %q: %+v", args, text, got)
		}
	}
	want(0, "Saved and verified", "backup", file, "--dir", r.Dir)
	r.Check(r.Fund(t.Context(), services.Unit, account))
	want(1, "stop the node first", "audit", n.DataDir())
	r.Check(n.Stop())
	want(0, "snapshots matched 1, accounts 1, changes to them 2\nPassed", "audit", n.DataDir(), "--backup", file)

	r.Check(os.Rename(n.DataDir(), old))
	want(1, "not a time with its offset", "restore", file, "--config", n.Config, "--archive", old, "--until", "2027-01-31 02:00")
	want(0, "the archive has no more", "restore", file, "--config", n.Config, "--archive", old)
	r.Restart(n)
	r.WantBalance(account, services.Unit)

	log := filepath.Join(old, "shard-0", "raft.db")
	r.Check(os.Truncate(log, 5000))
	want(1, "Fault: shard 0: "+log, "audit", old)
	r.Check(os.Truncate(file, 100))
	want(1, file+": shard-0: stream is damaged", "backup", "verify", file)
}
