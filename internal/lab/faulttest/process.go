package main

import (
	"errors"
	"slices"
	"sync"

	"scpnode/internal/lab/devcluster"
)

// killSome kills one node, two or all, and may kill them again while they start or catch up.
func (r *round) killSome() {
	all := shuffled(r, r.currentMembers())
	victims := pick(r, [][]*devcluster.Node{{r.leader}, {r.leader}, all[:1], all[:2], all})
	r.kill(victims...)
	r.pause(0, pick(r, []int{1500, 1500, 6000})) // the last can outlast answerWithin
	for range r.random.IntN(3) {
		r.start(victims...)
		r.pause(0, 800)
		r.kill(victims...)
	}
}

// freezeSome stops a node or two for less than an election takes, or for longer than any lease.
func (r *round) freezeSome() {
	for range 1 + r.random.IntN(3) {
		victims := slices.Compact([]*devcluster.Node{r.victim(), pick(r, []*devcluster.Node{r.leader, r.followers[0]})})
		victims = victims[:1+r.random.IntN(len(victims))]
		r.freeze(victims...)
		r.offerTopUps(victims[0], 1)
		r.pause(50, pick(r, []int{900, 2500}))
		r.thaw(victims...)
		r.pause(0, 500)
	}
}

// restartOne stops a node in good order, which must lose no message.
func (r *round) restartOne() {
	victim := r.victim()
	if r.logStep("Stopping %s with SIGTERM.", victim.ID) {
		r.stopped = append(r.stopped, victim)
		r.check(victim.Stop())
	}
	r.pause(0, 1000)
}

// bareQuorum deposes the leader while only a quorum is up, so that the next election needs every vote
// (hashicorp/raft pull request 605).
func (r *round) bareQuorum() {
	r.kill(r.minority()...)
	r.pause(0, 500)
	heal := r.cut(r.leader, r.followers, pick(r, devcluster.Directions), devcluster.Raft)
	r.pause(300, 1000)
	heal()
	r.topUp(r.leader, 1)
}

// minority returns as many followers as the shard can do without.
func (r *round) minority() []*devcluster.Node { return r.followers[:len(r.followers)/2] }

// storm injects independent faults that overlap.
func (r *round) storm() {
	for range 4 + r.random.IntN(5) {
		r.injectAny()
		r.pause(0, 700)
	}
}

// injectAny injects any one fault of the network or a process, or lifts one.
func (r *round) injectAny() {
	victim := r.victim()
	switch roll := r.random.IntN(5); {
	case slices.Contains(r.stopped, victim):
		r.start(victim)
	case slices.Contains(r.frozen, victim):
		r.thaw(victim)
	case roll == 0:
		r.kill(victim)
	case roll == 1:
		r.freeze(victim)
	case roll == 2:
		r.faultConnection()
	default:
		r.faultLink()
	}
}

func (r *round) kill(nodes ...*devcluster.Node) {
	if !r.inject(idsOf(nodes), "Killing %s.", names(nodes)) {
		return
	}
	for _, n := range nodes {
		n.Kill()
	}
	r.stopped = append(r.stopped, nodes...)
}

// killOrStop kills nodes, or stops them all at once. The last to stop may have no quorum to hand its messages to.
func (r *round) killOrStop(nodes ...*devcluster.Node) {
	if !r.oneIn(3) {
		r.kill(nodes...)
		return
	}
	if !r.inject(idsOf(nodes), "Stopping %s with SIGTERM.", names(nodes)) {
		return
	}
	errs := make([]error, len(nodes))
	var stopping sync.WaitGroup
	for i, n := range nodes {
		stopping.Go(func() { errs[i] = n.Stop() })
	}
	stopping.Wait()
	r.check(errors.Join(errs...))
	r.stopped = append(r.stopped, nodes...)
}

func (r *round) start(nodes ...*devcluster.Node) {
	if len(nodes) == 0 || !r.running() {
		return
	}
	r.logf("Starting %s.", names(nodes))
	for _, n := range nodes {
		r.check(n.Start())
	}
	r.stopped = without(r.stopped, nodes...)
}

func (r *round) freeze(nodes ...*devcluster.Node) {
	if !r.inject(idsOf(nodes), "Freezing %s.", names(nodes)) {
		return
	}
	for _, n := range nodes {
		r.check(n.Freeze())
	}
	r.frozen = append(r.frozen, nodes...)
}

func (r *round) thaw(nodes ...*devcluster.Node) {
	if len(nodes) == 0 || !r.running() {
		return
	}
	r.logf("Thawing %s.", names(nodes))
	for _, n := range nodes {
		r.check(n.Thaw())
	}
	r.frozen = without(r.frozen, nodes...)
}
