package chain

import (
	"fmt"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/chain/internal/pb"
	"scpnode/stack/number"
)

// run is the work on one event of one call. It knows a stage that has started by its index in row.Active.
type run struct {
	*chain
	tx      services.CallTx
	call    services.Call
	row     pb.Position
	changed bool
	trace   string
	stageTx stageTx
}

func (c *chain) newRun(tx services.Tx, call services.Call) *run {
	return &run{chain: c, tx: tx.(services.CallTx), call: call}
}

func (r *run) load() bool { return r.tx.Get(positionKey(r.call.ID), &r.row) }

// store records what has changed. The row goes once the call is over and no stage has a timer.
func (r *run) store() {
	if !r.changed {
		return
	}
	r.billIfDue()
	fact := &pb.Fact{Call: uint64(r.call.ID), Trace: r.trace}
	if !r.row.GetOver() || r.row.GetTimerOwner() != 0 {
		fact.Position = &r.row
	}
	r.tx.Record(fact)
}

// start takes a new call down the chain.
func (r *run) start() dialogue.Instruction {
	r.row.Notes = make([]string, len(r.stages))
	instruction := r.descend(0, passage{call: r.call})
	if r.mayStartStages() {
		setup, err := r.call.Setup.AppendBinary(nil)
		if err != nil {
			return r.fail(err)
		}
		r.row.Setup = setup
	}
	return instruction
}

// mayStartStages reports whether a stage that routes could pass the call on at a later event.
func (r *run) mayStartStages() bool {
	for _, a := range r.row.GetActive() {
		mayConnect := a.GetWatch() != uint32(dialogue.Unwatched) || a == r.row.GetActive()[r.last()]
		if mayConnect && int(a.GetStage()) < len(r.stages)-1 {
			return true
		}
	}
	return false
}

// descend takes a call through the stages from one on, as far as the first that waits for something.
func (r *run) descend(from int, p passage) dialogue.Instruction {
	r.changed = true
	p.chain, p.world, p.notes = r.chain, r.tx.World(), r.row.GetNotes()
	clear(p.notes[from:])
	next, instruction := p.passStateless(from)
	for i := from; i < next; i++ {
		if p.notes[i] != "" {
			r.trace = join(r.trace, r.stages[i].name+": "+p.notes[i])
		}
	}
	if _, routed := instruction.(dialogue.Connect); routed {
		r.row.Attempts++
	}
	if instruction != nil {
		return instruction
	}

	r.trace = join(r.trace, r.stages[next].name+": takes the call to "+string(p.call.Called))
	a := &pb.Active{Stage: uint32(next), RoutingNumber: string(p.call.RoutingNumber), Attempt: r.row.GetAttempts()}
	if p.call.Called != r.call.Called {
		a.Called, a.Local = string(p.call.Called), p.call.Local.Has(services.CalledParty)
	}
	r.row.Active = append(r.row.Active, a)
	p.call.Attempt = a.GetAttempt()
	instruction = r.stages[next].service.React(r.txOf(a), p.call, dialogue.Started{Setup: *p.call.Setup})
	r.tx.ActAs(&kind)

	connect, passes := r.asConnect(instruction)
	// Only a stage that charges, and has done so, will never route the call again.
	if !passes || r.stages[next].kind.Role != services.Charges {
		route, err := storeConnect(p.route)
		if err != nil {
			return r.fail(err)
		}
		a.Route = route
	}
	if passes {
		return r.passOn(a, p, connect)
	}
	r.row.Turn = uint32(r.last())
	return instruction
}

// follow carries out the instruction that a stage has given at an event after its first.
func (r *run) follow(index int, instruction dialogue.Instruction) dialogue.Instruction {
	connect, passes := r.asConnect(instruction)
	switch {
	case instruction == nil:
		return nil
	case !passes:
		r.changed = r.changed || r.row.GetTurn() != uint32(index)
		r.row.Turn = uint32(index)
		return instruction
	case index != r.last():
		return r.fail(fmt.Errorf("the stage %s began a second conversation", r.stageOf(index).name))
	}
	a := r.row.GetActive()[index]
	if int(a.GetStage()) < len(r.stages)-1 {
		if err := r.loadSetup(); err != nil {
			return r.fail(err)
		}
	}
	route, err := loadConnect(a.GetRoute())
	if err != nil {
		return r.fail(err)
	}
	return r.passOn(a, passage{call: r.callOf(a), route: route}, connect)
}

// asConnect reports whether an instruction routes the call. A Continue does so only before the first attempt.
func (r *run) asConnect(instruction dialogue.Instruction) (dialogue.Connect, bool) {
	if r.row.GetAttempts() == 0 {
		return asFirstConnect(instruction)
	}
	c, ok := instruction.(dialogue.Connect)
	return c, ok
}

// passOn gives a stage's Connect to the stages after it.
func (r *run) passOn(a *pb.Active, p passage, c dialogue.Connect) dialogue.Instruction {
	a.Watch = uint32(watchOf(c))
	a.WantsInformation = c.Information != 0
	a.WantsCallerLeft = c.Events.Abandon == dialogue.Request || c.Events.CallerHangUp == dialogue.Request
	r.row.Turn = uint32(r.last())
	p.chain = r.chain
	p.apply(c)
	return r.descend(int(a.GetStage())+1, p)
}

// watchOf returns how much of an attempt a stage will want to hear of.
func watchOf(c dialogue.Connect) dialogue.Watch {
	switch {
	case c.Grant != nil || c.Events.CalledHangUp == dialogue.Request:
		return dialogue.UntilEnd
	case c.Events != dialogue.Events{}:
		return max(c.Watch, dialogue.UntilAnswer)
	default:
		return c.Watch
	}
}

func (r *run) loadSetup() error {
	r.call.Setup = &dialogue.Setup{}
	return r.call.Setup.UnmarshalBinary(r.row.GetSetup())
}

func (r *run) last() int { return len(r.row.GetActive()) - 1 }

func (r *run) stageOf(index int) stage { return r.stages[r.row.GetActive()[index].GetStage()] }

// callOf returns the call as a stage has known it since its Started.
func (r *run) callOf(a *pb.Active) services.Call {
	call := r.call
	if a.GetCalled() != "" {
		call = destined(call, services.Number(a.GetCalled()), a.GetLocal())
	}
	call.RoutingNumber, call.Attempt = number.Digits(a.GetRoutingNumber()), a.GetAttempt()
	return call
}

// tell gives a stage an event, and returns its instruction.
func (r *run) tell(index int, event dialogue.Event) dialogue.Instruction {
	a := r.row.GetActive()[index]
	call := r.callOf(a)
	call.Setup = nil
	instruction := r.stageOf(index).service.React(r.txOf(a), call, event)
	r.tx.ActAs(&kind)
	return instruction
}

func (r *run) fail(err error) dialogue.Instruction {
	r.tx.Warn(fmt.Errorf("call %v: %w", r.call.ID, err))
	return dialogue.Release{Ending: dialogue.Failed}
}
