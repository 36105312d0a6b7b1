package chain

import (
	"scpnode/services"
	"scpnode/services/chain/internal/pb"
)

var kind = services.Kind{
	Name: "chain", FeatureLevel: 2,
	NewSettings: func() services.Settings { return &Settings{} },
	Evolve:      evolve, Narrate: traceNote,
}

// Kind returns this kind of service, for a node's list of kinds.
func Kind() *services.Kind { return &kind }

func positionKey(call services.CallID) string { return "chain/" + call.String() }

func evolve(rows services.Rows, encoded []byte) error {
	var fact pb.Fact
	if err := fact.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	key := positionKey(services.CallID(fact.GetCall()))
	if fact.GetPosition() == nil {
		rows.Delete(key)
	} else {
		rows.Put(key, fact.GetPosition())
	}
	return nil
}

func traceNote(encoded []byte) services.TraceNote {
	var fact pb.Fact
	if fact.UnmarshalVT(encoded) != nil || fact.GetTrace() == "" {
		return services.TraceNote{}
	}
	return services.TraceNote{Call: services.CallID(fact.GetCall()), Text: fact.GetTrace()}
}
