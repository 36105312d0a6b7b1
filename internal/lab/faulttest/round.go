package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
)

// round is one schedule of faults, which starts and ends with a healthy cluster.
type round struct {
	*tester
	random *rand.Rand

	// The schedule aims at one shard. Its leader and followers are those of the round's start.
	shard     int
	leader    *devcluster.Node
	followers []*devcluster.Node

	faults          *faultLog
	stopped, frozen []*devcluster.Node
	// undo holds the changes of membership that must not outlast the round.
	undo    []func()
	clients sync.WaitGroup
}

// play runs a round, and judges the cluster. Each round has its own random numbers, so that what one drew
// does not shift the next.
func (t *tester) play(number int, s schedule) {
	r := &round{tester: t, random: rand.New(rand.NewPCG(t.seed, uint64(number))), faults: &faultLog{}}
	r.shard = r.random.IntN(shards)
	busy := r.drawBusyShards(s.idle)
	t.await("a leader", r.findLeader)
	if !t.running() {
		return
	}
	t.result.rounds++
	t.logf("Round %d: %s, on shard %d, which %s leads. Busy shards: %v.", number, s.name, r.shard, r.leader.ID, busy)
	stopLoad := r.startLoad(busy)
	r.pause(200, 700)
	s.play(r)
	r.heal()
	t.awaitRecovery()
	r.faults.healed(time.Now())
	stopLoad()
	t.judge(r.faults, pick(r, t.currentMembers()))
}

// drawBusyShards leaves the round's shard idle in half of the rounds, and in half of those the others too.
func (r *round) drawBusyShards(idle bool) (busy []int) {
	idle = r.oneIn(2) || idle
	if r.oneIn(2) && idle {
		return nil
	}
	for shard := range shards {
		if shard != r.shard || !idle {
			busy = append(busy, shard)
		}
	}
	return busy
}

func (r *round) findLeader() error {
	view, err := r.client().Members(r.ctx)
	if err != nil {
		return err
	}
	r.leader, r.followers = nil, nil
	for _, m := range view.Members {
		i := slices.IndexFunc(m.Copies, func(c cluster.Copy) bool { return c.Shard == r.shard })
		switch {
		case i < 0:
		case m.Copies[i].Role == "leader":
			r.leader = r.node(m.ID)
		default:
			r.followers = append(r.followers, r.node(m.ID))
		}
	}
	if r.leader == nil || len(r.followers) != 2 && len(r.followers) != 4 {
		return fmt.Errorf("shard %d lacks its leader or some followers: %+v", r.shard, view.Members)
	}
	r.followers = shuffled(r, r.followers)
	return nil
}

// heal lifts every fault that the schedule has left.
func (r *round) heal() {
	if !r.running() {
		return
	}
	r.logf("Mending every fault.")
	r.mesh.Heal()
	r.thaw(r.frozen...)
	r.start(r.stopped...)
	for _, undo := range r.undo {
		undo()
	}
	r.check(r.mesh.Err())
}

// awaitRecovery waits until every member serves, has its votes, and reaches the others.
func (t *tester) awaitRecovery() {
	t.await("the cluster to recover", func() error {
		if slices.ContainsFunc(t.mesh.Connections(), func(c devcluster.Connection) bool { return c.Silent && c.Protocol == devcluster.NATS }) {
			return errors.New("a NATS route that was cut is still open")
		}
		for _, n := range t.currentMembers() {
			if err := t.recovered(n); err != nil {
				t.sleep(100 * time.Millisecond) // each question makes the node greet all the others
				return fmt.Errorf("%s: %w", n.ID, err)
			}
		}
		return nil
	})
}

func (t *tester) recovered(n *devcluster.Node) error {
	if err := t.at(n).Ready(t.ctx); err != nil {
		return err
	}
	view, err := t.at(n).Members(t.ctx)
	if err != nil {
		return err
	}
	if members := len(t.currentMembers()); !view.Settled || len(view.Members) != members {
		return fmt.Errorf("it finds %d of %d members, and settled is %v", len(view.Members), members, view.Settled)
	}
	for _, m := range view.Members {
		if !m.Ready || m.FeatureLevel == 0 || len(m.Hears) < len(view.Members) {
			return fmt.Errorf("it finds a member that is not back: %+v", m)
		}
	}
	_, err = t.at(n).Cluster(t.ctx) // which goes through every shard's log
	return err
}

func (r *round) node(id string) *devcluster.Node {
	return r.cluster.Nodes[slices.IndexFunc(r.cluster.Nodes, func(n *devcluster.Node) bool { return n.ID == id })]
}

// victim returns the shard's leader or, as often, any member.
func (r *round) victim() *devcluster.Node {
	return pick(r, []*devcluster.Node{r.leader, pick(r, r.currentMembers())})
}

func (r *round) oneIn(n int) bool { return r.random.IntN(n) == 0 }

// between returns a time from least to most milliseconds.
func (r *round) between(least, most int) time.Duration {
	return time.Duration(least+r.random.IntN(most-least+1)) * time.Millisecond
}

func (r *round) pause(least, most int) { r.sleep(r.between(least, most)) }

// waitFor reports whether an event came within a limit. The cluster does not promise it, so a timeout is no failure.
func (r *round) waitFor(event <-chan struct{}, limit time.Duration) bool {
	select {
	case <-event:
		return true
	case <-time.After(limit):
	case <-r.ctx.Done():
	}
	return false
}

func pick[T any](r *round, among []T) T { return among[r.random.IntN(len(among))] }

func shuffled[T any](r *round, items []T) []T {
	items = slices.Clone(items)
	r.random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}

func without(nodes []*devcluster.Node, left ...*devcluster.Node) []*devcluster.Node {
	return slices.DeleteFunc(slices.Clone(nodes), func(n *devcluster.Node) bool { return slices.Contains(left, n) })
}

func idsOf(nodes []*devcluster.Node) (ids []string) {
	for _, n := range nodes {
		ids = append(ids, n.ID)
	}
	return ids
}

func names(nodes []*devcluster.Node) string { return strings.Join(idsOf(nodes), ", ") }

// logStep notes an orderly step that is about to begin. It excuses no harm.
func (r *round) logStep(format string, args ...any) bool {
	if !r.running() {
		return false
	}
	r.logf(format, args...)
	return true
}

// inject notes a fault that is about to begin. It may lose the TCAP messages of the lossy nodes; otherwise it
// can only make the cluster wait.
func (r *round) inject(lossy []string, format string, args ...any) bool {
	if !r.running() {
		return false
	}
	r.faults.add(time.Now(), lossy)
	r.logf(format, args...)
	return true
}
