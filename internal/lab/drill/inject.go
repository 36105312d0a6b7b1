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

// Strike says that nodes are about to be frozen or cut off, so that a message sent to them may be lost until
// AwaitBack.
func (s *Stage) Strike(nodes ...*devcluster.Node) { s.strike(Silenced, nodes) }

// Kill ends nodes with SIGKILL.
func (s *Stage) Kill(nodes ...*devcluster.Node) {
	if !s.Check(nil) {
		return
	}
	s.Say("Killing %s with SIGKILL.", names(nodes))
	s.strike(Killed, nodes)
	for _, n := range nodes {
		n.Kill()
	}
	s.AwaitLinks(sim.LinkDown, nodes...)
	for _, n := range nodes {
		s.load.spare(n.ID)
	}
}

// strike records a fault. A node that is out of service already can do no more harm.
func (s *Stage) strike(kind FaultKind, nodes []*devcluster.Node) {
	f := &fault{kind: kind}
	for _, n := range nodes {
		if !s.away[n] {
			s.away[n] = true
			f.nodes = append(f.nodes, n.ID)
		}
	}
	if len(f.nodes) > 0 {
		f.leaderless, f.noQuorum = s.leaderless()
		s.load.strike(f)
	}
}

// leaderless returns the shards that the nodes in service cannot serve without an election, and whether they are
// too few to hold one.
func (s *Stage) leaderless() (shards []int, noQuorum bool) {
	ctx, cancel := context.WithTimeout(s.ctx, statusLimit)
	defer cancel()
	led, ready := map[int]bool{}, 0
	for _, n := range s.present() {
		status, err := s.Client().At(n.Admin).Node(ctx)
		if err != nil || !status.Ready {
			continue // it is still starting
		}
		ready++
		for _, replica := range status.Replicas {
			led[replica.Shard] = led[replica.Shard] || replica.Role == "leader"
		}
	}
	noQuorum = 2*ready <= len(s.Cluster.Nodes)
	for shard := range s.drill.Shards {
		if noQuorum || !led[shard] {
			shards = append(shards, shard)
		}
	}
	return shards, noQuorum
}

// writeOff accepts that what each shard took between the last batch that it kept and a disaster is gone. Undone is
// how much of that the drill asked for.
func (s *Stage) writeOff(kept []time.Time, lost time.Time, undone time.Duration) {
	if len(kept) != s.drill.Shards || slices.ContainsFunc(kept, time.Time.IsZero) {
		s.Check(fmt.Errorf("the command does not say up to when each of %d shards was kept: %v", s.drill.Shards, kept))
		return
	}
	s.load.mu.Lock()
	defer s.load.mu.Unlock()
	s.load.recordRollback(&fault{kind: RolledBack, struck: lost, undone: undone}, kept)
}
