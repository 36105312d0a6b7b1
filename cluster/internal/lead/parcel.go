package lead

import (
	"cmp"
	"time"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
)

// parcel is an effect on its way to an edge.
type parcel struct {
	id                     pb.Ref
	effect                 []byte
	dialogue               core.DialogueID
	expires, fallbackUntil int64
	origin                 string // the edge to try first; empty for a command's result
	asker                  source // that waits for it, if any

	next       *parcel // of the same dialogue, held back so that it cannot overtake
	held, over bool

	edge       string // empty while no edge can take it
	declined   []string
	yielded    bool // its first edge has declined it, or is dead
	lastResort bool
	repeat     bool // an edge that we have lost sight of may have acted on it
	attempt    uint32
	due        time.Duration
}

// newParcel keeps the bytes of a pb.Effect. If they cannot be read, it expires at once.
func newParcel(p core.Partition, encoded []byte) *parcel {
	var (
		effect  pb.PackedEffect
		signal  pb.PackedSignal
		route   pb.Route
		errand  pb.Errand
		answers pb.Mark
	)
	if cmp.Or(
		effect.UnmarshalVTUnsafe(encoded), signal.UnmarshalVTUnsafe(effect.GetSignal()), route.UnmarshalVTUnsafe(signal.GetRoute()),
		errand.UnmarshalVTUnsafe(effect.GetErrand()), answers.UnmarshalVTUnsafe(effect.GetAnswers()),
	) != nil {
		effect.Expires = 0
	}
	return &parcel{
		id: pb.RefOf(p, effect.GetNumber()), effect: encoded, dialogue: core.DialogueID(effect.GetDialogueId()),
		expires: effect.GetExpires(), fallbackUntil: effect.GetFallbackUntil(),
		origin: cmp.Or(route.GetNode(), errand.GetOrigin()), asker: source{answers.GetNode(), answers.GetRun()},
	}
}
