// Package backup_test backs up, restores, audits and damages clusters of real processes.
package backup_test

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
)

const credit = 100_000 * services.Unit

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// start runs a cluster that does not give up on a call because the machine is slow, and whose nodes may end.
func start(t *testing.T, nodes, shards int) *rig.Rig {
	t.Helper()
	return rig.Start(t, devcluster.Options{
		Nodes: nodes, Shards: shards, Catalog: rig.Catalog{Services: []string{rig.Patient}}.YAML(t), Exited: func(*devcluster.Node, error) {},
		Adjust: func(_ int, f *config.File) { f.Signalling.AnswerWithin = 20 * time.Second },
	})
}

func connect(r *rig.Rig, nodes ...*devcluster.Node) *sim.Switch {
	c := sim.Config{Timeout: time.Minute}
	for _, n := range nodes {
		c.Links = append(c.Links, sim.LinksTo(n.M3UA)...)
	}
	return r.Switch(c)
}

func backUp(t *testing.T, r *rig.Rig, through *devcluster.Node) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "backup")
	_, err := r.Client().At(through.Admin).Backup(t.Context(), path, modules.All.Kinds(), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func restore(t *testing.T, onto *devcluster.Node, o cluster.RestoreOptions) (cluster.Restoration, error) {
	t.Helper()
	file, err := modules.All.LoadConfig(onto.Config)
	if err != nil {
		t.Fatal(err)
	}
	settings, err := file.NodeConfig(modules.All.Kinds(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	return cluster.Restore(t.Context(), settings, o)
}

func audit(t *testing.T, backup string, dirs ...string) cluster.AuditReport {
	t.Helper()
	report, err := cluster.Audit(t.Context(), cluster.AuditOptions{DataDirs: dirs, Backup: backup, Kinds: modules.All.Kinds()})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

// copyData returns a copy of a stopped node's data directory.
func copyData(t *testing.T, n *devcluster.Node) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(n.DataDir())); err != nil {
		t.Fatal(err)
	}
	return dir
}

func awaitEnd(r *rig.Rig, n *devcluster.Node) error {
	r.Await(func() error {
		if n.Ended() == nil {
			return fmt.Errorf("%s is still running", n.ID)
		}
		return nil
	})
	return n.Ended()
}

// awaitSettled waits until every node votes, and has the same state.
func awaitSettled(t *testing.T, r *rig.Rig) {
	t.Helper()
	r.Await(func() error {
		if view, err := r.Client().Members(t.Context()); err != nil || !view.Settled {
			return fmt.Errorf("the members are %+v: %w", view, err)
		}
		var all [][]cluster.StateHash
		for _, n := range r.Nodes {
			hashes, err := r.Client().At(n.Admin).StateHashes(t.Context())
			if all = append(all, hashes); err != nil || len(hashes) == 0 || !slices.Equal(hashes, all[0]) {
				return fmt.Errorf("the hashes are %v: %w", all, err)
			}
		}
		return nil
	})
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v, want an error with %q", err, part)
		}
	}
}
