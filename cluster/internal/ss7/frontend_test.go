package ss7

import (
	"bytes"
	"log/slog"
	"testing"
	"time"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

const answerWithin = 3 * time.Second

// testEdge is an edge with one shard, and the wire under it.
type testEdge struct {
	*ingress.Ingress
	front          *FrontEnd
	catalogVersion *catalogs.Parsed
	now            engine.Now
	down           bool
	sent           int
	replies        []tcap.Message
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newTestEdge() *testEdge {
	e := &testEdge{catalogVersion: &catalogs.Parsed{Catalog: must(catalog.Parse(catalog.Sample, catalog.BuiltinKinds()))}}
	e.Ingress = ingress.New(ingress.Config{
		Node: "a", Incarnation: 1, Layout: 1, AnswerWithin: answerWithin, ShedAfter: allowedDelay, Wake: func() {},
		Metrics: metrics.New(slog.New(slog.DiscardHandler)), Level: func() feature.Level { return feature.Latest },
	})
	e.front = NewFrontEnd(e.Ingress, Config{Subsystems: []sccp.SSN{sccp.SSNCAP}, Registry: e, Wire: e, Spool: func(*pb.CDR) {}})
	return e
}

func (e *testEdge) Catalog() *catalogs.Parsed { return e.catalogVersion }
func (*testEdge) Tables() services.Tables     { return nil }

func (*testEdge) Lookup(services.Number, time.Time) (number.Digits, bool) { return "", false }

func (e *testEdge) Resolve(p m3ua.Path) (m3ua.Path, m3ua.Reach) {
	if e.down {
		return p, m3ua.None
	}
	return p, m3ua.Known
}

func (e *testEdge) ResolveGT(p m3ua.Path) (m3ua.Path, m3ua.Reach) { return e.Resolve(p) }

func (*testEdge) Confirm(_ m3ua.AssociationID, done func(error)) { done(nil) }

func (e *testEdge) SendTracked(_ m3ua.AssociationID, pd m3ua.ProtocolData, _ func(error)) error {
	e.sent, e.replies = e.sent+1, append(e.replies, must(tcap.Decode(must(sccp.Decode(bytes.Clone(pd.Data))).Data)))
	return nil
}

func (e *testEdge) receive(m tcap.Message) {
	address := sccp.SSNAddress(1, sccp.SSNCAP)
	unit := sccp.Message{Type: sccp.UDT, Called: address, Calling: address, Data: must(m.Append(nil))}
	e.front.Receive(1, m3ua.ProtocolData{OPC: 1, SI: serviceSCCP, Data: must(unit.Append(nil))}, e.now)
}

func (e *testEdge) begin() {
	e.receive(sim.NewCall(sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: "447700900001", Called: "442079460000"}, 1).Begin()[0])
}

// flushAt returns the inputs that are due then.
func (e *testEdge) flushAt(now time.Duration) (inputs []*pb.Input) {
	e.now.Steady = now
	_, submissions := e.Flush(e.now)
	for _, s := range submissions[0] {
		inputs = append(inputs, s.GetInputs()...)
	}
	return inputs
}

// answer delivers the first reply to a Begin, echoing a heartbeat of that age.
func (e *testEdge) answer(begin *pb.Input, age time.Duration) {
	answers := pb.Append(nil, &pb.InputSequence{Node: "a", Incarnation: 1, Number: begin.GetNumber()})
	effect := pb.Append(nil, &pb.PackedEffect{Number: 1, DialogueId: 4, Answers: answers, Signal: begin.GetSignal()})
	e.Deliver(&pb.Delivery{
		LeaderEpoch: 1, Incarnation: 1, Clock: (e.now.Steady - age).Milliseconds(), Dispatches: []*pb.Dispatch{{Partition: begin.GetPartition(), Effect: effect}},
	}, e.now)
}

func TestAReplyAfterTheFallbackCancelsTheCall(t *testing.T) {
	e := newTestEdge()
	e.begin()
	begin := e.flushAt(0)[0]
	if again := e.flushAt(answerWithin); e.sent != 1 || again[0].GetAnsweredAtEdge() == nil || again[0].GetNumber() != begin.GetNumber() {
		t.Fatalf("%d messages were sent, and the Begin's place has %v", e.sent, again[0])
	}
	e.answer(begin, 0)
	if inputs := e.flushAt(answerWithin); e.sent != 1 || inputs[len(inputs)-1].GetRefusedDialogue() != 4 {
		t.Errorf("%d messages were sent, and the inputs are %v", e.sent, inputs)
	}
}

func TestACallIsLeftToTheShardWhenTheLinkIsDown(t *testing.T) {
	e := newTestEdge()
	e.begin()
	begin := e.flushAt(0)[0]
	e.down = true
	if again := e.flushAt(answerWithin); e.sent != 0 || again[0].GetSignal() == nil {
		t.Fatalf("%d messages were sent, and the Begin's place has %v", e.sent, again[0])
	}
	e.down = false
	e.answer(begin, 0)
	if e.sent != 1 {
		t.Error("the shard's reply was not sent")
	}
}

func TestALateFallbackLeavesItsRecordInPlaceOfTheBegin(t *testing.T) {
	e := newTestEdge()
	e.begin()
	begin := e.flushAt(0)[0]
	e.flushAt(time.Minute)
	var inputs []*pb.Input
	for now := time.Minute; now < time.Minute+time.Second; now += tick {
		if due := e.flushAt(now); len(due) > 0 {
			inputs = due
		}
	}
	if len(inputs) != 1 || inputs[0].GetAnsweredAtEdge().GetEnding() != "fallback" || inputs[0].GetNumber() != begin.GetNumber() {
		t.Errorf("the inputs are %v", inputs)
	}
}
