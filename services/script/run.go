package script

import (
	"errors"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/script/internal/pb"
	"scpnode/services/script/internal/sandbox"
)

// errStopped unwinds a script that waits, or that has ended its part in the call.
var errStopped = errors.New("the script has stopped")

// run takes a script from its top to its next wait, or to its end.
type run struct {
	*service
	tx    services.CallTx
	call  services.Call
	meter *sandbox.Meter
	args  arguments // of the built-in that is running

	// row is nil in a call's first run. In any other, either event or answer ends the row's wait.
	row    *pb.Progress
	event  dialogue.Event
	answer *pb.Answer
	// replaying means that the script has yet to pass that wait, so its effects have already happened.
	replaying bool

	// These describe the whole call so far, and each run works them out again.
	steps, waits, journalBytes, pinChecks int
	attempted, answered                   bool
	hasDigits                             bool // collect has returned some

	// The rest is what this run has done. None of it has been recorded.
	journal     []*pb.Result
	waiting     pb.Step
	instruction dialogue.Instruction
	request     *pendingRequest
	store       store
	note        string
	trace       []byte
	misused     bool // the error is a misuse, which quotes no collected digits
}

func (s *service) newRun(tx services.Tx, call services.Call) *run {
	return &run{service: s, tx: tx.(services.CallTx), call: call}
}

// resume runs a script that has waited.
func (r *run) resume(row *pb.Progress) dialogue.Instruction {
	r.row, r.replaying, r.note = row, true, row.GetNote()
	r.call.Setup = &dialogue.Setup{}
	if err := r.call.Setup.UnmarshalBinary(row.GetSetup()); err != nil {
		return r.fail(err)
	}
	r.call.Setup.ForwardingPending = row.GetForwardingPending()
	return r.execute()
}

// execute runs the script, and records what it did.
func (r *run) execute() dialogue.Instruction {
	r.meter = sandbox.NewMeter(sandbox.DefaultBudget, r)
	_, err := r.program.Run(r.meter, &callValue{run: r})
	switch {
	case err != nil && !errors.Is(err, errStopped):
		return r.fail(err)
	case r.replaying:
		return r.fail(errDiverged)
	case err == nil:
		r.addToTrace("main returned")
		r.instruction = r.carryOn(dialogue.Connect{})
	}
	fact := r.newFact()
	fact.Writes = r.store.writes
	if r.waiting != pb.Step_NONE {
		if fact.Progress, err = r.progress(); err != nil {
			return r.fail(err)
		}
		fact.DeleteProgress = false
	}
	r.tx.Record(fact)
	if r.request != nil {
		r.request.send(r.tx)
	}
	return r.instruction
}

// newFact returns the fact of a script that has ended. Its call keeps a row only if the CDR needs one.
func (r *run) newFact() *pb.Fact {
	fact := &pb.Fact{Call: uint64(r.call.ID), Trace: string(r.trace)}
	if r.note != "" {
		fact.Progress = &pb.Progress{Note: r.note}
	} else {
		fact.DeleteProgress = r.row != nil
	}
	return fact
}

// progress returns what this run adds to the row of a script that waits.
func (r *run) progress() (p *pb.Progress, err error) {
	p = &pb.Progress{Waiting: r.waiting, Note: r.note, Journal: r.journal}
	if r.request != nil {
		p.RequestKey, p.AskingSince = r.request.message.GetKey(), r.request.askingSince
	}
	if r.row == nil {
		p.ForwardingPending = r.call.Setup.ForwardingPending
		p.Setup, err = r.call.Setup.AppendBinary(nil)
	}
	return p, err
}

// carryOn adapts an instruction that the script has not chosen to the state of the call.
func (r *run) carryOn(instruction dialogue.Instruction) dialogue.Instruction {
	_, talking := r.event.(dialogue.Answered)
	_, passes := instruction.(dialogue.Connect)
	switch {
	case talking:
		return nil
	case passes && r.attempted:
		return dialogue.Continue{} // the caller gets the last attempt's failure
	default:
		return instruction
	}
}

// stop ends the run with an instruction for the SSP.
func (r *run) stop(instruction dialogue.Instruction) error {
	r.instruction = instruction
	return r.meter.Stop(errStopped)
}
