package edge

import (
	"errors"
	"fmt"
	"runtime/debug"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

var errPanic = errors.New("a panic at the edge")

// recovered must be deferred. A panic costs one message: if it ended the process, the STP would send the same
// kind of message to each other node in turn.
func (e *Edge) recovered(work string, err *error) {
	cause := recover()
	if cause == nil {
		return
	}
	failure := fmt.Errorf("%w, in %s: %v\n%s", errPanic, work, cause, debug.Stack())
	e.Metrics.Report(metrics.DecisionFailed, failure)
	if err != nil {
		*err = failure
	}
}

// Guard runs some of the edge's work, and reports and returns a panic in it. The edge's methods release its lock
// as they unwind.
func (e *Edge) Guard(name string, work func()) (err error) {
	defer e.recovered(name, &err)
	work()
	return nil
}

// DeliverGuarded is Deliver, in which a panic costs only the effect that caused it. The leader repeats effects in
// their order, so that one would otherwise hold up all those behind it.
func (e *Edge) DeliverGuarded(d *pb.Delivery, now engine.Now) {
	deliver := func() error { return e.Guard("a delivery", func() { e.Deliver(d, now) }) }
	if deliver() == nil {
		return
	}
	// Those that have been sent already are known as repeats.
	all := d.GetDispatches()
	for i, dispatch := range all {
		d.Dispatches = all[i : i+1]
		if deliver() != nil {
			e.keepFallback(dispatch)
		}
	}
	d.Dispatches = all
}

// keepFallback lets a call have its fallback after all, if this effect was its first reply.
func (e *Edge) keepFallback(d *pb.Dispatch) {
	defer e.recovered("a failed delivery", nil)
	e.mu.Lock()
	defer e.mu.Unlock()
	var effect pb.PackedEffect
	var answers pb.InputSequence
	if effect.UnmarshalVTUnsafe(d.GetEffect()) != nil || answers.UnmarshalVTUnsafe(effect.GetAnswers()) != nil {
		return
	}
	b := e.begins.waiting[pb.RefOf(engine.Partition(d.GetPartition()), answers.GetNumber())]
	if b != nil && answers.GetNode() == e.Node && answers.GetIncarnation() == e.Incarnation {
		b.answered = false
	}
}
