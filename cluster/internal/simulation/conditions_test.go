package simulation

import (
	"slices"
	"time"
)

// A delay is put down to the faults that overlap it only if the rest of it is no more than these.
const (
	allowedAlways     = 200 * ms
	allowedAfterFault = time.Second // for inputs to be sent again, and a new process to listen
	allowedOnBadBus   = 1500 * ms   // for messages that are dropped several times in a row
	clockMemory       = 2500 * ms   // for which a leader keeps its reading of another node's clock
)

// conditions is a sample, taken at every tick, of the faults that have been injected. Excuses are tested against
// these, and never against what the product did.
type conditions struct {
	// disturbed has a bit for each pair of a node and a shard between which a message cannot now pass.
	disturbed uint32
	frozen    uint32 // a bit for each node
	badBus    bool
	// clocksUnknown means that the wall clocks differ, or that a cut keeps them from being compared.
	clocksUnknown bool
}

func (w *world) pathBit(n *node, g *group) uint32 {
	return 1 << (g.shard*len(w.nodes) + slices.Index(w.nodes, n))
}

func (w *world) nodeBit(n *node) uint32 { return 1 << slices.Index(w.nodes, n) }

func (w *world) sampleConditions() {
	now := conditions{badBus: w.netFaults.drop > 0 || w.netFaults.delay > 0 || w.netFaults.slowDisk > 0, clocksUnknown: len(w.netFaults.cuts) > 0}
	for _, n := range w.nodes {
		if n.process != nil && n.process.frozen {
			now.frozen |= w.nodeBit(n)
		}
		if n.skew != w.nodes[0].skew {
			now.clocksUnknown = true
		}
	}
	for _, g := range w.groups {
		led := g.hasQuorum(g.leader) && g.leader.leaderSession != nil && !g.deposedLately
		g.deposedLately = false
		for _, n := range w.nodes {
			if !led || !n.running() || !n.link.up || w.cutEitherWay(n, g.leader.node) {
				now.disturbed |= w.pathBit(n, g)
			}
		}
	}
	w.conditions = append(w.conditions, now)
	w.after(tickEvery, w.sampleConditions)
}

func (w *world) cutEitherWay(a, b *node) bool {
	return w.cutBetween(a, b, false) != nil || w.cutBetween(b, a, false) != nil
}

// timeWith returns for how much of a span a condition held, to the tick.
func (w *world) timeWith(from, until time.Duration, holds func(conditions) bool) (sum time.Duration) {
	last := min(int(until/tickEvery)+1, len(w.conditions)-1)
	for i := max(0, int(from/tickEvery)); i <= last; i++ {
		if holds(w.conditions[i]) {
			sum += tickEvery
		}
	}
	return sum
}

// disturbedFor returns for how much of a span any of some nodes could not work with a shard.
func (w *world) disturbedFor(from, until time.Duration, g *group, nodes ...*node) time.Duration {
	var paths uint32
	for _, n := range nodes {
		paths |= w.pathBit(n, g)
	}
	return w.timeWith(from, until, func(c conditions) bool { return c.disturbed&paths != 0 })
}

// explainedDelay returns the longest delay that the faults within a span could have caused between some nodes and a shard.
func (w *world) explainedDelay(from, until time.Duration, g *group, nodes ...*node) time.Duration {
	delay := allowedAlways
	if disturbed := w.disturbedFor(from, until, g, nodes...); disturbed > 0 {
		delay += disturbed + allowedAfterFault
	}
	if w.timeWith(from, until, func(c conditions) bool { return c.badBus }) > 0 {
		delay += allowedOnBadBus
	}
	return delay
}

// explainsWait reports whether faults could have kept something waiting for the whole of a span.
func (w *world) explainsWait(from, until time.Duration, g *group, nodes ...*node) bool {
	return until-from <= w.explainedDelay(from, until, g, nodes...)
}
