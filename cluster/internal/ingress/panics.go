package ingress

import (
	"errors"
	"fmt"
	"runtime/debug"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

var errPanic = errors.New("a panic at the edge")

// recovered must be deferred. A panic costs one message: if it ended the process, the network would send the
// same kind of message to each other node in turn.
func (in *Ingress) recovered(work string, err *error) {
	cause := recover()
	if cause == nil {
		return
	}
	failure := fmt.Errorf("%w, in %s: %v\n%s", errPanic, work, cause, debug.Stack())
	in.Metrics.Report(metrics.DecisionFailed, failure)
	if err != nil {
		*err = failure
	}
}

// Guard runs some of the edge's work, and reports and returns a panic in it. The edge's methods release its lock
// as they unwind.
func (in *Ingress) Guard(name string, work func()) (err error) {
	defer in.recovered(name, &err)
	work()
	return nil
}

// DeliverGuarded is Deliver, in which a panic costs only the effect that caused it. The leader repeats effects in
// their order, so that one would otherwise hold up all those behind it.
func (in *Ingress) DeliverGuarded(d *pb.Delivery, now engine.Now) {
	deliver := func() error { return in.Guard("a delivery", func() { in.Deliver(d, now) }) }
	if deliver() == nil {
		return
	}
	// Deliver the effects one by one. Those that were sent before the panic are dropped as repeats.
	all := d.GetDispatches()
	for i, dispatch := range all {
		d.Dispatches = all[i : i+1]
		if deliver() != nil {
			in.keepFallback(dispatch)
		}
	}
	d.Dispatches = all
}

// keepFallback lets a session have its fallback after all, if this effect was its first reply.
func (in *Ingress) keepFallback(d *pb.Dispatch) {
	defer in.recovered("a failed delivery", nil)
	in.mu.Lock()
	defer in.mu.Unlock()
	var e effect
	if e.decode(d) != nil {
		return
	}
	if w := in.openingAnsweredBy(&e); w != nil {
		w.answered = false
	}
}
