package engine_test

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/internal/lab/testkit/scenario"
	"scpnode/services"
	"scpnode/services/gateway"
	"scpnode/services/prepaid"
	"scpnode/stack/diameter"
)

// This is the side of a flowWorld that faces away from the SSP: accounts, the charging server and CDRs.

func (*flowWorld) Partition(key string) uint8 { return engine.PartitionOf(key) }

func (w *flowWorld) Command(_ context.Context, kind, key string, request, result proto.Message) error {
	w.take(engine.PartitionOf(key), &pb.Input{Body: &pb.Input_Command{Command: &pb.Command{Kind: kind, Request: must(proto.Marshal(request))}}})
	return proto.Unmarshal(w.result, result)
}

func (w *flowWorld) accounts() prepaid.Accounts {
	return prepaid.Accounts{Commander: w, Services: w.catalogVersion.Prepaid()}
}

func (w *flowWorld) Fund(credit services.Money) {
	must(w.accounts().Put(w.Context(), w.run.Subscriber(), scenario.Tariff))
	if credit > 0 {
		must(w.accounts().TopUp(w.Context(), w.run.Subscriber(), "first", credit))
	}
}

func (w *flowWorld) Account() (balance, reserved services.Money) {
	account := must(w.accounts().Get(w.Context(), w.run.Subscriber()))
	return account.Balance, account.Reserved
}

func (w *flowWorld) delivery() gateway.Delivery {
	return must(gateway.Unpack(services.OutboxEntry{Request: w.asked.GetExternalRequest().GetRequest()}))
}

func (w *flowWorld) Request() (r scenario.Request, found bool) {
	w.asked, found = shift(&w.externalRequests)
	if !found {
		return r, false
	}
	sent := w.delivery().Request
	return scenario.Request{Type: sent.Type, Used: sent.Used, Cause: sent.Cause}, true
}

func (w *flowWorld) Answer(a diameter.Answer) {
	w.take(w.callPartition, &pb.Input{Body: &pb.Input_ExternalEvent{ExternalEvent: &pb.ExternalEvent{
		Handle: w.asked.GetExternalRequest().GetHandle(), RequestEffect: w.asked.GetNumber(), Message: w.delivery().Outcome(a, nil),
	}}})
}

func (w *flowWorld) Record() (scenario.Record, bool) {
	r, found := shift(&w.records)
	return scenario.Record{
		Service: r.GetSetup().GetService(), Direction: dialogue.Direction(r.GetSetup().GetDirection()).String(),
		Ending: dialogue.Ending(r.GetEnding()), Cause: r.GetCause(), Talk: time.Duration(r.GetTalkDeciseconds()) * 100 * time.Millisecond,
		Estimated: r.GetEstimated(), Charge: services.Money(r.GetCharge()), RoutedTo: r.GetRoutedTo(), Note: r.GetNote(),
	}, found
}
