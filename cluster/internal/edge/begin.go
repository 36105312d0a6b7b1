package edge

import (
	"errors"
	"fmt"
	"time"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/dialogue"
	"scpnode/stack/tcap"
)

// begins are the new calls that await their first reply.
type begins struct {
	waiting map[ref]*begin
	order   []*begin // by deadline
}

type begin struct {
	*pending
	admission *core.Admission
	route     *pb.Route
	wall      time.Time
	// answered means that the reply has come. The entry stays until that is on the wire, perhaps by another node.
	answered bool
}

func (e *Edge) receiveBegin(signal *pb.Signal, now core.Now) {
	route := signal.GetRoute()
	message, err := tcap.Decode(signal.GetTcap())
	if err != nil {
		e.damaged(route, err)
		return
	}
	if message.BadUserInfo {
		e.Tally.Count(tally.BadUserInfo)
	}
	a, refusal := core.Admit(e.Catalog, route, message)
	switch {
	case refusal != nil:
		e.Tally.Report(tally.BeginRefused, fmt.Errorf("from point code %d: %w", route.GetSwitchPointCode(), refusal.Cause))
		e.say(route, refusal.Reply)
	case a.Assists == nil && e.Catalog.IsEmergency(a.Setup):
		e.keep(a, e.answerAlone(a, route, "emergency", dialogue.Connect{}, now.Wall), now)
	case a.Assists == nil && a.Service == nil:
		e.Tally.Report(tally.UnknownService, fmt.Errorf("point code %d sent service key %d", route.GetSwitchPointCode(), a.Setup.ServiceKey))
		e.say(route, a.Unknown())
	default:
		b := &begin{admission: a, route: route, wall: now.Wall}
		if b.pending = e.submit(a.Partition(), &pb.Input{Body: &pb.Input_Signal{Signal: signal}}, maxNewWork, now); b.pending == nil {
			e.keep(a, e.fallBack(b), now)
			return
		}
		e.begins.waiting[b.ref] = b
		e.begins.order = append(e.begins.order, b)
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
		if waiting && !b.answered {
			b.input = e.fallBack(b)
		}
	}
}

// fallBack answers a call that the log cannot, and returns the input that records it.
func (e *Edge) fallBack(b *begin) *pb.Input {
	e.Tally.Report(tally.Fallback, errors.New("a new call's shard did not answer in time"))
	service := b.admission.Service
	if service == nil { // a resource, whose own timer will end its dialogue
		return &pb.Input{}
	}
	record := e.answerAlone(b.admission, b.route, service.Name, service.Fallback.Instruction(), b.wall)
	if cdr := record.GetAnsweredAtEdge(); cdr != nil {
		cdr.Ending = string(dialogue.Fallback)
	}
	return record
}

// answerAlone replies without the log, and returns the input that records the call.
func (e *Edge) answerAlone(a *core.Admission, route *pb.Route, service string, i dialogue.Instruction, began time.Time) *pb.Input {
	reply, cdr, err := a.AnswerAlone(service, i, began)
	if err != nil {
		e.Tally.Report(tally.DecisionFailed, err)
		return &pb.Input{}
	}
	e.say(route, reply)
	return &pb.Input{Body: &pb.Input_AnsweredAtEdge{AnsweredAtEdge: cdr}}
}

// keep sends a call's record to the log, unless that would crowd out live calls.
func (e *Edge) keep(a *core.Admission, record *pb.Input, now core.Now) {
	if record.GetBody() != nil {
		e.submit(a.Partition(), record, maxInputs/2, now)
	}
}
