package ingress

import (
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
)

const (
	// fallbackSlack is how far past AnswerWithin a fallback may still be given at once. After that, the leader lets
	// other edges send the session's first reply.
	fallbackSlack = 500 * time.Millisecond
	// listenFor is how long an edge that missed that moment reads the bus, to learn whether another edge has replied.
	listenFor = 5 * heartbeatEvery
)

// Opening is a new session as its front end knows it. Its methods are called with the lock held.
type Opening interface {
	// Route returns the return route to the session's initiator.
	Route() *pb.Route
	// FallBack answers the initiator without the log. It returns the session's CDR, or nil if it has none.
	FallBack() *pb.CDR
}

// openings are the new sessions that await their first reply.
type openings struct {
	waiting map[pb.Ref]*waitingOpening // by input
	order   []*waitingOpening          // by deadline
	// fellBack has the inputs whose first reply must be refused, should it still come.
	fellBack recentRefs

	// missed are those whose deadline passed while this process was frozen, in order of listenUntil.
	missed []*waitingOpening
	// running is a clock that stops while this process is frozen. It was last moved at checkedAt.
	running, checkedAt time.Duration
}

func newOpenings() openings {
	return openings{waiting: map[pb.Ref]*waitingOpening{}, fellBack: recentRefs{size: rememberedReplies}}
}

type waitingOpening struct {
	queuedInput
	opening Opening
	read    time.Time
	// answered means that the reply has come. The entry stays until that is on the wire, perhaps by another node.
	answered bool
	// reply is the shard's first reply, once any delivery has named it.
	reply       pb.Ref
	listenUntil time.Duration // by openings.running
}

// SubmitOpening queues the first message of a session that was Admitted. The session gets its fallback unless its
// shard replies within AnswerWithin. SubmitOpening reports false, and does nothing more, if the queue is full.
func (p Port) SubmitOpening(to engine.Partition, input *pb.Input, opening Opening, now engine.Now) bool {
	in := p.in
	input.FallbackAge = uint32((in.AnswerWithin + fallbackSlack).Milliseconds())
	w := &waitingOpening{queuedInput: queuedInput{input: input}, opening: opening, read: now.Wall}
	if !in.submit(to, &w.queuedInput, MaxNewWork, now.Steady) {
		return false
	}
	in.openings.waiting[w.ref] = w
	in.openings.order = append(in.openings.order, w)
	return true
}

// expireOpenings gives the fallback to sessions that have waited too long.
//
// A process that was frozen cannot do so at once. With AnswerWithin at 3 s:
//
//  1. The edge reads a call at 0 s, and freezes at 2.9 s.
//  2. From 3.5 s the leader may have another edge connect the call, which a fallback would then end.
//  3. The edge wakes at 3.8 s, and reads the bus until 4.3 s.
//  4. It then gives the fallback, unless another edge has confirmed the reply, or a live leader has the call.
func (in *Ingress) expireOpenings(now time.Duration) {
	o := &in.openings
	o.running += min(max(0, now-o.checkedAt), heartbeatEvery)
	o.checkedAt = now

	for len(o.order) > 0 {
		w := o.order[0]
		waited := now - w.arrived
		if o.waiting[w.ref] != nil && waited < in.AnswerWithin {
			break
		}
		o.order[0] = nil
		o.order = o.order[1:]
		if in.unanswered(w) && waited >= in.AnswerWithin+fallbackSlack {
			w.listenUntil = o.running + listenFor
			o.missed = append(o.missed, w)
			continue
		}
		in.stopWaitingFor(w)
	}

	for len(o.missed) > 0 && o.missed[0].listenUntil <= o.running {
		w := o.missed[0]
		o.missed[0] = nil
		o.missed = o.missed[1:]
		s := in.streamOf(w.ref.Partition())
		if s.isTaken(&w.queuedInput) && now < s.leaseEnds {
			delete(o.waiting, w.ref) // the shard has the session, and a leader to answer it
		}
		in.stopWaitingFor(w)
	}
}

// unanswered reports whether a session still waits for its first reply, as far as this edge has heard.
func (in *Ingress) unanswered(w *waitingOpening) bool {
	sentByAnother := w.reply != 0 && in.replies.isDone(w.reply)
	return in.openings.waiting[w.ref] != nil && !w.answered && !sentByAnother
}

// stopWaitingFor gives an unanswered session the fallback, unless only another edge can still reach its initiator.
//
// The session's CDR then replaces its first message in the stream, under the same number. Say that is number 41.
// The leader takes only one input 41, so there is one CDR either way:
//
//  1. If the leader takes the CDR, it never sees the call.
//  2. If it had taken the message, its reply comes too late. The edge refuses it, and that cancels the call at no charge.
func (in *Ingress) stopWaitingFor(w *waitingOpening) {
	due := in.unanswered(w) && in.frontEnd.Reaches(w.opening.Route(), true)
	delete(in.openings.waiting, w.ref)
	if !due {
		return
	}
	in.openings.fellBack.add(w.ref)
	cdr := w.opening.FallBack()
	w.input = &pb.Input{}
	if cdr != nil {
		w.input.Body = &pb.Input_AnsweredAtEdge{AnsweredAtEdge: cdr}
	}
}

// noteFirstReplies reads a delivery that is too stale to act on. It still tells which effect answers which opening,
// and so whether another edge's confirmation means that a session has been answered.
func (in *Ingress) noteFirstReplies(d *pb.Delivery) {
	if len(in.openings.waiting) == 0 {
		return
	}
	for _, dispatch := range d.GetDispatches() {
		var e effect
		if e.decode(dispatch) != nil {
			continue
		}
		if w := in.openingAnsweredBy(&e); w != nil {
			w.reply = e.ref
		}
	}
}

// openingAnsweredBy returns nil unless an effect is the first reply that one of this edge's openings waits for.
func (in *Ingress) openingAnsweredBy(e *effect) *waitingOpening {
	if !in.asked(e) {
		return nil
	}
	return in.openings.waiting[e.input]
}
