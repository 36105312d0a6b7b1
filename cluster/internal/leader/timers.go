package leader

import (
	"container/heap"
	"iter"
	"slices"
	"time"

	"scpnode/cluster/internal/engine"
)

const (
	// timerGrace holds a new leader's timers back while the edges send again what the old one missed, even if
	// the bus loses their first tries. If a period's timer fired before a delayed hang-up, the call would pay for all of it.
	timerGrace = time.Second
	// After an outage many timers are overdue at once. They fire at most this fast: 25,600 a second.
	timerBurst  = 256
	timerPeriod = 10 * time.Millisecond
	// timerRetry paces a timer whose decision keeps failing.
	timerRetry = time.Second
)

// timers is the leader's index of the deadlines in the state. A deadline that moves leaves its old entry
// behind, to be thrown away when it comes due or the sweep finds it.
type timers struct {
	heap      timerHeap
	notBefore engine.LogTime
	budget    int
	swept     int

	failed  []engine.Timer // whose decision failed
	retryAt engine.LogTime
}

func newTimers(all iter.Seq[engine.Timer], now engine.LogTime) *timers {
	t := &timers{heap: slices.Collect(all)}
	t.hold(now)
	heap.Init(&t.heap)
	return t
}

// hold starts the timerGrace, if there are timers to hold.
func (t *timers) hold(now engine.LogTime) {
	if len(t.heap) > 0 {
		t.notBefore, t.budget = now.Add(timerGrace), 0
	}
}

// add also sweeps two entries for each new one, so that the index grows with the calls that are up, and not
// with their rate.
func (t *timers) add(timers []engine.Timer, pending func(engine.Timer) bool) {
	for _, timer := range timers {
		t.heap = append(t.heap, timer)
		heap.Fix(&t.heap, len(t.heap)-1)
	}
	for left := 2 * len(timers); left > 0 && len(t.heap) > 0; left-- {
		t.swept %= len(t.heap)
		if pending(t.heap[t.swept]) {
			t.swept++
		} else {
			heap.Remove(&t.heap, t.swept)
		}
	}
}

// retry keeps a timer that fired to no effect, or its call would hold its reservation for ever.
func (t *timers) retry(timer engine.Timer, now engine.LogTime) {
	t.failed = append(t.failed, timer)
	if len(t.failed) == 1 {
		t.retryAt = now.Add(timerRetry)
	}
}

// ready reports whether a timer is due and may fire.
func (t *timers) ready(now engine.LogTime, pending func(engine.Timer) bool) bool {
	if len(t.failed) > 0 && now >= t.retryAt {
		t.add(t.failed, pending)
		t.failed = nil
	}
	if now >= t.notBefore {
		t.notBefore, t.budget = now.Add(timerPeriod), timerBurst
	}
	for t.budget > 0 && len(t.heap) > 0 && t.heap[0].Due <= now {
		if pending(t.heap[0]) {
			return true
		}
		heap.Pop(&t.heap)
	}
	return false
}

func (t *timers) due(now engine.LogTime, pending func(engine.Timer) bool) iter.Seq[engine.Timer] {
	return func(yield func(engine.Timer) bool) {
		for t.ready(now, pending) {
			timer := t.heap[0]
			heap.Pop(&t.heap)
			t.budget--
			if !yield(timer) {
				return
			}
		}
	}
}

type timerHeap []engine.Timer

func (h timerHeap) Len() int      { return len(h) }
func (h timerHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *timerHeap) Push(x any)   { *h = append(*h, x.(engine.Timer)) }

// Less breaks ties, so that the order of firing does not depend on that in which the state yields them.
func (h timerHeap) Less(i, j int) bool {
	switch a, b := &h[i], &h[j]; {
	case a.Due != b.Due:
		return a.Due < b.Due
	case a.Session != b.Session:
		return a.Session < b.Session
	default:
		return a.Row < b.Row
	}
}

// Pop returns nothing, which saves an allocation: callers read the top first.
func (h *timerHeap) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}
