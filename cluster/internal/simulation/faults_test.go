package simulation

import (
	"slices"
	"time"
)

// longestFault keeps an outage within the SSP's patience.
const longestFault = 4 * time.Second

// injectFaults brings one fault after another. Each lasts for a time, and the next may begin before it ends.
func (w *world) injectFaults() {
	if w.now >= closesAt {
		w.netFaults.drop, w.netFaults.repeat, w.netFaults.delay, w.netFaults.slowDisk = 0, 0, 0, 0
		return
	}
	w.netFaults.drop, w.netFaults.repeat, w.netFaults.delay = pick(w, 0, 0, 0.02, 0.15), pick(w, 0, 0.02, 0.3), pick(w, 0, 0.02, 0.3)
	w.netFaults.slowDisk = pick(w, 0, 0, 30*ms, 150*ms)
	w.tracef("netFaults: drop %v, repeat %v, delay %v, disk %v", w.netFaults.drop, w.netFaults.repeat, w.netFaults.delay, w.netFaults.slowDisk)

	victim := pick(w, w.nodes...)
	if g := pick(w, w.groups...); g.leader != nil && w.chance(0.6) {
		victim = g.leader.node
	}
	lasts := w.between(50*ms, pick(w, longestFault/4, longestFault))
	if victim.activeFaults == 0 {
		pick(w, w.crash, w.crash, w.freeze, w.isolate, w.cutOneWay, w.dropLink, w.swapLeaders, w.swapLeaders, w.jumpClock, w.crashMany)(victim, lasts)
	}
	w.after(lasts+w.between(-lasts/4, 3*time.Second), w.injectFaults)
}

// startFault notes that a node has a fault, and calls repair at its end.
func (w *world) startFault(n *node, lasts time.Duration, repair func()) {
	n.activeFaults++
	n.faults = append(n.faults, span{w.now, w.now + lasts})
	w.after(lasts, func() {
		n.activeFaults--
		w.tracef("mended: %v", n)
		repair()
	})
}

func (w *world) crash(n *node, lasts time.Duration) {
	w.count("fault: crash", n)
	n.process.diedAt = w.now
	n.process, n.refuses, n.link.up = nil, w.chance(0.7), false
	if n.refuses {
		w.markUnreachable(n, w.between(0, 5*ms))
	} else {
		w.markUnreachable(n, w.between(0, 500*ms))
	}
	w.startFault(n, lasts, func() { w.start(n) })
}

// crashMany takes the quorum away, and at times every node.
func (w *world) crashMany(spared *node, lasts time.Duration) {
	w.count("fault: loss of the quorum", spared)
	all := w.chance(0.3)
	for _, n := range w.nodes {
		if n.activeFaults == 0 && (all || n != spared) {
			w.crash(n, lasts)
		}
	}
}

func (w *world) freeze(n *node, lasts time.Duration) {
	w.count("fault: freeze", n)
	n.process.frozen = true
	w.markUnreachable(n, w.between(0, time.Second))
	w.startFault(n, lasts, func() { n.process.thaw(); w.markReachable(n) })
}

// isolate cuts a node off from all the others, in one direction or both.
func (w *world) isolate(n *node, lasts time.Duration) {
	w.count("fault: isolation", n)
	way := w.IntN(4)
	deaf, mute, reset := way != 0, way != 1, way == 3
	var cuts []*cut
	for _, other := range w.nodes {
		if other != n && deaf {
			cuts = append(cuts, &cut{from: other, to: n, reset: reset})
		}
		if other != n && mute {
			cuts = append(cuts, &cut{from: n, to: other, reset: reset})
		}
	}
	w.cutFor(lasts, cuts...)
	w.markUnreachable(n, w.between(0, 2*time.Second))
	w.startFault(n, lasts, func() { w.markReachable(n) })
}

func (w *world) cutOneWay(n *node, lasts time.Duration) {
	other := pick(w, w.nodes...)
	if other == n || other.activeFaults > 0 {
		return
	}
	c := &cut{from: n, to: other, busOnly: w.chance(0.5)}
	if w.chance(0.5) {
		c.from, c.to = other, n
	}
	w.count("fault: one-way cut", n)
	w.cutFor(lasts, c)
	w.startFault(n, lasts, func() {})
	w.startFault(other, lasts, func() {})
}

func (w *world) cutFor(lasts time.Duration, cuts ...*cut) {
	for _, c := range cuts {
		c.from.faults = append(c.from.faults, span{w.now, w.now + lasts})
		w.tracef("cut: from %v to %v, bus only %v, reset %v", c.from, c.to, c.busOnly, c.reset)
	}
	w.netFaults.cuts = append(w.netFaults.cuts, cuts...)
	w.after(lasts, func() {
		w.netFaults.cuts = slices.DeleteFunc(w.netFaults.cuts, func(c *cut) bool { return slices.Contains(cuts, c) })
	})
}

// dropLink takes a node's association down, so that its replies must leave by another node.
func (w *world) dropLink(n *node, lasts time.Duration) {
	w.count("fault: link down", n)
	n.link.up = false
	w.markUnreachable(n, 0)
	n.process.after(pick(w, lasts, lasts/20), func() { w.connect(n) })
}

// swapLeaders has a leader lose its place while it has batches in flight, and soon regain it.
func (w *world) swapLeaders(_ *node, lasts time.Duration) {
	g, until := pick(w, w.groups...), w.now+lasts
	var try func()
	try = func() {
		if g.leader == nil || len(g.tail) == 0 {
			if w.now < until {
				w.after(2*ms, try)
			}
			return
		}
		w.count("fault: leader lost and regained", g)
		old := g.leader.node
		g.depose()
		g.elect(pick(w, g.voters...))
		w.after(w.between(0, 300*ms), func() { g.depose(); g.elect(old) })
	}
	try()
}

// jumpClock sets a wall clock wrong, for a time or for good.
func (w *world) jumpClock(n *node, lasts time.Duration) {
	w.count("fault: wall clock jump", n)
	by := pick[time.Duration](w, -1, 1) * pick(w, 2*time.Second, time.Hour, 30*24*time.Hour)
	n.skew += by
	if w.chance(0.5) {
		w.after(lasts, func() { n.skew -= by })
	}
}
