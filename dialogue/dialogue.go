package dialogue

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/dialogue/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/tcap"
)

// maxTurns bounds the events of one step, so that a service that loops loses one call and not the shard.
const maxTurns = 64

// Step is the setting of one move of a dialogue.
type Step struct {
	Now  time.Duration // log time
	Wall time.Time
	// Age is how long ago the message reached us, so that a caller does not pay for our delay.
	Age     time.Duration
	Outages Outages
	Policy  *Policy
	Profile *Profile
	Service func(Event) Instruction
}

// Dialogue is a call taken up for one step: Start or Resume it, make one move, then call Finish. It can then
// take up another call, which reuses the memory of the last Outcome.
type Dialogue struct {
	step Step
	s    pb.State

	ssf    transaction  // with the switch
	srf    *transaction // with an outside resource; nil if there is none
	parted []tcap.Message
	turns  int
	fault  error

	toSwitch [1]tcap.Message
	encoded  []byte
}

// Outcome is what a step leaves.
type Outcome struct {
	ToSwitch   []tcap.Message
	ToResource []tcap.Message
	// State is nil once the dialogue is closed. Until then Expire must be called at Deadline.
	State    []byte
	Deadline time.Duration
	// Fault is a problem that the dialogue has dealt with, and that an operator should hear of.
	Fault error
}

// Start begins a call, and asks the service what to do with it.
func (d *Dialogue) Start(o *Opening, id ID, step Step) {
	d.reset(step)
	d.s.Id, d.s.Terminating, d.s.Switch, d.s.Heard = uint32(id), o.Setup.Direction == Terminating, o.opened(), step.Now.Milliseconds()
	d.ssf.reset(d.s.GetSwitch(), id)
	d.hold(Started{o.Setup})
}

// Resume takes up a call from the State of its last Outcome.
func (d *Dialogue) Resume(state []byte, step Step) error {
	d.reset(step)
	if err := d.s.UnmarshalVT(state); err != nil {
		return fmt.Errorf("a dialogue's state: %w", err)
	}
	if d.s.GetSwitch() == nil {
		return errors.New("a dialogue's state has no transaction")
	}
	d.ssf.reset(d.s.GetSwitch(), ID(d.s.GetId()))
	d.ssf.expire(step.Now - step.Age)
	if d.s.GetAssist() != nil {
		d.srf = &transaction{Transaction: d.s.GetAssist(), id: d.assistID()}
	}
	if d.s.GetEnding() != "" {
		d.countOutages()
	}
	return nil
}

func (d *Dialogue) reset(step Step) {
	d.s.ResetVT()
	d.step, d.srf, d.parted, d.turns, d.fault = step, nil, nil, 0, nil
}

// Instruct carries out an instruction that comes later than the event it answers. If the call has moved on
// meanwhile, only a Release still has effect.
func (d *Dialogue) Instruct(i Instruction) { d.obey(i) }

// Cancel ends a call whose first reply was never sent, at no charge and without a word to the switch.
func (d *Dialogue) Cancel() {
	d.ssf.Ended = true
	d.s.Ending = ""
	d.clear(Fallback, 0)
	d.stopWaiting()
}

// Finish ends the step.
func (d *Dialogue) Finish() (Outcome, error) {
	d.conclude()
	closed := d.s.GetPhase() == pb.Phase_CLOSED
	if closed {
		d.partFromResource()
	}
	out := Outcome{ToResource: d.parted, Fault: d.fault}
	if d.srf != nil {
		if m, ok := d.srf.flush(false); ok {
			out.ToResource = append(out.ToResource, m)
		}
	}
	if m, ok := d.ssf.flush(closed); ok {
		out.ToSwitch = append(d.toSwitch[:0], m)
	}
	if closed {
		return out, nil
	}
	size := d.s.SizeVT()
	d.encoded = slices.Grow(d.encoded[:0], size)[:size]
	_, err := d.s.MarshalToSizedBufferVT(d.encoded)
	out.State, out.Deadline = d.encoded, d.nextDeadline()
	return out, err
}

// tell gives the service an event, and does as it says.
func (d *Dialogue) tell(e Event) {
	if d.s.GetSettled() {
		return
	}
	if d.turns++; d.turns > maxTurns {
		d.fail(fmt.Errorf("the service gave over %d instructions without waiting for the switch", maxTurns))
		return
	}
	d.obey(d.step.Service(e))
}

// hold tells the service of an event at which the switch waits.
func (d *Dialogue) hold(e Event) {
	d.enter(pb.Phase_DECIDING, d.step.Policy.Timers.Decision)
	d.tell(e)
}

func (d *Dialogue) obey(instruction Instruction) {
	switch i := instruction.(type) {
	case nil:
	case Release:
		d.release(i)
	case Abort:
		d.abort(i.Ending, camel.AbortNoReasonGiven)
	case Grant:
		if d.in(pb.Phase_EXTENDING) {
			d.extend(i)
		}
	case Connect:
		if d.in(pb.Phase_DECIDING) {
			d.connect(i)
		}
	case Play:
		d.prompt(d.announcement(i))
	case Collect:
		d.prompt(d.question(i))
	}
}

// invoke sends an operation to the switch. One that cannot be encoded ends the call.
func (d *Dialogue) invoke(op camel.Operation) { d.invoked(d.ssf.invoke(op, d.step.Now)) }

func (d *Dialogue) invoked(err error) {
	if err != nil {
		d.fault = errors.Join(d.fault, err)
		d.ssf.aborting = camel.AbortAbnormalProcessing
	}
}

// fail releases a call that has gone wrong.
func (d *Dialogue) fail(cause error) {
	d.fault = errors.Join(d.fault, cause)
	d.release(Release{Ending: Failed})
}

// enter moves to a phase that may last for a limited time, or without limit if that is zero.
func (d *Dialogue) enter(phase pb.Phase, limit time.Duration) {
	d.s.Phase, d.s.Deadline = phase, 0
	if limit > 0 {
		d.s.Deadline = (d.step.Now + limit).Milliseconds()
	}
	if !d.holding() {
		d.s.ResetAt = 0
	} else if d.s.GetResetAt() == 0 && d.ssf.variant().Has(camel.OpResetTimer) {
		d.s.ResetAt = (d.step.Now + d.step.Policy.Timers.ResetTimer).Milliseconds()
	}
}

func (d *Dialogue) in(phases ...pb.Phase) bool { return slices.Contains(phases, d.s.GetPhase()) }

// holding reports whether the switch waits for instructions.
func (d *Dialogue) holding() bool {
	return d.in(pb.Phase_DECIDING, pb.Phase_ASSISTING, pb.Phase_PROMPTING)
}

// happened is the log time of the step's message.
func (d *Dialogue) happened() time.Duration { return d.step.Now - d.step.Age }

func (d *Dialogue) wallAt(logTime int64) time.Time {
	return d.step.Wall.Add(millis(logTime) - d.step.Now)
}

func millis(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }
