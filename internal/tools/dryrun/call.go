package dryrun

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/tcap"
)

// maxSteps bounds a call whose service never lets it end. A day of grants of one second takes a third of it.
const maxSteps = 1 << 18

// Call is one call at the SCP. Its dialogue is rebuilt from its stored state at each step, as on a node.
type Call struct {
	// Service is nil for an emergency or special number, and for a call that no entry takes.
	Service *catalog.Service
	// Instructions and Facts are all that the service has given so far.
	Instructions []dialogue.Instruction
	Facts        []Fact
	// Warnings are what a node would log: those of the service, and the dialogue's faults.
	Warnings []error
	// Err says why the call was refused, or why a decision failed. The call is then Done.
	Err error

	runner *Runner
	id     dialogue.ID
	from   *catalog.Switch
	name   string
	policy *dialogue.Policy
	call   services.Call
	tx     *tx
	steps  int

	dialogue dialogue.Dialogue
	state    []byte // nil once the dialogue is closed
	deadline time.Time
	wake     time.Time // zero for none

	sent    []tcap.Message
	request *Request
	over    *dialogue.Over
	bill    *services.Bill
	record  *Record
}

// Fact is one that a kind has recorded. Kind.Narrate describes it.
type Fact struct {
	Kind    *services.Kind
	Encoded []byte
}

// Request is an external request, as its kind's services.Connector would get it.
type Request struct {
	Kind *services.Kind
	services.OutboxEntry
}

// Record is what a call's CDR would say of its end.
type Record struct {
	Service string
	dialogue.Over
	services.Bill
}

// Done reports whether nothing more can happen to the call.
func (c *Call) Done() bool { return c.Err != nil || c.state == nil && c.wake.IsZero() }

// Record returns the call's CDR, once it has one.
func (c *Call) Record() (Record, bool) {
	if c.record == nil {
		return Record{}, false
	}
	return *c.record, true
}

// TakeMessages returns what the SCP has sent since it was last asked. Each DTID tells the SSP's from an SRF's.
func (c *Call) TakeMessages() []tcap.Message {
	sent := c.sent
	c.sent = nil
	return sent
}

// TakeRequest returns the service's latest external request, once. If it gets no Answer, the service's timer fires.
func (c *Call) TakeRequest() (Request, bool) {
	if c.request == nil {
		return Request{}, false
	}
	request := *c.request
	c.request = nil
	return request, true
}

// Answer gives the service the answer to a request, encoded as its kind's connector would.
func (c *Call) Answer(to Request, message []byte) {
	event := services.ExternalEvent{Cause: services.Answer, Message: message}
	if to.Kind.FeatureLevel != 1 {
		event.Kind = to.Kind.Name
	}
	c.resume(func() { c.hear(event) })
}

// Receive takes a later message of the SSP, or any of an external SRF. It drops one that is not for the dialogue.
func (c *Call) Receive(m tcap.Message) {
	if c.state == nil {
		return
	}
	c.resume(func() {
		if m.Type == tcap.Begin {
			c.assist(m)
		} else if c.dialogue.Knows(tcap.Header{Type: m.Type, OTID: m.OTID, DTID: m.DTID}) {
			c.dialogue.Receive(m)
		}
	})
}

func (c *Call) assist(begin tcap.Message) {
	opening, refusal := dialogue.Open(begin, &c.from.Profile)
	switch {
	case refusal != nil:
		c.send(refusal.Reply)
	case opening.Assists == nil || opening.Assists.Call() != c.id || !c.dialogue.Assist(opening):
		c.send(opening.Unknown())
	}
}

func (c *Call) nextTimer() time.Time {
	if c.state == nil || !c.wake.IsZero() && c.wake.Before(c.deadline) {
		return c.wake
	}
	return c.deadline
}

func (c *Call) expire() {
	c.resume(func() {
		if !c.wake.IsZero() && !c.wake.After(c.runner.now) {
			c.wake = time.Time{}
			c.hear(services.ExternalEvent{Cause: services.Wake})
		}
		if c.state != nil {
			c.dialogue.Expire()
		}
	})
}

func (c *Call) hear(event services.ExternalEvent) {
	remote, ok := c.Service.Logic.(services.Remote)
	if !ok {
		return
	}
	call := c.call
	call.Setup = nil
	instruction := c.noted(remote.Hear(c.tx, call, event))
	if c.state != nil {
		c.dialogue.Instruct(instruction)
	}
}

func (c *Call) react(event dialogue.Event) dialogue.Instruction {
	if over, ok := event.(dialogue.Over); ok {
		c.over = &over
	}
	call := c.call
	if _, first := event.(dialogue.Started); !first {
		call.Setup = nil
	}
	return c.noted(c.Service.Logic.React(c.tx, call, event))
}

func (c *Call) noted(i dialogue.Instruction) dialogue.Instruction {
	if i != nil {
		c.Instructions = append(c.Instructions, i)
	}
	return i
}

func (c *Call) dialogueStep(service func(dialogue.Event) dialogue.Instruction) dialogue.Step {
	r := c.runner
	return dialogue.Step{
		Now: r.now.Sub(r.start), Wall: r.now, Policy: c.policy, Profile: &c.from.Profile, Service: service, FeatureLevel: featureLevel,
	}
}

// resume takes a step of a call that has begun. After its dialogue has closed, only its service takes part.
func (c *Call) resume(input func()) {
	if c.Done() {
		return
	}
	c.step(func() {
		c.serve(c.Service)
		if c.state == nil {
			input()
			return
		}
		if err := c.dialogue.Resume(c.state, c.dialogueStep(c.react)); err != nil {
			c.tx.fail(err)
			return
		}
		input()
		c.finishDialogue()
	})
}

// step makes one decision, and completes the CDR if it is due.
func (c *Call) step(decide func()) {
	c.tx = &tx{runner: c.runner, call: c}
	defer func() {
		if cause := recover(); cause != nil {
			c.Err = fmt.Errorf("the service panicked: %v", cause)
		}
	}()
	c.steps++
	if c.steps > maxSteps {
		c.Err = fmt.Errorf("the call has not ended after %d steps", maxSteps)
		return
	}
	decide()
	c.Err = errors.Join(c.Err, c.tx.err)
	awaitsBill := c.bill == nil && !c.wake.IsZero()
	if c.over == nil || c.record != nil || awaitsBill {
		return
	}
	c.record = &Record{Service: c.name, Over: *c.over}
	if c.bill != nil {
		c.record.Bill = *c.bill
	}
}

func (c *Call) finishDialogue() {
	out, err := c.dialogue.Finish()
	c.tx.fail(err)
	if out.Fault != nil {
		c.Warnings = append(c.Warnings, out.Fault)
	}
	c.send(out.ToResource...)
	c.send(out.ToSwitch...)
	c.state, c.deadline = bytes.Clone(out.State), c.runner.start.Add(out.Deadline)
}

// send copies messages by way of their encoding, since the dialogue reuses their memory.
func (c *Call) send(messages ...tcap.Message) {
	for _, m := range messages {
		encoded, err := m.Append(nil)
		if err == nil {
			m, err = tcap.Decode(encoded)
		}
		if err != nil {
			c.Err = errors.Join(c.Err, err)
			return
		}
		c.sent = append(c.sent, m)
	}
}
