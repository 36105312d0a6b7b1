package edge

import (
	"errors"
	"fmt"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

const (
	// fallbackSlack is how late a fallback may be given at once. After that the shard lets other edges answer the call.
	fallbackSlack = 500 * time.Millisecond
	// listenFor is how long an edge that missed that moment reads the bus, to learn whether another edge has answered.
	listenFor = 5 * heartbeatEvery
)

var errFallback = errors.New("a new call's shard could not answer in time")

// begins are the new calls that await their first reply.
type begins struct {
	waiting  map[pb.Ref]*begin
	order    []*begin   // by deadline
	fellBack recentRefs // whose reply must be refused, should it still come

	missed []*begin // whose deadline passed while this process stood still, by listenUntil
	// running is a clock that stops while this process stands still. It was last moved at checkedAt.
	running, checkedAt time.Duration
}

func newBegins() begins {
	return begins{waiting: map[pb.Ref]*begin{}, fellBack: recentRefs{size: rememberedReplies}}
}

type begin struct {
	*pending
	admission *engine.Admission
	route     *pb.Route
	wall      time.Time
	// answered means that the reply has come. The entry stays until that is on the wire, perhaps by another node.
	answered bool
	// reply is the shard's first reply, once any delivery has named it.
	reply       pb.Ref
	listenUntil time.Duration // by begins.running
}

func (e *Edge) receiveBegin(by way, data []byte, now engine.Now) {
	route := by.Route
	message, err := tcap.Decode(data)
	if err != nil {
		e.damaged(route, err)
		return
	}
	if message.BadUserInfo {
		e.Metrics.Count(metrics.BadUserInfo)
	}
	catalogVersion := e.Registry.Catalog()
	a, refusal := engine.Admit(catalogVersion, route, message)
	switch {
	case refusal != nil:
		e.Metrics.Report(metrics.BeginRefused, fmt.Errorf("from point code %d: %w", route.GetSwitchPointCode(), refusal.Cause))
		e.say(route, refusal.Reply)
	case a.Assists != nil: // a resource has no fallback; its own timer will end its dialogue
		e.submit(a.Partition(), by.input(data), maxNewWork, now)
	case !e.answerAlone(catalogVersion, a, route, now.Wall):
		e.submitBegin(&begin{admission: a, route: route, wall: now.Wall}, by, data, now)
	}
}

// answerAlone replies to a call that needs no log, and reports whether it was one.
func (e *Edge) answerAlone(catalogVersion *engine.CatalogVersion, a *engine.Admission, route *pb.Route, now time.Time) bool {
	name, instruction := catalogVersion.Exempt(a.Setup, a.Call)
	var note string
	switch {
	case instruction != nil:
	case a.Service == nil:
		e.Metrics.Report(metrics.UnknownService, fmt.Errorf("no service takes a call with key %d from point code %d", a.Setup.ServiceKey, route.GetSwitchPointCode()))
		e.say(route, a.Unknown())
		return true
	default:
		if stateless, ok := a.Service.Logic.(services.Stateless); ok {
			name = a.Service.Name
			instruction, note = stateless.Answer(a.Call, world{e.Registry, now})
		}
	}
	if instruction == nil {
		return false
	}
	reply, cdr, err := a.AnswerAlone(&e.dialogue, name, instruction, now)
	if err != nil {
		e.Metrics.Report(metrics.DecisionFailed, err)
		return true
	}
	e.say(route, reply)
	e.Metrics.Began(name)
	e.Metrics.Replied(now)
	cdr.Note = note
	e.Spool(cdr)
	return true
}

type world struct {
	registry Registry
	now      time.Time
}

func (w world) Now() time.Time { return w.now }

func (w world) Ported(n services.Number) (number.Digits, bool) { return w.registry.Lookup(n, w.now) }

// submitBegin sends a call to its shard, unless that has been out of reach for so long that waiting would
// only use up the switch's patience.
func (e *Edge) submitBegin(b *begin, by way, data []byte, now engine.Now) {
	e.Metrics.Began(b.admission.Service.Name)
	p := b.admission.Partition()
	switch up := e.uplinks[e.Layout.Shard(p)]; {
	case now.Steady >= max(up.leaseEnds, e.Started)+e.AnswerWithin:
	case !up.admissionControl.admits(len(up.queue), now.Steady):
		e.shed(b, now.Steady)
		return
	default:
		input := by.input(data)
		input.FallbackAge = uint32((e.AnswerWithin + fallbackSlack).Milliseconds())
		b.pending = e.submit(p, input, maxNewWork, now)
	}
	if b.pending != nil {
		e.begins.waiting[b.ref] = b
		e.begins.order = append(e.begins.order, b)
	} else if cdr := e.fallBack(b, nil); cdr != nil {
		e.Spool(cdr)
	}
}

// expireBegins gives the fallback to calls that have waited too long.
//
// A process that has stood still cannot do so at once. With answer_within at 3 s, say that it stops 2.9 s after a
// Begin, and wakes at 3.8 s. From 3.5 s the leader may have had another edge connect the call, which the fallback
// would now end. So it reads the bus until 4.3 s, and gives the fallback then, unless the call has been answered.
func (e *Edge) expireBegins(now engine.Now) {
	bs := &e.begins
	bs.running += min(max(0, now.Steady-bs.checkedAt), heartbeatEvery)
	bs.checkedAt = now.Steady

	for len(bs.order) > 0 {
		b := bs.order[0]
		waited := now.Steady - b.arrived
		if bs.waiting[b.ref] != nil && waited < e.AnswerWithin {
			break
		}
		bs.order[0] = nil
		bs.order = bs.order[1:]
		if e.unanswered(b) && waited >= e.AnswerWithin+fallbackSlack {
			b.listenUntil = bs.running + listenFor
			bs.missed = append(bs.missed, b)
			continue
		}
		e.stopWaitingFor(b)
	}

	for len(bs.missed) > 0 && bs.missed[0].listenUntil <= bs.running {
		b := bs.missed[0]
		bs.missed[0] = nil
		bs.missed = bs.missed[1:]
		up := e.uplinks[e.Layout.Shard(b.ref.Partition())]
		if up.isTaken(b.pending) && now.Steady < up.leaseEnds {
			delete(bs.waiting, b.ref) // the shard has the call, and a leader to answer it
		}
		e.stopWaitingFor(b)
	}
}

// unanswered reports whether a call still waits for its first reply, as far as this edge has heard.
func (e *Edge) unanswered(b *begin) bool {
	sentByAnother := b.reply != 0 && e.replies.isDone(b.reply)
	return e.begins.waiting[b.ref] != nil && !b.answered && !sentByAnother
}

// stopWaitingFor gives an unanswered call the fallback, unless only another edge can still reach its switch. The
// call's record takes its Begin's place in the stream, so the shard writes one CDR whichever of the two it gets.
func (e *Edge) stopWaitingFor(b *begin) {
	due := e.unanswered(b) && e.reaches(b.route, true)
	delete(e.begins.waiting, b.ref)
	if !due {
		return
	}
	e.begins.fellBack.add(b.ref)
	cdr := e.fallBackOrAbort(b)
	b.input = &pb.Input{}
	if cdr != nil {
		b.input.Body = &pb.Input_AnsweredAtEdge{AnsweredAtEdge: cdr}
	}
}

// noteFirstReplies reads a delivery that is too stale to act on. It still tells which effect answers which Begin,
// and so whether another edge's confirmation means that a call has been answered.
func (e *Edge) noteFirstReplies(d *pb.Delivery) {
	if len(e.begins.waiting) == 0 {
		return
	}
	for _, dispatch := range d.GetDispatches() {
		var effect pb.PackedEffect
		var answers pb.InputSequence
		if effect.UnmarshalVTUnsafe(dispatch.GetEffect()) != nil || answers.UnmarshalVTUnsafe(effect.GetAnswers()) != nil {
			continue
		}
		p := engine.Partition(dispatch.GetPartition())
		b := e.begins.waiting[pb.RefOf(p, answers.GetNumber())]
		if b != nil && answers.GetNode() == e.Node && answers.GetIncarnation() == e.Incarnation {
			b.reply = pb.RefOf(p, effect.GetNumber())
		}
	}
}

// fallBack answers a call that the log cannot, and returns its record. The gap may be nil.
func (e *Edge) fallBack(b *begin, gap *camel.CallGap) *pb.CDR {
	e.Metrics.Report(metrics.Fallback, errFallback)
	reply, cdr, err := b.admission.FallBack(&e.dialogue, b.wall)
	if err == nil {
		reply, err = withGap(reply, b.admission.Variant, gap)
	}
	if err != nil {
		e.Metrics.Report(metrics.DecisionFailed, err)
		return nil
	}
	e.say(b.route, reply)
	e.Metrics.Replied(b.wall)
	return cdr
}
