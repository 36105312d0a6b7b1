package ingress

import (
	"testing"
	"time"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

func (e *testEdge) wantFailureReported(t *testing.T) {
	t.Helper()
	if e.Metrics.Counts()[metrics.DecisionFailed] == 0 {
		t.Error("no failure was reported")
	}
	if !e.mu.TryLock() {
		t.Fatal("the lock is still held")
	}
	e.mu.Unlock()
}

type connectorFunc func(services.OutboxEntry, func([]byte)) error

func (f connectorFunc) Carry(p services.OutboxEntry, done func([]byte)) error { return f(p, done) }

func TestAPanicInAReceiptLeavesTheEdgeWorking(t *testing.T) {
	e := newTestEdge()
	e.begin()
	e.answer(e.flushAt(0)[0], 0)
	e.flushAt(0)
	e.Wake = func() { panic("a bug") }
	e.receipts[0](nil)
	e.wantFailureReported(t)
}

func (e *testEdge) deliverExternalRequest(number uint64, kind string) {
	request := &pb.ExternalRequest{Kind: kind, Request: []byte(kind), Within: time.Second.Milliseconds()}
	effect := pb.Append(nil, &pb.PackedEffect{Number: number, ExternalRequest: pb.Append(nil, request)})
	e.Deliver(&pb.Delivery{LeaderEpoch: 1, Incarnation: 1, Dispatches: []*pb.Dispatch{{Effect: effect}}}, e.now)
}

func TestAConnectorThatPanicsLeavesTheRequestToOtherNodes(t *testing.T) {
	e := newTestEdge()
	e.Connectors = map[string]services.Connector{}
	e.Connectors[""] = connectorFunc(func(services.OutboxEntry, func([]byte)) error { panic("a bug") })
	e.deliverExternalRequest(1, "")
	e.wantFailureReported(t)
	if heartbeat, _ := e.Flush(e.now); len(heartbeat.GetDeclined()) != 1 {
		t.Errorf("the edge says %v", heartbeat)
	}
}

func TestAPanicOnAConnectorsAnswerLetsTheRequestBeSentAgain(t *testing.T) {
	e := newTestEdge()
	var callbacks []func([]byte)
	e.Connectors = map[string]services.Connector{}
	e.Connectors[""] = connectorFunc(func(_ services.OutboxEntry, done func([]byte)) error {
		callbacks = append(callbacks, done)
		return nil
	})
	e.deliverExternalRequest(1, "")
	e.Wake = func() { panic("a bug") }
	callbacks[0]([]byte{1})
	e.wantFailureReported(t)
	e.Wake = func() {}
	e.deliverExternalRequest(1, "")
	if len(callbacks) != 2 {
		t.Errorf("the request was sent %d times", len(callbacks))
	}
}
