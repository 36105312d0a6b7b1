package console

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/server/calltrace"
	"scpnode/internal/tools/capture"
	"scpnode/services"
	"scpnode/stack/m3ua"
)

const cent = services.Unit / 100

// crossing is a call whose leader was killed, with what its SSP saw on the wire.
type crossing struct {
	calltrace.View
	frames []testkit.Frame
	killed *devcluster.Node
}

func crossAFailover(t *testing.T, b *testbed) crossing {
	b.sw.Place(t.Context(), rig.Call(survivor, 5*time.Second), sim.Play{})
	shard := b.newest(t, survivor, cluster.CallEnded).Shard
	leader := func() (n *devcluster.Node) {
		b.Await(func() (err error) {
			n, err = b.Leader(t.Context(), shard)
			return err
		})
		return n
	}
	edge := leader()
	first := rig.Dial(t, edge.M3UA, 102)
	call := first.Begin(rig.Call(survivor, 75*time.Second), rig.Granted)
	call.Step() // answered
	call.Step()
	call.Expect("continue applyCharging")
	b.Quiesce()
	if live := b.newest(t, survivor, cluster.CallLive); live.Money != (calltrace.Totals{GrantedMs: 60_000, Reserved: 30 * cent, Charged: 30 * cent}) {
		t.Errorf("in mid-call the money is %+v", live.Money)
	}

	killed := leader()
	killed.Kill()
	b.up = b.Nodes[slices.IndexFunc(b.Nodes, func(n *devcluster.Node) bool { return n != killed && n != edge })]
	call.Peer = rig.Dial(t, b.up.M3UA, 102)
	call.Finish()

	view := b.newest(t, survivor, cluster.CallEnded)
	wantLines(t, view,
		"received switch Begin initialDP(key=1 from=447700900123 to=442079460001)",
		"money granted 30s, reserved 0.30", "sent switch Continue requestReportBCSMEvent(…) applyCharging(30s) continue",
		"received switch Continue eventReportBCSM(oAnswer:N)",
		"received switch Continue applyChargingReport(30s active)", "money charged 0.30", "money granted 30s, reserved 0.30", "sent switch Continue applyCharging(30s)",
		"received switch Continue applyChargingReport(60s active)", "money charged 0.30", "money granted 30s, reserved 0.30", "sent switch Continue applyCharging(30s)",
		"received switch … applyChargingReport(75s)…", "money charged 0.15", "money settled", "…")
	takeover := slices.IndexFunc(view.Steps, func(s calltrace.Step) bool {
		return s.Kind == calltrace.LeaderChange && s.Was == killed.ID && s.Node != killed.ID
	})
	move := slices.IndexFunc(view.Steps, func(s calltrace.Step) bool {
		return s.Kind == calltrace.EdgeChange && s.Was == edge.ID && s.Node == b.up.ID
	})
	if takeover < 8 || move < takeover || view.Steps[move+1].Text != "applyChargingReport(60s active)" {
		t.Errorf("between the two reports %s was killed, and the switch moved from %s to %s: %+v", killed.ID, edge.ID, b.up.ID, view.Steps)
	}
	if view.Money != (calltrace.Totals{GrantedMs: 90_000, Charged: 75 * cent}) {
		t.Errorf("at the end the money is %+v", view.Money)
	}
	return crossing{view, slices.Concat(first.Frames, call.Peer.Frames), killed}
}

// checkCapture compares the capture that was made from the log with what really went over the wire.
func checkCapture(t *testing.T, b testbed, c crossing) {
	file, err := b.Client().CallPcap(t.Context(), b.id(c.Record))
	b.Check(err)
	var got, want []m3ua.ProtocolData
	keep := func(list *[]m3ua.ProtocolData, frame []byte) {
		m, err := m3ua.Decode(bytes.Clone(frame))
		b.Check(err)
		if m.Kind == m3ua.DATA {
			*list = append(*list, m.ProtocolData)
		}
	}
	for m := range capture.Read(bytes.NewReader(file)) {
		b.Check(m.Err)
		keep(&got, m.Data)
	}
	for _, frame := range c.frames {
		keep(&want, frame.M3UA)
	}
	if len(want) < 8 || !reflect.DeepEqual(got, want) {
		t.Errorf("the capture has\n%x\nand the wire had\n%x", got, want)
	}
}
