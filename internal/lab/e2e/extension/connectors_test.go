package extension

import (
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/cluster"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/gateway"
	"scpnode/stack/diameter"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
)

const gatewayKey, routerKey = 4, 6

const twoRemotes = `numbering: {country_code: "44"}
services:
  - {name: charged, key: 4, gateway: {realm: example.net}}
  - {name: routed, key: 6, router: {}}
`

// router asks its own outside server where to send each caller.
type router struct{}

var routerKind = &services.Kind{Name: "router", NewSettings: func() services.Settings { return &router{} }}

func (*router) Kind() *services.Kind                        { return routerKind }
func (r *router) Build(services.Numbering) services.Service { return r }
func (*router) Key(call services.Call) string               { return string(call.Calling) }

func (*router) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	if _, started := event.(dialogue.Started); started {
		tx.Send(services.ExternalRequest{Request: wrapperspb.String(string(call.Calling)), Within: startLimit})
	}
	return nil
}

func (*router) Hear(_ services.Tx, _ services.Call, event services.ExternalEvent) dialogue.Instruction {
	return dialogue.Connect{To: services.Number(event.Message).Party()}
}

// server is a connector that answers by itself, and notes each request.
type server struct {
	answer func(services.OutboxEntry) (note string, answer []byte)

	mu    sync.Mutex
	notes []string
}

func (s *server) Carry(entry services.OutboxEntry, done func([]byte)) error {
	note, answer := s.answer(entry)
	s.mu.Lock()
	defer s.mu.Unlock()
	// A slow machine can make the node send a request twice.
	if !slices.Contains(s.notes, note) {
		s.notes = append(s.notes, note)
	}
	go done(answer)
	return nil
}

func (s *server) received(want ...string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Equal(s.notes, want) {
		return fmt.Errorf("the server received %q, want %q", s.notes, want)
	}
	return nil
}

func answerAsOCS(entry services.OutboxEntry) (note string, answer []byte) {
	delivery, err := gateway.Unpack(entry)
	if err != nil {
		return err.Error(), nil
	}
	granted := diameter.Answer{Result: diameter.Success, Granted: 30}
	return fmt.Sprint(delivery.Type, " ", delivery.MSISDN), delivery.Outcome(granted, nil)
}

func answerAsRouter(entry services.OutboxEntry) (note string, answer []byte) {
	var caller wrapperspb.StringValue
	if err := proto.Unmarshal(entry.Request, &caller); err != nil {
		return err.Error(), nil
	}
	return caller.GetValue(), []byte("442079460999")
}

func TestEachKindsRequestsGoToItsOwnConnector(t *testing.T) {
	t.Parallel()
	ocs, routing := &server{answer: answerAsOCS}, &server{answer: answerAsRouter}
	free := freeAddresses(t, 3)
	node, err := cluster.Start(t.Context(), cluster.Config{
		DataDir:    t.TempDir(),
		Members:    []cluster.Member{{ID: "n1", Raft: free[0], NATS: free[1]}},
		Catalog:    []byte(twoRemotes),
		Kinds:      append(catalog.BuiltinKinds(), routerKind),
		Connectors: map[string]services.Connector{"gateway": ocs, "router": routing},
		Signalling: cluster.Signalling{PointCode: 200, AnswerWithin: 8 * time.Second, Listeners: []m3ua.ListenerConfig{{Address: free[2]}}},
		Log:        slog.New(slog.DiscardHandler),
	})
	check(t, err)
	t.Cleanup(func() { check(t, node.Close()) })
	ssp := connect(t, free[2])
	eventually(t, node.Serving)

	routed := place(t.Context(), ssp, routerKey, "447700900001")
	if routed.Failure != "" || !slices.Equal(routed.RoutedTo, []number.Digits{"442079460999"}) {
		t.Errorf("the routed call: %+v", routed)
	}
	charged := place(t.Context(), ssp, gatewayKey, "447700900002")
	if !charged.Answered || charged.Granted != 30*time.Second {
		t.Errorf("the charged call: %+v", charged)
	}
	eventually(t, func() error { return ocs.received("initial 447700900002", "termination 447700900002") })
	check(t, routing.received("447700900001"))
}
