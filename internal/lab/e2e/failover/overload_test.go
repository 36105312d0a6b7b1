package failover

import (
	"slices"
	"testing"
	"time"

	"scpnode/internal/bench/flood"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/config"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/tcap"
)

// A shard that takes nothing is the worst overload. New calls beyond the queue's limit must be released at once,
// and not crowd out the report of a call that is up.
func TestAFullQueueShedsNewCallsAndKeepsLiveOnes(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	const limit, excess = 16384, 100
	r := start(t, devcluster.Options{})
	live := rig.Call("447700900001", 45*time.Second)
	r.FundCallers(credit, live)
	call := rig.Dial(t, r.Nodes[0].M3UA, 100).Begin(live, rig.Granted)
	call.Step() // answered

	ssp := rig.Dial(t, r.Nodes[0].M3UA, 101)
	begin := ssp.Prepare(rig.Call("447700900002", 0)).Begin()[0]
	r.Quiesce()
	r.Nodes[1].Kill()
	r.Nodes[2].Kill()
	for id := range uint32(limit + excess) {
		begin.OTID = tcap.IDFromUint32(id + 1)
		ssp.Send(begin)
	}
	answered := map[tcap.ID]bool{}
	hear := func() {
		t.Helper()
		id := ssp.Expect("end releaseCall").DTID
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

// The smallest delay that a file may set makes any flood an overload.
func TestAnOverloadIsShedAndTheNetworkIsTold(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	const burst, maxBursts = 1000, 300
	r := start(t, devcluster.Options{Adjust: func(_ int, f *config.File) { f.Signalling.Overload.Delay = 10 * time.Millisecond }})
	node, live, next := r.Nodes[0], rig.Call("447700900001", 45*time.Second), rig.Call("447700900002", time.Second)
	r.FundCallers(credit, live, next)
	call := rig.Dial(t, node.M3UA, 100).Begin(live, rig.Granted)
	call.Step() // answered

	ssp, stranger := rig.Dial(t, node.M3UA, 101), rig.Call("447700900003", 0)
	stranger.Variant = camel.CAP3
	begin, sent := ssp.Prepare(stranger).Begin()[0], uint32(0)
	send := func() {
		for range burst {
			sent++
			begin.OTID = tcap.IDFromUint32(sent)
			ssp.Send(begin)
		}
	}
	send()
	send()
	var gap, scon []testkit.Frame
	for read := 0; gap == nil || scon == nil; {
		send()
		if sent > burst*maxBursts {
			t.Fatalf("after %d calls there are %d CallGaps and %d SCONs", sent, len(gap), len(scon))
		}
		for range burst {
			if rig.Summary(ssp.Receive()) == "end callGap releaseCall" && gap == nil {
				gap = slices.Clone(ssp.Frames[len(ssp.Frames)-1:])
			}
		}
		for ; read < len(ssp.Frames); read++ {
			if m, _ := m3ua.Decode(ssp.Frames[read].M3UA); m.Kind == m3ua.SCON && scon == nil {
				scon = []testkit.Frame{ssp.Frames[read]}
			}
		}
	}
	record := call.Finish()
	for range 2 * burst {
		ssp.Receive()
	}
	r.WantExact(credit, []sim.Script{live, next}, []sim.Record{record, call.Peer.Begin(next, rig.Granted).Finish()})

	t.Run("tshark", func(t *testing.T) {
		read := testkit.Tshark(t, append(gap, scon...))
		wantFields(t, read[0], map[string]string{"camel.serviceKey": "1", "camel.gapInterval": "1", "camel.controlType": "0"})
		wantFields(t, read[1], map[string]string{"m3ua.congestion_level": "1", "m3ua.affected_point_code_pc": "200"})
	})
}

// wantEveryBeginAnswered floods a cluster, and counts the SSP's answers against the nodes' own counts.
func wantEveryBeginAnswered(t *testing.T, r *rig.Rig, load flood.Load) {
	t.Helper()
	callers := rig.MixedCalls(60, time.Second)
	r.FundCallers(1e6*credit, callers...)
	for _, script := range callers {
		load.Callers = append(load.Callers, script.Calling)
	}
	load.Addresses, load.Timeout = r.M3UA(), time.Minute
	report, err := flood.Run(t.Context(), load)
	r.Check(err)
	t.Logf("%+v", report)
	read := 0
	for _, n := range r.Nodes {
		read += r.Metric(n, "calls_begun_total.*")
	}
	if read != load.Calls || report.Answered != read {
		t.Errorf("of %d Begins, the nodes read %d and answered %d", load.Calls, read, report.Answered)
	}
	if report.EmergencyPlaced == 0 || report.EmergencyConnected != report.EmergencyPlaced {
		t.Errorf("%d of %d calls to 112 went through", report.EmergencyConnected, report.EmergencyPlaced)
	}
}

// The pause is well within the 5 s after which a node ends the association.
func TestAnSSPThatStopsReadingInABurstGetsEveryAnswer(t *testing.T) {
	testkit.Long(t)
	wantEveryBeginAnswered(t, rig.Start(t, devcluster.Options{Nodes: 1}), flood.Load{Calls: 150_000, ReadDelay: 3 * time.Second})
}

// The calls come as fast as the nodes read them, whatever their top rate is on this machine.
func TestEveryBeginOfAFloodIsAnswered(t *testing.T) {
	testkit.Long(t)
	r := rig.Start(t, devcluster.Options{Nodes: 3, Shards: 2})
	wantEveryBeginAnswered(t, r, flood.Load{Calls: 300_000, BusyLoops: 2})
	fallbacks := 0
	for _, n := range r.Nodes {
		fallbacks += r.Metric(n, `incidents_total{kind="fallback"}`)
	}
	if fallbacks == 0 {
		t.Error("no call got a fallback, so the flood was no overload")
	}
}

func wantFields(t *testing.T, read testkit.Dissection, fields map[string]string) {
	t.Helper()
	for name, want := range fields {
		if got := read[name]; !slices.Equal(got, []string{want}) || len(read.Faults()) > 0 {
			t.Errorf("%s is %q, want %s; faults: %v", name, got, want, read.Faults())
		}
	}
}
