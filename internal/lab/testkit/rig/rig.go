// Package rig gives a test a cluster of real processes. The test's TestMain must call daemon.RunIfAsked
// first, since the nodes are copies of the test binary.
package rig

import (
	"bytes"
	"cmp"
	"os"
	"testing"
	"time"

	"scpnode/internal/lab/accounts"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/server/config"
	"scpnode/services"
)

// logTail is how much of each node's log a failed test shows.
const logTail = 2 << 10

// Rig is a cluster that ends with its test. Its own methods fail the test on any error.
type Rig struct {
	*devcluster.Cluster
	Dir string
	tb  testing.TB
}

// Start runs a cluster, by default of three nodes and one shard. The test fails if a node ends by itself,
// reports a data race, or fails a decision.
func Start(tb testing.TB, o devcluster.Options) *Rig {
	tb.Helper()
	if o.Dir == "" {
		o.Dir = tb.TempDir()
	}
	o.Nodes, o.Shards = cmp.Or(o.Nodes, 3), cmp.Or(o.Shards, 1)
	if o.Exited == nil {
		o.Exited = func(n *devcluster.Node, cause error) { tb.Errorf("node %s ended by itself: %v", n.ID, cause) }
	}
	// A busy machine must not depose the leader that a test has picked, or shed the calls that it counts.
	// A leader that is killed is still replaced at once.
	adjust := o.Adjust
	o.Adjust = func(index int, f *config.File) {
		if o.Nodes > 1 {
			f.Raft.ElectionTimeout = time.Second
		}
		f.Signalling.Overload.Delay = 10 * time.Second
		if adjust != nil {
			adjust(index, f)
		}
	}
	c, err := devcluster.Start(tb.Context(), o)
	if err != nil {
		tb.Fatal(err)
	}
	r := &Rig{Cluster: c, Dir: o.Dir, tb: tb}
	tb.Cleanup(r.close)
	return r
}

func (r *Rig) close() {
	if err := r.Close(); err != nil {
		r.tb.Error(err)
	}
	for _, n := range r.Nodes {
		log, _ := os.ReadFile(n.Log()) // a node that never ran has none
		for _, sign := range []string{"WARNING: DATA RACE", "kind=decision_failed"} {
			if at := bytes.Index(log, []byte(sign)); at >= 0 {
				r.tb.Errorf("node %s: %s", n.ID, log[at:min(len(log), at+logTail)])
			}
		}
		if at := bytes.Index(log, []byte("SIGQUIT")); at >= 0 {
			r.tb.Logf("node %s was stuck: %s", n.ID, log[at:])
		} else if r.tb.Failed() {
			r.tb.Logf("the log of %s ends:\n%s", n.ID, log[max(0, len(log)-logTail):])
		}
	}
}

// Check fails the test on an error.
func (r *Rig) Check(err error) {
	r.tb.Helper()
	if err != nil {
		r.tb.Fatal(err)
	}
}

// Await fails the test unless try succeeds within a minute.
func (r *Rig) Await(try func() error) {
	r.tb.Helper()
	r.Check(devcluster.Await(r.tb.Context(), try))
}

// Switch connects a simulated SSP, by default to every node.
func (r *Rig) Switch(c sim.Config) *sim.Switch {
	r.tb.Helper()
	if c.Links == nil {
		c.Links = sim.LinksTo(r.M3UA()...)
	}
	sw, err := sim.Connect(r.tb.Context(), c)
	r.Check(err)
	r.tb.Cleanup(sw.Close)
	return sw
}

// KillLeader kills shard 0's leader with SIGKILL, and returns it.
func (r *Rig) KillLeader() *devcluster.Node {
	r.tb.Helper()
	leader, _ := r.Roles()
	leader.Kill()
	return leader
}

// Restart brings nodes back, and waits until the cluster is ready.
func (r *Rig) Restart(nodes ...*devcluster.Node) {
	r.tb.Helper()
	for _, n := range nodes {
		r.Check(n.Start())
	}
	r.Check(r.AwaitReady(r.tb.Context()))
}

// WantBalance checks an account's balance, and that nothing of it is reserved.
func (r *Rig) WantBalance(account services.Number, want services.Money) {
	r.tb.Helper()
	got, err := accounts.Get(r.tb.Context(), r.Client(), account)
	r.Check(err)
	if got.Balance != want || got.Reserved != 0 {
		r.tb.Errorf("account %s has %v with %v reserved, want %v and nothing", account, got.Balance, got.Reserved, want)
	}
}
