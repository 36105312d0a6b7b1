// Package soak kills real nodes at random moments, under calls and API requests, and wants nothing lost.
package soak

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/drill"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/modules"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
)

var (
	kills = flag.Int("kills", 4, "how many times to kill one node or more")
	seed  = flag.Uint64("seed", 1, "picks the victims and the waits")
	keep  = flag.String("keep", "", "a new `folder` in which to leave the report, and the nodes' logs and data")
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

func TestSoak(t *testing.T) {
	testkit.Long(t)
	k := &killer{random: rand.New(rand.NewPCG(*seed, 0))}
	var history *history
	soak := drill.Drill{
		Name: "soak", Short: fmt.Sprint(*kills, " kills at random moments"), Nodes: 3,
		Adjust: func(_ int, f *config.File) { f.Raft.SnapshotEntries = 64 },
		Play: func(s *drill.Runner) {
			k.Runner, history = s, startClients(s.Context(), s.Cluster.Client())
			for i := 0; i < *kills && s.Check(nil); i++ {
				k.round()
			}
			s.AwaitInService(s.Cluster.Nodes...)
			s.Check(history.finish())
			k.countSnapshots()
		},
	}
	dir := *keep
	if dir == "" {
		dir = t.TempDir()
	}
	report, err := soak.Run(t.Context(), drill.Options{Out: t.Output(), Rate: 20, Dir: dir})
	if err != nil {
		t.Fatal(err)
	}
	if *keep != "" {
		if _, err := report.Save(*keep); err != nil {
			t.Error(err)
		}
	}
	report.Summarize(t.Output())
	t.Logf("%d processes killed; at least %d snapshots taken and %d sent; %d API operations, of which %d were retried",
		k.killed, k.taken, k.sent, history.Counts().Operations, history.Counts().Retried)
	if !report.Passed {
		t.Error(report.Text())
	}
	if k.taken == 0 {
		t.Error("no log was compacted")
	}
	if err := history.Verify(); err != nil {
		t.Error(err)
	}
	audit(t, k.Cluster.Nodes)
}

// audit replays what the dead nodes have left, from the first record.
func audit(t *testing.T, nodes []*devcluster.Node) {
	o := cluster.AuditOptions{Kinds: modules.All.Kinds()}
	for _, n := range nodes {
		o.DataDirs = append(o.DataDirs, n.DataDir())
	}
	if report, err := cluster.Audit(t.Context(), o); err != nil || !report.Passed {
		t.Errorf("the audit failed: %v %+v", err, report)
	}
}

type killer struct {
	*drill.Runner
	random              *rand.Rand
	killed, taken, sent int
}

// round kills some nodes, and starts them again. Mostly it then lets the cluster recover; otherwise the next
// kill comes while they start, catch up or hold an election.
func (k *killer) round() {
	k.wait(time.Second)
	victims := k.pick()
	k.Kill(victims...)
	k.killed += len(victims)
	k.wait(1500 * time.Millisecond) // often for longer than the others keep their logs
	k.Start(victims...)
	if k.random.IntN(4) > 0 {
		k.AwaitInService(k.Cluster.Nodes...)
	}
}

func (k *killer) pick() []*devcluster.Node {
	nodes := slices.Clone(k.Cluster.Nodes)
	k.random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	switch roll := k.random.IntN(10); {
	case roll < 4:
		return []*devcluster.Node{k.Leader()}
	case roll < 8:
		return nodes[:1]
	case roll < 9:
		return nodes[:2]
	default:
		return nodes
	}
}

func (k *killer) wait(most time.Duration) { time.Sleep(time.Duration(k.random.Int64N(int64(most)))) }

// countSnapshots finds too few, since a node does not log the same line twice in a short time.
func (k *killer) countSnapshots() {
	for _, n := range k.Cluster.Nodes {
		log, err := os.ReadFile(n.Log())
		k.Check(err)
		k.taken += bytes.Count(log, []byte("compacting logs"))
		k.sent += bytes.Count(log, []byte("Installed remote snapshot"))
	}
}
