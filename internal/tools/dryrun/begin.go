package dryrun

import (
	"errors"
	"fmt"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/m3ua"
	"scpnode/stack/tcap"
)

// ErrNoService is the Call.Err of a call that no entry of the catalog takes.
var ErrNoService = errors.New("no service takes the call")

// Origin says where a call comes from. Its zero value will do for a catalog that does not tell SSPs apart.
type Origin struct {
	// PointCode and GlobalTitle pick the SSP's entry in the catalog. The catalog's allow_from is not applied.
	PointCode   m3ua.PointCode
	GlobalTitle string
	// ID replaces the serial number that the runner would give the call.
	ID services.CallID
}

// Begin starts a call with an SSP's Begin, and takes its first step.
func (r *Runner) Begin(from Origin, begin tcap.Message) *Call {
	r.serial++
	c := &Call{runner: r, id: dialogue.ID(r.serial << dialogue.AssistBits), from: r.catalog.SwitchAt(from.PointCode, from.GlobalTitle)}
	opening, refusal := dialogue.Open(begin, &c.from.Profile)
	switch {
	case refusal != nil:
		c.refuse(refusal.Reply, refusal.Cause)
	case opening.Assists != nil:
		c.refuse(opening.Unknown(), errors.New("an SRF's Begin belongs to a call that has begun"))
	default:
		c.step(func() { c.admit(opening, from.ID) })
		r.live = append(r.live, c)
	}
	return c
}

func (c *Call) refuse(reply tcap.Message, cause error) {
	c.Err = cause
	c.send(reply)
}

// admit does what a node's edge does with a call, and then what its shard's leader does.
func (c *Call) admit(opening *dialogue.Opening, id services.CallID) {
	r, setup := c.runner, &opening.Setup
	setup.Called = r.catalog.WithoutRoutingPrefix(setup.Called, c.from)
	c.call = r.catalog.Numbering.Call(*setup)
	c.call.Setup = setup
	if name, instruction := r.catalog.Exempt(*setup, c.call); instruction != nil {
		c.name, c.policy = name, new(dialogue.DefaultPolicy())
		c.answerAtOnce(opening, instruction, "")
		return
	}
	c.Service = r.catalog.SelectFor(setup.ServiceKey, c.call, c.from, world{r})
	if c.Service == nil {
		c.refuse(opening.Unknown(), fmt.Errorf("%w with key %d", ErrNoService, setup.ServiceKey))
		return
	}
	c.serve(c.Service)
	if stateless, ok := c.Service.Logic.(services.Stateless); ok {
		if instruction, note := stateless.Answer(c.call, world{r}); instruction != nil {
			c.answerAtOnce(opening, instruction, note)
			return
		}
	}
	if id == 0 {
		id = services.CallID(r.serial)
	}
	c.call.ID, c.call.Handle = id, services.Handle(c.id)
	c.dialogue.Start(opening, c.id, c.dialogueStep(c.react))
	c.finishDialogue()
}

func (c *Call) serve(s *catalog.Service) {
	c.name, c.policy, c.tx.kind = s.Name, &s.Policy, s.Kind
}

func (c *Call) answerAtOnce(opening *dialogue.Opening, instruction dialogue.Instruction, note string) {
	c.Instructions = append(c.Instructions, instruction)
	c.dialogue.Start(opening, 0, c.dialogueStep(func(e dialogue.Event) dialogue.Instruction {
		if over, ok := e.(dialogue.Over); ok {
			c.over, c.bill = &over, &services.Bill{Note: note}
			return nil
		}
		return instruction
	}))
	c.finishDialogue()
}
