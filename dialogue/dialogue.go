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

// maxEvents bounds the events of one step, so that a service that loops loses one call and not the shard.
const maxEvents = 64

// Step is what a dialogue needs to handle one input: the time, the settings and the service.
type Step struct {
	Now  time.Duration // log time
	Wall time.Time
	// Age is how long ago the message reached us, so that a caller does not pay for our delay.
	Age     time.Duration
	Outages Outages
	Policy  *Policy
	Profile *Profile
	Service func(Event) Instruction
	// FeatureLevel is the cluster's. Below level 2, the dialogue stores only what the first release can read.
	FeatureLevel uint32
}

// Dialogue runs a call for one step: Start or Resume the call, give it one input, then call Finish. The same
// Dialogue can then run another call, which reuses the memory of the last Outcome.
type Dialogue struct {
	step Step
	call pb.State

	ssp     transaction
	srf     *transaction   // with an external SRF; nil if there is none
	srfEnds []tcap.Message // of the SRF transactions that this step has ended
	events  int            // given to the service in this step
	fault   error
	damage  camel.Damage
	// wasWaiting means that the SSP was waiting for instructions before this step.
	wasWaiting bool
	pAborted   bool // the call ends in this step, because of a P-Abort

	// The memory of the Outcome.
	toSSP   [1]tcap.Message
	encoded []byte
}

// Outcome is the result of a step.
type Outcome struct {
	ToSwitch   []tcap.Message // to the SSP
	ToResource []tcap.Message // to an external SRF
	// State is nil once the dialogue is closed. Until then Expire must be called at Deadline.
	State    []byte
	Deadline time.Duration
	// Fault is a problem that the dialogue has dealt with, and that an operator should know of.
	Fault error
}

// Start begins a call, and asks the service what to do with it.
func (d *Dialogue) Start(o *Opening, id ID, step Step) {
	d.reset(step)
	d.call.Id = uint32(id)
	d.call.Terminating = o.Setup.Direction == Terminating
	d.call.Unmonitorable = o.unmonitorable()
	d.call.Ssp = o.storedTransaction()
	d.call.LastMessageAt = step.Now.Milliseconds()
	d.ssp.reset(d.call.GetSsp(), id)
	d.requestInstructions(Started{o.Setup})
}

// Resume loads a call from the State of its last Outcome.
func (d *Dialogue) Resume(state []byte, step Step) error {
	d.reset(step)
	if err := d.call.UnmarshalVT(state); err != nil {
		return fmt.Errorf("a dialogue's state: %w", err)
	}
	if d.call.GetSsp() == nil {
		return errors.New("a dialogue's state has no transaction")
	}
	if s := d.call.GetFsmState(); s < 0 || s >= pb.FSMState_IDLE {
		return fmt.Errorf("a dialogue cannot resume in the state %v", s)
	}
	d.ssp.reset(d.call.GetSsp(), ID(d.call.GetId()))
	d.ssp.expire(d.arrival())
	if d.call.GetSrf() != nil {
		d.srf = &transaction{Transaction: d.call.GetSrf(), id: d.srfID()}
	}
	d.wasWaiting = d.sspWaitsForInstructions()
	if d.ending() != "" {
		d.countOutages()
	}
	return nil
}

func (d *Dialogue) reset(step Step) {
	d.call.ResetVT()
	d.step = step
	d.srf, d.srfEnds = nil, nil
	d.events, d.fault = 0, nil
	d.damage = nil
	d.wasWaiting, d.pAborted = false, false
}

// Cancel ends a call whose first reply was never sent. Nothing is charged, and nothing is sent to the SSP.
func (d *Dialogue) Cancel() {
	d.ssp.Ended = true
	d.call.Ending = ""
	d.endCall(Fallback, 0)
	d.close()
}

// Finish ends the step.
func (d *Dialogue) Finish() (Outcome, error) {
	d.closeIfDone()
	closed := d.in(pb.FSMState_IDLE)
	if closed {
		d.endSRFTransaction()
	}
	out := Outcome{ToResource: d.srfEnds, Fault: d.fault}
	if d.srf != nil {
		if m, ok := d.srf.flush(false); ok {
			out.ToResource = append(out.ToResource, m)
		}
	}
	out.ToSwitch = d.flushToSSP(closed)
	if closed {
		return out, nil
	}
	d.anticipateTssf()
	if !d.atLevel2() {
		d.forgetChoices()
	}
	size := d.call.SizeVT()
	d.encoded = slices.Grow(d.encoded[:0], size)[:size]
	_, err := d.call.MarshalToSizedBufferVT(d.encoded)
	out.State, out.Deadline = d.encoded, d.nextDeadline()
	return out, err
}

// flushToSSP returns the step's messages to the SSP.
func (d *Dialogue) flushToSSP(end bool) []tcap.Message {
	m, ok := d.ssp.flush(end)
	if !ok {
		return nil
	}
	var messages []tcap.Message
	// A call that is answered without the log has no ID, which a Continue would need.
	if d.step.Profile.SplitMessages && d.ssp.id != 0 {
		messages = appendSplit(d.toSSP[:0], m, d.ssp.id)
	} else {
		messages = append(d.toSSP[:0], m)
	}
	if !end && d.atLevel2() {
		for _, m := range messages {
			d.ssp.keepFollowers(m)
		}
	}
	return messages
}

// notify gives the service an event, and carries out its instruction.
func (d *Dialogue) notify(e Event) {
	if d.call.GetSettled() {
		return
	}
	d.events++
	if d.events > maxEvents {
		d.fail(fmt.Errorf("the service gave over %d instructions without waiting for the SSP", maxEvents))
		return
	}
	d.Instruct(d.step.Service(e))
}

// requestInstructions gives the service an event at which the SSP has suspended the call.
func (d *Dialogue) requestInstructions(e Event) {
	d.enter(pb.FSMState_WAITING_FOR_INSTRUCTIONS)
	d.notify(e)
}

// invoke sends an operation to the SSP.
func (d *Dialogue) invoke(op camel.Operation) {
	if err := d.ssp.invoke(op, d.step.Now); err != nil {
		d.encodingFailed(err)
	}
}

// encodingFailed makes the step end in an abort, because its message to the SSP lacks an operation.
func (d *Dialogue) encodingFailed(err error) {
	d.addFault(err)
	d.ssp.abortReason = camel.AbortAbnormalProcessing
}

// fail releases a call that has gone wrong.
func (d *Dialogue) fail(cause error) {
	d.addFault(cause)
	d.release(Release{Ending: Failed})
}

func (d *Dialogue) addFault(err error) {
	if err != nil {
		d.fault = errors.Join(d.fault, err)
	}
}

// atLevel2 reports whether the state may hold the fields that feature level 2 added.
func (d *Dialogue) atLevel2() bool { return d.step.FeatureLevel >= 2 }

// arrival returns the log time at which the step's message reached us.
func (d *Dialogue) arrival() time.Duration { return d.step.Now - d.step.Age }

// after returns the stored form of a deadline: log time in milliseconds.
func (d *Dialogue) after(wait time.Duration) int64 { return (d.step.Now + wait).Milliseconds() }

func (d *Dialogue) wallAt(logMillis int64) time.Time {
	return d.step.Wall.Add(millis(logMillis) - d.step.Now)
}

func millis(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }

// seconds rounds up, so that a short time does not become "none".
func seconds(d time.Duration) camel.Seconds {
	return camel.Seconds((d + time.Second - 1) / time.Second)
}
