// Package fakescp gives the simulator's tests an SCP with scripted replies, including ones that the real SCP never sends.
package fakescp

import (
	"testing"

	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
	"scpnode/stack/tcap"
)

// ID is the SCP's transaction ID in every dialogue.
var ID = tcap.IDFromUint32(0x5c9)

// Listen starts an SCP that gives each message to answer, and returns it with its address.
func Listen(tb testing.TB, answer func(tcap.Message) []tcap.Message) (*m3ua.Endpoint, string) {
	var endpoint *m3ua.Endpoint
	endpoint, err := m3ua.NewEndpoint(m3ua.Config{PointCode: 200, Deliver: func(from m3ua.AssociationID, pd m3ua.ProtocolData) {
		unit := must(sccp.Decode(pd.Data))
		for _, m := range answer(must(tcap.Decode(unit.Data))) {
			for _, reply := range must(sccp.Unitdata{Called: unit.Calling, Calling: unit.Called, Data: must(m.Append(nil))}.Split(nil, 1)) {
				// A switch that has left needs no answer.
				_ = endpoint.Send(from, m3ua.ProtocolData{OPC: pd.DPC, DPC: pd.OPC, SI: pd.SI, Data: must(reply.Append(nil))})
			}
		}
	}})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(endpoint.Close)
	return endpoint, must(endpoint.Listen(m3ua.ListenerConfig{Address: "127.0.0.1:0"})).String()
}

// Says returns a Continue or an End with operations, whose invoke IDs count up from the first.
func Says(v camel.Variant, kind tcap.Type, to tcap.ID, first int8, operations ...camel.Operation) tcap.Message {
	m := tcap.Message{Type: kind, DTID: to}
	if kind == tcap.Continue {
		m.OTID = ID
	}
	for i, op := range operations {
		m.Components = append(m.Components, tcap.NewInvoke(first+int8(i), int32(op.Opcode()), must(camel.AppendArgument(nil, v, op))))
	}
	return m
}

// must panics, since it also runs where a test cannot be stopped.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
