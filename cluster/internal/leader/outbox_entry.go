package leader

import (
	"cmp"
	"errors"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
)

// outboxEntry is an effect on its way to an edge.
type outboxEntry struct {
	id                     pb.Ref
	effect                 []byte
	session                engine.SessionID
	expires, fallbackUntil engine.LogTime
	origin                 string // the edge to try first; empty for a command's result
	asker                  source // that waits for it, if any

	next           *outboxEntry // of the same session, held back so that it cannot overtake
	held, finished bool

	edge       string // empty while no edge can take it
	declined   []string
	givenUp    bool // its first edge has declined it, or is dead
	lastResort bool
	repeat     bool // an edge that has since gone silent may have acted on it
	attempt    uint32
	due        engine.LogTime
}

// newOutboxEntry keeps the bytes of a pb.Effect. If they cannot be read, it expires at once.
func newOutboxEntry(p engine.Partition, encoded []byte) *outboxEntry {
	var (
		effect          pb.PackedEffect
		signal          pb.PackedSignal
		route           pb.Route
		externalRequest pb.ExternalRequest
		answers         pb.InputSequence
	)
	err := errors.Join(
		effect.UnmarshalVTUnsafe(encoded),
		signal.UnmarshalVTUnsafe(effect.GetSignal()),
		route.UnmarshalVTUnsafe(signal.GetRoute()),
		externalRequest.UnmarshalVTUnsafe(effect.GetExternalRequest()),
		answers.UnmarshalVTUnsafe(effect.GetAnswers()),
	)
	if err != nil {
		effect.Expires = 0
	}
	return &outboxEntry{
		id: pb.RefOf(p, effect.GetNumber()), effect: encoded, session: engine.SessionID(effect.GetDialogueId()),
		expires: engine.DecodeLogTime(effect.GetExpires()), fallbackUntil: engine.DecodeLogTime(effect.GetFallbackUntil()),
		origin: cmp.Or(route.GetNode(), externalRequest.GetOrigin()), asker: source{answers.GetNode(), answers.GetIncarnation()},
	}
}
