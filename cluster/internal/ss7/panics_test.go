package ss7

import (
	"slices"
	"testing"
	"time"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

type panicsInKey struct{ services.Service }

func (panicsInKey) Key(services.Call) string { panic("a bug") }

type answersWith struct {
	services.Service
	answer func() dialogue.Instruction
}

func (s answersWith) Answer(services.Call, services.World) (dialogue.Instruction, string) {
	return s.answer(), ""
}

type panicsInCatalog struct{ Registry }

func (panicsInCatalog) Catalog() *catalogs.Parsed { panic("a bug") }

// panicsForPointCode is a wire that cannot send to one point code.
type panicsForPointCode struct {
	Wire
	pointCode m3ua.PointCode
}

func (w panicsForPointCode) SendTracked(by m3ua.AssociationID, pd m3ua.ProtocolData, done func(error)) error {
	if pd.DPC == w.pointCode {
		panic("a bug")
	}
	return w.Wire.SendTracked(by, pd, done)
}

func (e *testEdge) wantFailureReported(t *testing.T) {
	t.Helper()
	if e.Metrics.Counts()[metrics.DecisionFailed] == 0 {
		t.Error("no failure was reported")
	}
	if !e.front.in.TryLock() {
		t.Fatal("the edge's lock is still held")
	}
	e.front.in.Unlock()
}

func (e *testEdge) wantOneAbort(t *testing.T) {
	t.Helper()
	if len(e.replies) != 1 || !e.replies[0].PAbort || e.replies[0].Cause != tcap.ResourceLimitation || e.replies[0].DTID != tcap.IDFromUint32(1) {
		t.Errorf("the replies are %+v", e.replies)
	}
}

func TestACallWhoseServiceFailsAtTheEdgeGetsItsFallbackAndACDR(t *testing.T) {
	for name, service := range map[string]services.Service{
		"Key panics":                   panicsInKey{},
		"Answer panics":                answersWith{answer: func() dialogue.Instruction { panic("a bug") }},
		"Answer does not end the call": answersWith{answer: func() dialogue.Instruction { return dialogue.Connect{Watch: dialogue.UntilAnswer} }},
	} {
		t.Run(name, func(t *testing.T) {
			e := newTestEdge()
			var cdrs []*pb.CDR
			e.front.Spool = func(cdr *pb.CDR) { cdrs = append(cdrs, cdr) }
			e.catalogVersion.Named("prepaid").Logic = service
			e.begin()
			e.wantFailureReported(t)
			if e.sent != 1 || !slices.Equal(e.lastOperations(), []camel.Opcode{camel.OpReleaseCall}) || e.Backlog() != 0 {
				t.Errorf("the replies are %+v, and the backlog is %d", e.replies, e.Backlog())
			}
			if len(cdrs) != 1 || cdrs[0].GetEnding() != string(dialogue.Fallback) || cdrs[0].GetSetup().GetService() != "prepaid" {
				t.Errorf("the CDRs are %v", cdrs)
			}
		})
	}
}

func TestAPanicBeforeTheServiceIsKnownAbortsTheCall(t *testing.T) {
	e := newTestEdge()
	e.front.Registry = panicsInCatalog{}
	e.begin()
	e.wantFailureReported(t)
	e.wantOneAbort(t)
}

func TestAPanicAfterTheAnswerBringsNoSecondAnswer(t *testing.T) {
	load := newTraffic(camel.CAP2)
	load.front.Spool = func(*pb.CDR) { panic("a bug") }
	load.call("112")
	load.wantFailureReported(t)
	if load.sent != 1 || !slices.Equal(load.lastOperations(), []camel.Opcode{camel.OpContinue}) {
		t.Errorf("the replies are %+v", load.replies)
	}
}

func TestAPanicOnALiveCallsMessageLeavesTheEdgeWorking(t *testing.T) {
	e := newTestEdge()
	e.Wake = func() { panic("a bug") }
	e.receive(tcap.Message{Type: tcap.End, DTID: tcap.IDFromUint32(4)})
	e.wantFailureReported(t)
}

func TestAReplyThatPanicsHoldsUpNoOtherAndItsCallGetsTheFallback(t *testing.T) {
	const faulty = 666
	e := newTestEdge()
	e.front.Wire = panicsForPointCode{e, faulty}
	e.begin()
	e.begin()
	delivery := &pb.Delivery{LeaderEpoch: 1, Incarnation: 1}
	for i, begin := range e.flushAt(0) {
		var signal pb.Signal
		if err := signal.UnmarshalVT(begin.GetSignal()); err != nil {
			t.Fatal(err)
		}
		if i == 0 {
			signal.Route.SwitchPointCode = faulty
		}
		answers := pb.Append(nil, &pb.InputSequence{Node: "a", Incarnation: 1, Number: begin.GetNumber()})
		effect := pb.Append(nil, &pb.PackedEffect{Number: uint64(i + 1), Answers: answers, Signal: pb.Append(nil, &signal)})
		delivery.Dispatches = append(delivery.Dispatches, &pb.Dispatch{Partition: begin.GetPartition(), Effect: effect})
	}
	e.DeliverGuarded(delivery, e.now)
	e.wantFailureReported(t)
	if e.sent != 1 {
		t.Fatalf("%d replies were sent, want the second call's", e.sent)
	}
	e.flushAt(answerWithin)
	if e.sent != 2 || !slices.Equal(e.lastOperations(), []camel.Opcode{camel.OpReleaseCall}) {
		t.Errorf("the replies are %+v", e.replies)
	}
}

func TestAPanicInALateFallbackAbortsTheCall(t *testing.T) {
	e := newTestEdge()
	begin := sim.NewCall(sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: "447700900001", Called: "442079460000"}, 1).Begin()[0]
	address := sccp.SSNAddress(1, sccp.SSNCAP)
	route := e.front.returnRoute(hop{association: 1, pointCode: 1}, sccp.Message{Called: address, Calling: address})
	admission, _ := Admit(e.catalogVersion, nil, route.Route, begin, time.Time{})
	call := &newCall{frontEnd: e.front, admission: admission, route: route.Route, otid: begin.OTID}
	e.front.submitCall(call, route, must(begin.Append(nil)), e.now)
	admission.Switch = nil
	e.flushAt(answerWithin)
	e.wantFailureReported(t)
	e.wantOneAbort(t)
}
