package drill

import (
	"context"
	"fmt"
	"slices"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
)

// statusLimit is how long a node has to say which shards it leads.
const statusLimit = 2 * time.Second

// RecordSilence says that nodes are about to be frozen or cut off, so that a message sent to them may be lost until
// AwaitInService.
func (r *Runner) RecordSilence(nodes ...*devcluster.Node) { r.recordFault(Silenced, nodes) }

// Kill ends nodes with SIGKILL.
func (r *Runner) Kill(nodes ...*devcluster.Node) {
	if !r.Check(nil) {
		return
	}
	r.Logf("Killing %s with SIGKILL.", names(nodes))
	r.recordFault(Killed, nodes)
	for _, n := range nodes {
		n.Kill()
	}
	r.AwaitLinks(sim.LinkDown, nodes...)
	for _, n := range nodes {
		r.load.closeWindows(n.ID)
	}
}

// recordFault takes nodes out of service, and tells the load. A node that is out of service already can do no more harm.
func (r *Runner) recordFault(kind FaultKind, nodes []*devcluster.Node) {
	f := &fault{kind: kind}
	for _, n := range nodes {
		if !r.outOfService[n] {
			r.outOfService[n] = true
			f.nodes = append(f.nodes, n.ID)
		}
	}
	if len(f.nodes) > 0 {
		f.leaderless, f.noQuorum = r.leaderless()
		r.load.recordFault(f)
	}
}

// leaderless returns the shards that the nodes in service cannot serve without an election, and whether they are
// too few to hold one.
func (r *Runner) leaderless() (shards []int, noQuorum bool) {
	ctx, cancel := context.WithTimeout(r.ctx, statusLimit)
	defer cancel()
	led, ready := map[int]bool{}, 0
	for _, n := range r.inService() {
		status, err := r.Client().At(n.Admin).Node(ctx)
		if err != nil || !status.Ready {
			continue // it is still starting
		}
		ready++
		for _, replica := range status.Replicas {
			led[replica.Shard] = led[replica.Shard] || replica.Role == "leader"
		}
	}
	noQuorum = 2*ready <= len(r.Cluster.Nodes)
	for shard := range r.drill.Shards {
		if noQuorum || !led[shard] {
			shards = append(shards, shard)
		}
	}
	return shards, noQuorum
}

// acceptDataLoss records that each shard has lost what it committed between its last kept batch and the disaster.
// plannedLoss is how much of that the drill asked for.
func (r *Runner) acceptDataLoss(kept []time.Time, lost time.Time, plannedLoss time.Duration) {
	if len(kept) != r.drill.Shards || slices.ContainsFunc(kept, time.Time.IsZero) {
		r.Check(fmt.Errorf("the command does not say up to when each of %d shards was kept: %v", r.drill.Shards, kept))
		return
	}
	r.load.mu.Lock()
	defer r.load.mu.Unlock()
	r.load.recordRollback(&fault{kind: RolledBack, injectedAt: lost, plannedLoss: plannedLoss}, kept)
}
