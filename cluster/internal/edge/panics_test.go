package edge

import (
	"slices"
	"testing"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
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

func (panicsInCatalog) Catalog() *engine.CatalogVersion { panic("a bug") }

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

type carrierFunc func(services.OutboxEntry, func([]byte)) error

func (f carrierFunc) Carry(p services.OutboxEntry, done func([]byte)) error { return f(p, done) }

func (b *bench) wantFailureReported(t *testing.T) {
	t.Helper()
	if b.Metrics.Counts()[metrics.DecisionFailed] == 0 {
		t.Error("no failure was reported")
	}
	if !b.mu.TryLock() {
		t.Fatal("the edge's lock is still held")
	}
	b.mu.Unlock()
}

func (b *bench) wantOneAbort(t *testing.T) {
	t.Helper()
	if len(b.replies) != 1 || !b.replies[0].PAbort || b.replies[0].Cause != tcap.ResourceLimitation || b.replies[0].DTID != tcap.IDFromUint32(1) {
		t.Errorf("the replies are %+v", b.replies)
	}
}

func TestACallWhoseServiceFailsAtTheEdgeGetsItsFallbackAndACDR(t *testing.T) {
	for name, service := range map[string]services.Service{
		"Key panics":                   panicsInKey{},
		"Answer panics":                answersWith{answer: func() dialogue.Instruction { panic("a bug") }},
		"Answer does not end the call": answersWith{answer: func() dialogue.Instruction { return dialogue.Connect{Watch: dialogue.UntilAnswer} }},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench()
			var cdrs []*pb.CDR
			b.Spool = func(cdr *pb.CDR) { cdrs = append(cdrs, cdr) }
			b.catalogVersion.Named("prepaid").Logic = service
			b.begin()
			b.wantFailureReported(t)
			if b.sent != 1 || !slices.Equal(b.lastOperations(), []camel.Opcode{camel.OpReleaseCall}) || b.Backlog() != 0 {
				t.Errorf("the replies are %+v, and the backlog is %d", b.replies, b.Backlog())
			}
			if len(cdrs) != 1 || cdrs[0].GetEnding() != string(dialogue.Fallback) || cdrs[0].GetSetup().GetService() != "prepaid" {
				t.Errorf("the CDRs are %v", cdrs)
			}
		})
	}
}

func TestAPanicBeforeTheServiceIsKnownAbortsTheCall(t *testing.T) {
	b := newBench()
	b.Registry = panicsInCatalog{}
	b.begin()
	b.wantFailureReported(t)
	b.wantOneAbort(t)
}

func TestAPanicAfterTheAnswerBringsNoSecondAnswer(t *testing.T) {
	load := newTraffic(camel.CAP2)
	load.Spool = func(*pb.CDR) { panic("a bug") }
	load.call("112")
	load.wantFailureReported(t)
	if load.sent != 1 || !slices.Equal(load.lastOperations(), []camel.Opcode{camel.OpContinue}) {
		t.Errorf("the replies are %+v", load.replies)
	}
}

func TestAPanicOnALiveCallsMessageLeavesTheEdgeWorking(t *testing.T) {
	b := newBench()
	b.Wake = func() { panic("a bug") }
	b.receive(tcap.Message{Type: tcap.End, DTID: tcap.IDFromUint32(4)})
	b.wantFailureReported(t)
}

func TestAReplyThatPanicsHoldsUpNoOtherAndItsCallGetsTheFallback(t *testing.T) {
	const faulty = 666
	b := newBench()
	b.Wire = panicsForPointCode{b, faulty}
	b.begin()
	b.begin()
	delivery := &pb.Delivery{LeaderEpoch: 1, Incarnation: 1}
	for i, begin := range b.flushAt(0) {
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
	b.DeliverGuarded(delivery, b.now)
	b.wantFailureReported(t)
	if b.sent != 1 {
		t.Fatalf("%d replies were sent, want the second call's", b.sent)
	}
	b.flushAt(answerWithin)
	if b.sent != 2 || !slices.Equal(b.lastOperations(), []camel.Opcode{camel.OpReleaseCall}) {
		t.Errorf("the replies are %+v", b.replies)
	}
}

func TestAPanicInALateFallbackAbortsTheCall(t *testing.T) {
	b := newBench()
	b.begin()
	b.begins.order[0].admission.Switch = nil
	b.flushAt(answerWithin)
	b.wantFailureReported(t)
	b.wantOneAbort(t)
}

// keepsReceipts is a wire that leaves its receipts to the test.
type keepsReceipts struct {
	Wire
	receipts []func(error)
}

func (w *keepsReceipts) SendTracked(_ m3ua.AssociationID, _ m3ua.ProtocolData, done func(error)) error {
	w.receipts = append(w.receipts, done)
	return nil
}

func TestAPanicInAReceiptLeavesTheEdgeWorking(t *testing.T) {
	b := newBench()
	wire := &keepsReceipts{Wire: b}
	b.Wire = wire
	b.begin()
	b.answer(b.flushAt(0)[0], 0)
	b.flushAt(0)
	b.Wake = func() { panic("a bug") }
	wire.receipts[0](nil)
	b.wantFailureReported(t)
}

func (b *bench) deliverExternalRequest() {
	effect := pb.Append(nil, &pb.PackedEffect{Number: 1, ExternalRequest: pb.Append(nil, &pb.ExternalRequest{Within: time.Second.Milliseconds()})})
	b.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Dispatches: []*pb.Dispatch{{Effect: effect}}}, b.now)
}

func TestAConnectorThatPanicsLeavesTheRequestToOtherNodes(t *testing.T) {
	b := newBench()
	b.Connectors = map[string]services.Connector{}
	b.Connectors[""] = carrierFunc(func(services.OutboxEntry, func([]byte)) error { panic("a bug") })
	b.deliverExternalRequest()
	b.wantFailureReported(t)
	if heartbeat, _ := b.Flush(b.now); len(heartbeat.GetDeclined()) != 1 {
		t.Errorf("the edge says %v", heartbeat)
	}
}

func TestAPanicOnAConnectorsAnswerLetsTheRequestBeSentAgain(t *testing.T) {
	b := newBench()
	var callbacks []func([]byte)
	b.Connectors = map[string]services.Connector{}
	b.Connectors[""] = carrierFunc(func(_ services.OutboxEntry, done func([]byte)) error {
		callbacks = append(callbacks, done)
		return nil
	})
	b.deliverExternalRequest()
	b.Wake = func() { panic("a bug") }
	callbacks[0]([]byte{1})
	b.wantFailureReported(t)
	b.Wake = func() {}
	b.deliverExternalRequest()
	if len(callbacks) != 2 {
		t.Errorf("the request was sent %d times", len(callbacks))
	}
}
