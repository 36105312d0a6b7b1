package failover

import (
	"testing"
	"time"

	"scpnode/internal/devcluster"
	"scpnode/internal/sim"
	"scpnode/internal/testkit/rig"
	"scpnode/stack/tcap"
)

// A shard that takes nothing is the worst overload. New calls beyond the queue's limit must be released at once,
// and not crowd out the report of a call that is up.
func TestAFullQueueShedsNewCallsAndKeepsLiveOnes(t *testing.T) {
	t.Parallel()
	const limit, excess = 16384, 100
	r := start(t, devcluster.Options{})
	live := rig.Call("447700900001", 45*time.Second)
	r.FundCallers(credit, live)
	call := rig.Dial(t, r.Nodes[0].M3UA, 100).Begin(live, rig.Granted)
	call.Step() // answered

	flood := rig.Dial(t, r.Nodes[0].M3UA, 101)
	begin := flood.Prepare(rig.Call("447700900002", 0)).Begin()[0]
	r.Quiesce()
	r.Nodes[1].Kill()
	r.Nodes[2].Kill()
	for id := range uint32(limit + excess) {
		begin.OTID = tcap.IDFromUint32(id + 1)
		flood.Send(begin)
	}
	answered := map[tcap.ID]bool{}
	hear := func() {
		t.Helper()
		id := flood.Expect("end releaseCall").DTID
		if answered[id] {
			t.Fatalf("call %v was answered twice", id)
		}
		answered[id] = true
	}
	for !answered[begin.OTID] {
		hear()
	}
	if full := r.Status(r.Nodes[0]).Incidents["queue_full"]; len(answered) >= limit || full == 0 {
		t.Errorf("the last call waited behind %d others, and %d were counted as shed", len(answered), full)
	}
	call.Step()

	for _, n := range r.Nodes[1:] {
		r.Check(n.Start())
	}
	for len(answered) < limit+excess {
		hear()
	}
	call.Expect("continue applyCharging")
	r.WantExact(credit, []sim.Script{live}, []sim.Record{call.Finish()})
}
