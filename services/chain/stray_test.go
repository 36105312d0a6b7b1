package chain_test

import (
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/chain"
	"scpnode/services/gateway"
	"scpnode/services/servicetest"
	"scpnode/stack/diameter"
)

// responding keeps what a service answers its server with.
type responding struct {
	services.CallTx
	result *diameter.Result
}

func (tx responding) Respond(result uint32) { *tx.result = diameter.Result(result) }

func TestAnOrderGetsUnknownSessionWhileNoAttemptIsUnderWay(t *testing.T) {
	const menu = `{toll_free: {flows: {f: {numbers: 448081570000, steps: {start: {menu: {messages: 1, keys: {1: go}}, else: go}, go: {connect: 447700900600}}}}}}`
	service, call := build(t, menu+", {gateway: {realm: example.net}}"), callTo("448081570000")
	call.Setup.Argument = []byte{0x30, 0} // the chain stores it, and reads it only after the menu
	shard := servicetest.New(t, chain.Kind(), time.Unix(0, 0))
	first := shard.React(service, call, dialogue.Started{Setup: *call.Setup})
	if _, asks := first.(dialogue.Collect); !asks {
		t.Fatalf("the call got %#v, and not the menu", first)
	}
	_, order, _ := gateway.Address(diameter.Abort, "n1;1;2;3")
	var result diameter.Result
	shard.Decide(func(tx services.Tx) {
		event := services.ExternalEvent{Cause: services.ServerRequest, Message: order}
		if got := service.(services.Remote).Hear(responding{tx.(services.CallTx), &result}, call, event); got != nil {
			t.Errorf("the call got %+v", got)
		}
	})
	if result != diameter.UnknownSession {
		t.Errorf("the order got %d", result)
	}
}
