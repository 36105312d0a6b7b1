package edge

import (
	"testing"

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
	b := newBench()
	b.receive(begin)
	if b.sent != 0 || b.Backlog() != 1 {
		t.Fatalf("with room in the queue, the replies are %+v", b.replies)
	}
	for b.Backlog() < maxNewWork {
		must(b.Ask(0, &pb.Input{}, b.now))
	}
	b.receive(begin)
	b.wantOneAbort(t)
}

// receiveFirstSegment takes the first half of a Begin, whose sender asks for no return.
func (b *bench) receiveFirstSegment(id uint32) {
	address := sccp.SSNAddress(1, sccp.SSNCAP)
	begin := must(sim.NewCall(sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: "447700900001", Called: "112"}, id).Begin()[0].Append(nil))
	unit := sccp.Message{
		Type: sccp.XUDT, Class: sccp.Class1, HopCounter: 15, Called: address, Calling: address, Data: begin[:len(begin)/2],
		Segmented: true, Segment: sccp.Segment{First: true, Remaining: 1, Reference: id},
	}
	b.Receive(1, m3ua.ProtocolData{OPC: 1, SI: serviceSCCP, Data: must(unit.Append(nil))}, b.now)
}

func TestABurstOfSegmentsIsPassedOnWhole(t *testing.T) {
	const readers = 256
	b, read := newBench(), uint32(0)
	for late := 0; late < readers; {
		if b.SegmentsPileUp() {
			late++ // each reader finds out only after its next segment
		}
		read++
		b.receiveFirstSegment(read)
	}
	heartbeat, _ := b.Flush(b.now)
	if len(heartbeat.GetSegments()) != int(read) || b.SegmentsPileUp() {
		t.Errorf("%d of %d segments were passed on", len(heartbeat.GetSegments()), read)
	}

	for b.Metrics.Counts()[metrics.QueueFull] == 0 {
		read++
		b.receiveFirstSegment(read)
	}
	if heartbeat, _ = b.Flush(b.now); heartbeat.SizeVT() > 1e6 {
		t.Errorf("with readers that do not pause, a bulletin has %d bytes", heartbeat.SizeVT())
	}
}

func TestABeginThatIsEvictedFromReassemblyIsAborted(t *testing.T) {
	b := newBench()
	for id := range uint32(maxReassemblies + 1) {
		b.receiveFirstSegment(id + 1)
	}
	b.wantOneAbort(t)
}
