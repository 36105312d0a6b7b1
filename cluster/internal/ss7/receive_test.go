package ss7

import (
	"testing"

	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/internal/lab/sim"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

func TestAnAssistThatFindsTheQueueFullIsAborted(t *testing.T) {
	begin := sim.NewCall(sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: "447700900001", Called: "442079460000"}, 1).Begin()[0]
	begin.Dialogue = tcap.Request(camel.CAP2.Context(camel.Resource))
	assist := &camel.AssistRequestInstructions{CorrelationID: number.Generic{Digits: "0000000005"}, IPSSPCapabilities: []byte{0}}
	begin.Components[0] = tcap.NewInvoke(1, int32(camel.OpAssistRequestInstructions), must(camel.AppendArgument(nil, camel.CAP2, assist)))
	e := newTestEdge()
	e.receive(begin)
	if e.sent != 0 || e.Backlog() != 1 {
		t.Fatalf("with room in the queue, the replies are %+v", e.replies)
	}
	for e.Backlog() < ingress.MaxNewWork {
		must(e.Ask(0, &pb.Input{}, e.now))
	}
	e.receive(begin)
	e.wantOneAbort(t)
}

// receiveFirstSegment takes the first half of a Begin, whose sender asks for no return.
func (e *testEdge) receiveFirstSegment(id uint32) {
	address := sccp.SSNAddress(1, sccp.SSNCAP)
	begin := must(sim.NewCall(sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: "447700900001", Called: "112"}, id).Begin()[0].Append(nil))
	unit := sccp.Message{
		Type: sccp.XUDT, Class: sccp.Class1, HopCounter: 15, Called: address, Calling: address, Data: begin[:len(begin)/2],
		Segmented: true, Segment: sccp.Segment{First: true, Remaining: 1, Reference: id},
	}
	e.front.Receive(1, m3ua.ProtocolData{OPC: 1, SI: serviceSCCP, Data: must(unit.Append(nil))}, e.now)
}

func TestABurstOfSegmentsIsPassedOnWhole(t *testing.T) {
	const readers = 256
	e, read := newTestEdge(), uint32(0)
	for late := 0; late < readers; {
		if e.front.SegmentsPileUp() {
			late++ // each reader finds out only after its next segment
		}
		read++
		e.receiveFirstSegment(read)
	}
	heartbeat, _ := e.Flush(e.now)
	if len(heartbeat.GetSegments()) != int(read) || e.front.SegmentsPileUp() {
		t.Errorf("%d of %d segments were passed on", len(heartbeat.GetSegments()), read)
	}

	for e.Metrics.Counts()[metrics.QueueFull] == 0 {
		read++
		e.receiveFirstSegment(read)
	}
	heartbeat, _ = e.Flush(e.now)
	if heartbeat.SizeVT() > 1e6 {
		t.Errorf("with readers that do not pause, a heartbeat has %d bytes", heartbeat.SizeVT())
	}
}

func TestABeginThatIsEvictedFromReassemblyIsAborted(t *testing.T) {
	e := newTestEdge()
	for id := range uint32(maxReassemblies + 1) {
		e.receiveFirstSegment(id + 1)
	}
	e.wantOneAbort(t)
}
