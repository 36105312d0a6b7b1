package ss7

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/gateway"
	"scpnode/services/prepaid"
	"scpnode/stack/camel"
	"scpnode/stack/diameter"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// testNode joins a front end to an engine, with no Raft and no bus between them. Its OCS denies every call.
type testNode struct {
	*testing.T
	catalog *catalogs.Parsed
	state   *engine.State
	draft   *engine.Draft

	// These are of the latest Begin, and what followed it.
	metrics *metrics.Recorder
	log     strings.Builder
	replies []tcap.Message
	records []*pb.CDR

	result []byte // of the latest command
}

// sender is where a message comes from.
type sender struct {
	pointCode m3ua.PointCode
	address   sccp.Address
}

func byTitle(pointCode m3ua.PointCode, title string) sender {
	return sender{pointCode, sccp.TitleAddress(sccp.International(title), sccp.SSNCAP)}
}

func byPointCode(pointCode m3ua.PointCode) sender {
	return sender{pointCode, sccp.SSNAddress(sccp.PointCode(pointCode), sccp.SSNCAP)}
}

func newTestNode(t *testing.T, source string) *testNode {
	kinds := catalog.BuiltinKinds()
	parse := func(source []byte) (*catalog.Catalog, error) {
		return catalog.ParseSubmitted(t.Context(), "catalog", source, kinds)
	}
	n := &testNode{
		T: t, catalog: &catalogs.Parsed{Catalog: must(parse([]byte(source))), Version: 1, Source: []byte(source)}, state: engine.NewState(kinds),
	}
	n.metrics = metrics.New(slog.New(slog.NewTextHandler(&n.log, nil)))
	n.draft = engine.NewDraft(NewProtocols(nil), engine.NewCatalogCache(catalogs.Parser(parse).Read), n.metrics)
	n.commit(0, func() { n.draft.Adopt(n.catalog) })
	return n
}

func (n *testNode) commit(p engine.Partition, decide func()) {
	n.draft.Start(n.state, 1, "a", engine.LogTimeAt(time.Second), time.Date(2027, time.March, 1, 12, 0, 0, 0, time.UTC))
	n.draft.Raise(feature.Latest)
	decide()
	payload := n.draft.Batch().Append(nil)
	batch := &pb.Batch{}
	if err := errors.Join(proto.Unmarshal(payload, batch), n.state.Apply(must(pb.Skim(payload)))); err != nil {
		n.Fatal(err)
	}
	for _, event := range batch.GetEvents() {
		switch effect := event.GetEffectQueued(); {
		case event.GetCallRecorded() != nil:
			n.records = append(n.records, event.GetCallRecorded())
		case effect.GetExternalRequest() != nil:
			n.deny(p, effect)
		case effect.GetSignal() != nil:
			n.replies = append(n.replies, must(tcap.Decode(effect.GetSignal().GetTcap())))
		case effect != nil:
			n.result = effect.GetResult()
		}
	}
}

func (n *testNode) take(p engine.Partition, input *pb.Input) {
	n.commit(p, func() {
		for ref := range n.state.Outbox() {
			if input.GetExternalEvent() == nil {
				n.draft.Confirm(ref)
			}
		}
		if !n.draft.Opened(p) {
			n.draft.Open(p, []byte("0123456789abcdef"))
		}
		taken, _ := n.draft.Taken(p, "a", 1)
		input.Partition, input.Number = uint32(p), taken+1
		n.draft.Take("a", 1, input, 0)
	})
}

func (n *testNode) deny(p engine.Partition, effect *pb.Effect) {
	request := effect.GetExternalRequest()
	delivery := must(gateway.Unpack(services.OutboxEntry{Request: request.GetRequest()}))
	answer := diameter.Answer{Origin: diameter.Identity{Host: "ocs.example.net", Realm: "example.net"}, Result: 4012}
	n.take(p, &pb.Input{Body: &pb.Input_ExternalEvent{ExternalEvent: &pb.ExternalEvent{
		Handle: request.GetHandle(), RequestEffect: effect.GetNumber(), Message: delivery.Outcome(answer, nil),
	}}})
}

func (*testNode) Partition(key string) uint8 { return engine.PartitionOf(key) }

func (n *testNode) Command(_ context.Context, kind, key string, request, result proto.Message) error {
	n.take(engine.PartitionOf(key), &pb.Input{Body: &pb.Input_Command{Command: &pb.Command{Kind: kind, Request: must(proto.Marshal(request))}}})
	return proto.Unmarshal(n.result, result)
}

func (n *testNode) accounts() prepaid.Accounts {
	return prepaid.Accounts{Commander: n, Services: n.catalog.Prepaid()}
}

func (n *testNode) fund(subscribers ...services.Number) {
	for _, subscriber := range subscribers {
		must(n.accounts().Put(n.Context(), subscriber, "flat"))
		must(n.accounts().TopUp(n.Context(), subscriber, "first", 100*services.Unit))
	}
}

// send passes a message through a new front end, and on to the engine if the front end queues it.
func (n *testNode) send(from sender, m tcap.Message) {
	e := &testEdge{catalogVersion: n.catalog}
	e.Ingress = ingress.New(ingress.Config{
		Node: "a", Incarnation: 1, Layout: 1, AnswerWithin: answerWithin, Wake: func() {},
		Metrics: n.metrics, Level: func() feature.Level { return feature.Latest },
	})
	spool := func(cdr *pb.CDR) { n.records = append(n.records, cdr) }
	e.front = NewFrontEnd(e.Ingress, Config{Subsystems: []sccp.SSN{sccp.SSNCAP}, Registry: e, Wire: e, Spool: spool})
	unit := sccp.Unitdata{Called: byTitle(0, "447700900999").address, Calling: from.address, Class: sccp.Class1, Data: must(m.Append(nil))}
	for _, segment := range must(unit.Split(nil, 1)) {
		e.front.Receive(1, m3ua.ProtocolData{OPC: from.pointCode, SI: serviceSCCP, Data: must(segment.Append(nil))}, e.now)
	}
	n.replies = append(n.replies, e.replies...)
	for _, input := range e.flushAt(0) {
		n.take(engine.Partition(input.GetPartition()), input)
	}
}

func beginOf(v camel.Variant, role camel.Interface, op camel.Opcode, argument []byte) tcap.Message {
	return tcap.Message{
		Type: tcap.Begin, OTID: tcap.IDFromUint32(7), Dialogue: tcap.Request(v.Context(role)),
		Components: []tcap.Component{tcap.NewInvoke(1, int32(op), argument)},
	}
}

// open sends a Begin, and returns its one answer and the incidents that it has caused.
func (n *testNode) open(from sender, begin tcap.Message) (tcap.Message, map[metrics.Incident]uint64) {
	n.Helper()
	n.replies, n.records = nil, nil
	before := n.metrics.Counts()
	n.send(from, begin)
	if len(n.replies) != 1 {
		n.Fatalf("the Begin %x has %d answers; the log has %s", begin.Components[0].Parameter, len(n.replies), &n.log)
	}
	incidents := n.metrics.Counts()
	for kind, count := range incidents {
		incidents[kind] = count - before[kind]
	}
	return n.replies[0], incidents
}
