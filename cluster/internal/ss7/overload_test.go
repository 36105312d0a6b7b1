package ss7

import (
	"slices"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/internal/lab/sim"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

const (
	allowedDelay = 250 * time.Millisecond
	tick         = 10 * time.Millisecond
	capacity     = 40 // inputs a tick
)

// traffic offers calls to a shard of a fixed capacity.
type traffic struct {
	*testEdge
	variant camel.Variant
	longest time.Duration // that an input has waited

	queue    []waitingInput // as the ingress has it
	numbered [engine.Partitions]uint64
}

type waitingInput struct {
	ref     pb.Ref
	arrived time.Duration
}

// offer takes a message, and notes the input if the ingress queues one.
func (t *traffic) offer(m tcap.Message, p engine.Partition) {
	t.receive(m)
	if t.front.in.Queued() > len(t.queue) {
		t.numbered[p]++
		t.queue = append(t.queue, waitingInput{pb.RefOf(p, t.numbered[p]), t.now.Steady})
	}
}

func newTraffic(v camel.Variant) *traffic {
	e := newTestEdge()
	e.front.CallGap = true
	return &traffic{testEdge: e, variant: v}
}

func (t *traffic) call(called number.Digits) {
	const caller = "447700900001"
	begin := sim.NewCall(sim.Script{Variant: t.variant, ServiceKey: 1, Calling: caller, Called: called}, 1).Begin()[0]
	t.offer(begin, engine.PartitionOf(caller))
}

// run returns how many calls were shed.
func (t *traffic) run(length time.Duration, offered, taken int) uint64 {
	before := t.Metrics.Counts()[metrics.Shed]
	t.longest = 0
	for range length / tick {
		t.now.Steady += tick
		for range offered {
			t.call("442079460000")
		}
		d := &pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Clock: t.now.Steady.Milliseconds()}
		n := min(taken, len(t.queue))
		for _, input := range t.queue[:n] {
			d.Taken = append(d.Taken, uint64(input.ref))
			t.longest = max(t.longest, t.now.Steady-input.arrived)
		}
		t.queue = t.queue[n:]
		t.Deliver(d, t.now)
	}
	return t.Metrics.Counts()[metrics.Shed] - before
}

func TestOverloadIsShedByDelayAndPassesByItself(t *testing.T) {
	load := newTraffic(camel.CAP2)
	load.run(3*time.Second, 3*capacity, capacity)
	const second = uint64(time.Second / tick)
	if shed := load.run(time.Second, 3*capacity, capacity); shed != 2*capacity*second || load.longest > allowedDelay+tick || !load.Overloaded(load.now) {
		t.Errorf("%d calls a second are shed, and the rest wait for %v", shed, load.longest)
	}

	load.run(tick, 3*capacity, 0) // which fills the queue
	backlog, shed := load.Backlog(), load.Metrics.Counts()[metrics.Shed]
	load.offer(tcap.Message{Type: tcap.End, DTID: tcap.IDFromUint32(4)}, 0)
	load.call("112")
	if load.Backlog() != backlog+1 || load.Metrics.Counts()[metrics.Shed] != shed || !slices.Equal(load.lastOperations(), []camel.Opcode{camel.OpContinue}) {
		t.Errorf("a live call's message or an emergency call was shed; the last reply has %v", load.lastOperations())
	}

	load.run(ingress.CalmAfter/2, capacity/2, capacity)
	if shed := load.run(2*ingress.CalmAfter, capacity/2, capacity); shed != 0 || load.Overloaded(load.now) {
		t.Errorf("%d calls were shed after the overload", shed)
	}
}

func TestAFailoverOrABurstShedsNothing(t *testing.T) {
	load := newTraffic(camel.CAP2)
	shed := load.run(time.Second, capacity/2, capacity)
	shed += load.run(350*time.Millisecond, capacity/2, 0) + load.run(time.Second, capacity/2, capacity)
	shed += load.run(tick, 40*capacity, capacity) + load.run(time.Second, 0, capacity)
	if shed != 0 || load.longest < allowedDelay {
		t.Errorf("%d calls were shed, and the burst waited for %v", shed, load.longest)
	}
}

func TestCallGapGrowsWhereTheVariantHasIt(t *testing.T) {
	for variant, want := range map[camel.Variant][]int32{camel.CAP2: nil, camel.CAP3: {1, 2, 4}, camel.CAP4: {1, 2, 4}} {
		load := newTraffic(variant)
		load.run(3*time.Second, 3*capacity, capacity)
		var intervals []int32
		for _, m := range load.replies {
			if code, _ := m.Components[0].Code.Local(); camel.Opcode(code) == camel.OpCallGap {
				gap := must(camel.DecodeArgument(variant, camel.OpCallGap, m.Components[0].Parameter)).(*camel.CallGap)
				intervals = append(intervals, gap.IntervalMilliseconds)
				if gap.Criteria.Service.ServiceKey != 1 || len(m.Components) != 2 {
					t.Errorf("%v: %+v comes with %d components", variant, gap, len(m.Components))
				}
			}
		}
		if !slices.Equal(intervals, want) {
			t.Errorf("%v: the intervals are %v ms, want %v", variant, intervals, want)
		}
	}
}

func (e *testEdge) lastOperations() (codes []camel.Opcode) {
	for _, c := range e.replies[len(e.replies)-1].Components {
		code, _ := c.Code.Local()
		codes = append(codes, camel.Opcode(code))
	}
	return codes
}
