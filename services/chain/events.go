package chain

import (
	"slices"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/chain/internal/pb"
)

// react gives an event to the stages that it is for.
func (r *run) react(event dialogue.Event) dialogue.Instruction {
	switch e := event.(type) {
	case dialogue.Started:
		r.call.Setup = &e.Setup
		return r.start()
	case dialogue.Over:
		r.over(e)
		return nil
	}
	if len(r.row.GetActive()) == 0 {
		return nil
	}
	switch e := event.(type) {
	case dialogue.Unanswered:
		return r.unanswered(e)
	case dialogue.HungUp:
		return r.hungUp(e)
	case dialogue.Answered:
		return r.tellAll(event, watches)
	case dialogue.Informed:
		return r.tellAll(event, (*pb.Active).GetWantsInformation)
	case dialogue.CallerLeft:
		return r.tellAll(event, (*pb.Active).GetWantsCallerLeft)
	case dialogue.PeriodOver, dialogue.Used:
		return r.tellIfLive(r.last(), event)
	default: // the result of a prompt
		return r.tellIfLive(int(r.row.GetTurn()), event)
	}
}

func (r *run) tellIfLive(index int, event dialogue.Event) dialogue.Instruction {
	if r.row.GetActive()[index].GetEnded() {
		return nil
	}
	return r.follow(index, r.tell(index, event))
}

// tellAll tells the stages that want an event, from the last. Any of them may end the call.
func (r *run) tellAll(event dialogue.Event, wants func(*pb.Active) bool) (instruction dialogue.Instruction) {
	for i, a := range slices.Backward(r.row.GetActive()) {
		if a.GetEnded() || !wants(a) {
			continue
		}
		given := r.tell(i, event)
		_, continues := instruction.(dialogue.Continue)
		if given != nil && (instruction == nil || continues) {
			instruction = given
		}
	}
	return instruction
}

func watches(a *pb.Active) bool { return a.GetWatch() != uint32(dialogue.Unwatched) }

func watchesToEnd(a *pb.Active) bool { return a.GetWatch() == uint32(dialogue.UntilEnd) }

// givesUp reports whether a stage has nothing more to do for the caller, and leaves them to an earlier one.
func givesUp(instruction dialogue.Instruction) bool {
	switch i := instruction.(type) {
	case dialogue.Release:
		refusesCall := i.Ending == dialogue.Barred || i.Ending == dialogue.Fallback
		return !refusesCall
	case dialogue.Continue:
		return true
	default:
		return false
	}
}

// unanswered takes an attempt's failure up the chain. It ends each stage that gives up, while an earlier one may not.
func (r *run) unanswered(e dialogue.Unanswered) dialogue.Instruction {
	for {
		index := r.last()
		a := r.row.GetActive()[index]
		outermost := !slices.ContainsFunc(r.row.GetActive()[:index], watches)
		if !a.GetEnded() && (outermost || watches(a)) {
			instruction := r.tell(index, e)
			if outermost || !givesUp(instruction) {
				return r.follow(index, instruction)
			}
		}
		r.end(index, dialogue.Over{Ending: e.Ending, Cause: e.Cause.Value, NetworkCause: e.Cause, Ended: r.tx.Now()})
		if r.ownsTimer(a) {
			// A call has one external request at a time, so the next attempt waits until the stage has closed.
			r.row.Failure = storeFailure(e)
			return nil
		}
		r.row.Active = r.row.GetActive()[:index]
		r.row.Turn = uint32(r.last())
	}
}

// hungUp offers the caller to each stage that monitors the call, from the last. None ends yet, since the final
// report may still be on its way.
func (r *run) hungUp(e dialogue.HungUp) (instruction dialogue.Instruction) {
	instruction = dialogue.Release{}
	for i, a := range slices.Backward(r.row.GetActive()) {
		if !watchesToEnd(a) {
			continue
		}
		instruction = r.tell(i, e)
		if !givesUp(instruction) {
			return r.follow(i, instruction)
		}
	}
	return instruction
}

func (r *run) over(e dialogue.Over) {
	r.row.Over, r.changed = true, true
	for i := range slices.Backward(r.row.GetActive()) {
		r.end(i, e)
	}
}

// end gives a stage its last event, unless it has had it.
func (r *run) end(index int, e dialogue.Over) {
	r.changed = true
	if a := r.row.GetActive()[index]; !a.GetEnded() {
		a.Ended = true
		r.tell(index, e)
	}
}

// hear gives an external event to its stage. It drops a late answer to a stage that has closed.
func (r *run) hear(event services.ExternalEvent) dialogue.Instruction {
	index := slices.IndexFunc(r.row.GetActive(), func(a *pb.Active) bool { return r.isFor(a, event) })
	if index < 0 {
		r.refuseStrayRequest(event)
		return nil
	}
	a := r.row.GetActive()[index]
	if event.Cause == services.Wake {
		r.row.TimerOwner, r.changed = 0, true
	}
	instruction := r.stageOf(index).service.(services.Remote).Hear(r.txOf(a), r.callOf(a), event)
	r.tx.ActAs(&kind)
	switch {
	case !a.GetEnded():
		return r.follow(index, instruction)
	case r.row.GetOver() || r.ownsTimer(a):
		return nil
	}
	failure := loadFailure(r.row.GetFailure())
	r.row.Failure = nil
	return r.unanswered(failure)
}

// refuseStrayRequest has the stage that charges answer its server's request about an attempt that has closed.
func (r *run) refuseStrayRequest(event services.ExternalEvent) {
	closed := &pb.Active{Stage: uint32(len(r.stages) - 1), Ended: true, Billed: true}
	if event.Cause == services.ServerRequest && r.isFor(closed, event) {
		r.stages[closed.GetStage()].service.(services.Remote).Hear(r.txOf(closed), r.call, event)
		r.tx.ActAs(&kind)
	}
}

func (r *run) isFor(a *pb.Active, event services.ExternalEvent) bool {
	s := r.stages[a.GetStage()]
	if _, remote := s.service.(services.Remote); !remote {
		return false
	}
	switch {
	case event.Cause == services.Wake:
		return r.ownsTimer(a)
	case event.Kind == "":
		return s.kind.FeatureLevel == 1
	default:
		return event.Kind == s.kind.Name
	}
}

// abandon has every stage's kind give back what it holds, whatever the row says.
func (r *run) abandon() {
	for i, s := range r.stages {
		if s.kind.Abandon != nil {
			s.kind.Abandon(r.txOf(&pb.Active{Stage: uint32(i), Ended: true}), r.call)
			r.tx.ActAs(&kind)
		}
	}
	r.row.Over, r.row.TimerOwner, r.changed = true, 0, true
}
