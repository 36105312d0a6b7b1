package ingress

import (
	"errors"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/internal/recent"
)

// rememberedReplies is the least number of a shard's latest effects that an edge knows to be done. It need only
// cover those whose confirmation is not yet in the log, and no effects are added while the log stands still.
const rememberedReplies = 32768

// replies keeps an effect from being sent twice.
type replies struct {
	layout   engine.Layout
	done     []recentRefs // by shard
	underWay map[pb.Ref]bool
	// declined has the last offer of each effect that this edge declined. A late copy of that offer must be declined
	// too, since the effect may have gone to another edge.
	declined recent.Map[pb.Ref, offer]
	// postponed has the time since which a rerouted reply has waited.
	postponed recent.Map[pb.Ref, time.Duration]

	route pb.Route // room to decode in; a local one would move to the heap
}

// offer is one leader's attempt to have an effect sent.
type offer struct {
	leaderEpoch uint64
	attempt     uint32
}

func newReplies(layout engine.Layout) replies {
	done := make([]recentRefs, layout)
	for shard := range done {
		done[shard].size = rememberedReplies
	}
	return replies{
		layout: layout, done: done, underWay: map[pb.Ref]bool{},
		declined:  recent.NewMap[pb.Ref, offer](rememberedReplies),
		postponed: recent.NewMap[pb.Ref, time.Duration](rememberedReplies),
	}
}

func (r *replies) remember(effect pb.Ref) {
	r.done[r.layout.Shard(effect.Partition())].add(effect)
}

func (r *replies) isDone(effect pb.Ref) bool {
	return r.done[r.layout.Shard(effect.Partition())].has(effect)
}

// effect is the decoded effect of a dispatch.
type effect struct {
	pb.PackedEffect
	ref pb.Ref
	// answers and input name the input that the effect answers, if any.
	answers pb.InputSequence
	input   pb.Ref
}

func (e *effect) decode(d *pb.Dispatch) error {
	if err := e.UnmarshalVTUnsafe(d.GetEffect()); err != nil {
		return err
	}
	if err := e.answers.UnmarshalVTUnsafe(e.GetAnswers()); err != nil {
		return err
	}
	p := engine.Partition(d.GetPartition())
	e.ref, e.input = pb.RefOf(p, e.GetNumber()), pb.RefOf(p, e.answers.GetNumber())
	return nil
}

// asked reports whether an effect answers an input of this process.
func (in *Ingress) asked(e *effect) bool {
	return e.answers.GetNode() == in.Node && e.answers.GetIncarnation() == in.Incarnation
}

// readable counts a part of a delivery that did not decode. Its effect will expire.
func (in *Ingress) readable(err error) bool {
	if err != nil {
		in.Metrics.Report(metrics.BusFault, err)
	}
	return err == nil
}

func (in *Ingress) dispatch(d *pb.Dispatch, now engine.Now) {
	var e effect
	if !in.readable(e.decode(d)) {
		return
	}
	ours, opening := in.asked(&e), in.openingAnsweredBy(&e)
	if opening != nil {
		opening.reply = e.ref
	}

	switch {
	case in.replies.underWay[e.ref]:
	case in.replies.isDone(e.ref):
		in.Metrics.Count(metrics.ReplyRepeated)
		in.confirm(e.ref)
	case in.hasDeclined(d, e.ref):
		in.decline(d, e.ref)
	case e.GetExternalRequest() != nil:
		in.sendExternalRequest(d, e.ref, e.GetExternalRequest())
	case e.GetSignal() == nil:
		if ours {
			in.answerRequest(e.input, e.GetResult())
		}
		in.confirm(e.ref)
	case d.GetRepeat() && !ours && now.Steady < in.caughtUpAt:
		// Another edge may have sent it before this process began. The leader will offer it again.
	case ours && in.openings.fellBack.has(e.input):
		// The initiator has had the fallback, so the session that the shard began must not go on.
		in.Metrics.Count(metrics.ReplyRefused)
		refusal := &pb.Input{Body: &pb.Input_RefusedDialogue{RefusedDialogue: e.GetDialogueId()}}
		in.submit(e.ref.Partition(), &queuedInput{input: refusal}, maxInputs, now.Steady)
		in.confirm(e.ref)
	default:
		if opening != nil && !opening.answered {
			in.Metrics.Replied(opening.read)
			opening.answered = true
		}
		in.write(d, e.ref, e.GetSignal(), opening, now.Steady)
	}
}

// write sends a reply, and tells its leader how that went once the kernel has it or never will. The opening that it
// answers may be nil.
func (in *Ingress) write(d *pb.Dispatch, effect pb.Ref, encoded []byte, answers *waitingOpening, now time.Duration) {
	var signal pb.PackedSignal
	if !in.readable(signal.UnmarshalVTUnsafe(encoded)) {
		return
	}
	route := &in.replies.route
	*route = pb.Route{}
	if !in.readable(route.UnmarshalVTUnsafe(signal.GetRoute())) {
		return
	}
	if !in.frontEnd.Reaches(route, d.GetLastResort()) {
		in.decline(d, effect)
		return
	}
	rerouted := route.GetNode() != in.Node
	if rerouted && in.postpones(effect, now) {
		return
	}
	err := in.frontEnd.Send(route, signal.GetTcap(), func(err error) {
		defer in.recovered("a reply's receipt", nil)
		in.mu.Lock()
		defer in.mu.Unlock()
		delete(in.replies.underWay, effect)
		if err != nil {
			in.decline(d, effect)
			return
		}
		if rerouted {
			in.rerouted.add(effect, in.flushedAt)
		}
		if answers != nil {
			delete(in.openings.waiting, answers.ref)
		}
		in.confirm(effect)
	})
	if err == nil {
		in.replies.underWay[effect] = true
	} else if !errors.Is(err, ErrCongested) {
		in.decline(d, effect)
	}
}

func (in *Ingress) hasDeclined(d *pb.Dispatch, effect pb.Ref) bool {
	last, declined := in.replies.declined.Get(effect)
	return declined && last.leaderEpoch == in.streamOf(effect.Partition()).leaderEpoch && d.GetAttempt() <= last.attempt
}

func (in *Ingress) decline(d *pb.Dispatch, effect pb.Ref) {
	if !in.hasDeclined(d, effect) {
		in.replies.declined.Put(effect, offer{in.streamOf(effect.Partition()).leaderEpoch, d.GetAttempt()})
	}
	heartbeat := in.nextHeartbeat()
	heartbeat.Declined = append(heartbeat.Declined, &pb.Decline{Effect: uint64(effect), Attempt: d.GetAttempt()})
}

func (in *Ingress) confirm(effect pb.Ref) {
	in.replies.remember(effect)
	heartbeat := in.nextHeartbeat()
	heartbeat.Done = append(heartbeat.Done, uint64(effect))
}
