// Package chain runs several services for one call, as stages in order.
//
// The call goes down the chain: each stage's Connect becomes the next stage's new call, and the last Connect goes to
// the SSP. An attempt's failure comes back up, until a stage has somewhere else to send the call. The stages after
// that one then end, and start again for the next attempt. Take a hunt, then portability, then prepaid:
//
//  1. The hunt connects to A. Portability finds A's network. Prepaid reserves at that rate, and the SSP gets one Connect.
//  2. A is busy. Prepaid would release the call, so it gets Over instead, and gives back its reservation.
//  3. The hunt hears of the failure, and connects to B. Portability and prepaid run again, for B.
//
// The stages keep their own rows and facts. The chain's row says where the call is among them.
package chain

import (
	"scpnode/dialogue"
	"scpnode/services"
)

// chain implements services.Service and its optional interfaces.
type chain struct {
	numbering services.Numbering
	exempt    Exempt // may be nil
	stages    []stage
	// soleKey means that only one stage has rows, so its Key picks the partition.
	soleKey bool
}

// stage is a Stage that is ready for calls.
type stage struct {
	name    string
	kind    *services.Kind
	service services.Service
}

func (s stage) hasRows() bool { return s.kind.Role != services.Filters }

func (*chain) Key(call services.Call) string { return string(call.Subscriber()) }

// KeyIn implements services.Composite. The one stage with rows is asked about the call as it would get it.
func (c *chain) KeyIn(call services.Call, world services.World) string {
	if !c.soleKey {
		return c.Key(call)
	}
	p := passage{chain: c, world: world, call: call}
	if next, _ := p.passStateless(0); next < len(c.stages) {
		return c.stages[next].service.Key(p.call)
	}
	return c.Key(call)
}

// Answer implements services.Stateless, for a call that no stage needs rows for.
func (c *chain) Answer(call services.Call, world services.World) (dialogue.Instruction, string) {
	var room [maxStages]string
	p := passage{chain: c, world: world, call: call, notes: room[:len(c.stages)]}
	_, instruction := p.passStateless(0)
	if instruction == nil {
		return nil, ""
	}
	return instruction, c.note(p.notes)
}

// Needs implements services.Tolerant.
func (c *chain) Needs(call services.Call) (parts dialogue.SetupParts) {
	for _, s := range c.stages {
		tolerant, ok := s.service.(services.Tolerant)
		if !ok {
			return ^dialogue.SetupParts(0)
		}
		parts |= tolerant.Needs(call)
	}
	return parts
}

func (c *chain) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	r := c.newRun(tx, call)
	if _, first := event.(dialogue.Started); !first && !r.load() {
		return nil
	}
	instruction := r.react(event)
	r.store()
	return instruction
}

// Hear implements services.Remote.
func (c *chain) Hear(tx services.Tx, call services.Call, event services.ExternalEvent) dialogue.Instruction {
	r := c.newRun(tx, call)
	if !r.load() {
		return nil
	}
	instruction := r.hear(event)
	r.store()
	return instruction
}

// Abandon implements services.Composite.
func (c *chain) Abandon(tx services.Tx, call services.Call) {
	r := c.newRun(tx, call)
	live := r.load()
	r.abandon()
	if live {
		r.store()
	}
}

// note joins the stages' notes, for the CDR.
func (c *chain) note(notes []string) (joined string) {
	for i, note := range notes {
		if note != "" {
			joined = join(joined, c.stages[i].name+": "+note)
		}
	}
	return joined
}

func join(list, next string) string {
	if list == "" {
		return next
	}
	return list + "; " + next
}
