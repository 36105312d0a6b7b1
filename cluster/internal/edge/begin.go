package edge

import (
	"errors"
	"fmt"
	"time"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
	"scpnode/stack/tcap"
)

// fallbackSlack is how late a fallback may still be given. After that the shard lets other edges answer the call.
const fallbackSlack = 500 * time.Millisecond

var errFallback = errors.New("a new call's shard could not answer in time")

// begins are the new calls that await their first reply.
type begins struct {
	waiting  map[pb.Ref]*begin
	order    []*begin   // by deadline
	fellBack recentRefs // whose reply must be refused, should it still come
}

func newBegins() begins {
	return begins{waiting: map[pb.Ref]*begin{}, fellBack: recentRefs{size: rememberedReplies}}
}

type begin struct {
	*pending
	admission *core.Admission
	route     *pb.Route
	wall      time.Time
	// answered means that the reply has come. The entry stays until that is on the wire, perhaps by another node.
	answered bool
}

func (e *Edge) receiveBegin(by way, data []byte, now core.Now) {
	route := by.Route
	message, err := tcap.Decode(data)
	if err != nil {
		e.damaged(route, err)
		return
	}
	if message.BadUserInfo {
		e.Tally.Count(tally.BadUserInfo)
	}
	edition := e.Registry.Catalog()
	a, refusal := core.Admit(edition, route, message)
	switch {
	case refusal != nil:
		e.Tally.Report(tally.BeginRefused, fmt.Errorf("from point code %d: %w", route.GetSwitchPointCode(), refusal.Cause))
		e.say(route, refusal.Reply)
	case a.Assists != nil: // a resource has no fallback; its own timer will end its dialogue
		e.submit(a.Partition(), by.input(data), maxNewWork, now)
	case !e.answerAlone(edition, a, route, now.Wall):
		e.submitBegin(&begin{admission: a, route: route, wall: now.Wall}, by, data, now)
	}
}

// answerAlone replies to a call that needs no log, and reports whether it was one.
func (e *Edge) answerAlone(edition *core.Edition, a *core.Admission, route *pb.Route, now time.Time) bool {
	name, instruction := edition.Exempt(a.Setup, a.Call)
	var note string
	switch {
	case instruction != nil:
	case a.Service == nil:
		e.Tally.Report(tally.UnknownService, fmt.Errorf("no service takes a call with key %d from point code %d", a.Setup.ServiceKey, route.GetSwitchPointCode()))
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
		e.Tally.Report(tally.DecisionFailed, err)
		return true
	}
	e.say(route, reply)
	e.Tally.Began(name)
	e.Tally.Replied(now)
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
func (e *Edge) submitBegin(b *begin, by way, data []byte, now core.Now) {
	e.Tally.Began(b.admission.Service.Name)
	p := b.admission.Partition()
	switch up := e.uplinks[e.Layout.Shard(p)]; {
	case now.Steady >= up.leaseEnds+e.AnswerWithin:
	case !up.valve.admits(len(up.queue), now.Steady):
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

// expireBegins gives the fallback to calls that have waited too long. The call's record takes its Begin's
// place in the stream, so the shard writes one CDR whichever of the two it gets.
func (e *Edge) expireBegins(now core.Now) {
	for len(e.begins.order) > 0 {
		b := e.begins.order[0]
		waiting := e.begins.waiting[b.ref] != nil
		if waiting && now.Steady-b.arrived < e.AnswerWithin {
			return
		}
		e.begins.order[0] = nil
		e.begins.order = e.begins.order[1:]
		delete(e.begins.waiting, b.ref)
		// The call is left to the shard if this process has stood still, since another edge may have answered
		// it meanwhile, or if only another edge can still reach its switch.
		if waiting && !b.answered && now.Steady-b.arrived < e.AnswerWithin+fallbackSlack && e.reaches(b.route, true) {
			e.begins.fellBack.add(b.ref)
			b.input = &pb.Input{}
			if cdr := e.fallBack(b, nil); cdr != nil {
				b.input.Body = &pb.Input_AnsweredAtEdge{AnsweredAtEdge: cdr}
			}
		}
	}
}

// fallBack answers a call that the log cannot, and returns its record. The gap may be nil.
func (e *Edge) fallBack(b *begin, gap *camel.CallGap) *pb.CDR {
	e.Tally.Report(tally.Fallback, errFallback)
	reply, cdr, err := b.admission.FallBack(&e.dialogue, b.wall)
	if err == nil {
		reply, err = withGap(reply, b.admission.Variant, gap)
	}
	if err != nil {
		e.Tally.Report(tally.DecisionFailed, err)
		return nil
	}
	e.say(b.route, reply)
	e.Tally.Replied(b.wall)
	return cdr
}
