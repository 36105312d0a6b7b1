package chain

import (
	"cmp"

	"scpnode/dialogue"
	"scpnode/services"
)

// passage is a call on its way down the chain.
type passage struct {
	*chain
	world services.World
	// call is what the next stage will see, and route is what the SSP would get if no stage changed it.
	call  services.Call
	route dialogue.Connect
	notes []string // by stage; nil if nobody will read them
	// redirected means that the last stage has changed the destination.
	redirected bool
}

// passStateless takes the call through the stages that answer it without rows. It returns either the stage that needs
// them, or the instruction for the SSP.
func (p *passage) passStateless(from int) (next int, instruction dialogue.Instruction) {
	for next = from; next < len(p.stages); next++ {
		if instruction := p.exemption(next); instruction != nil {
			return len(p.stages), instruction
		}
		var note string
		switch service := p.stages[next].service.(type) {
		case services.Locator:
			note = p.locate(service)
			p.setNote(next, note)
			continue
		case services.Stateless:
			instruction, note = service.Answer(p.call, p.world)
		default:
			instruction = nil
		}
		if instruction == nil {
			return next, nil
		}
		p.setNote(next, note)
		connect, passes := asFirstConnect(instruction)
		if !passes {
			return len(p.stages), instruction
		}
		p.apply(connect)
	}
	if instruction := p.exemption(next); instruction != nil {
		return next, instruction
	}
	return next, p.route
}

// exemption returns the instruction that takes the place of a stage and all after it, if the last stage has sent the
// call to an emergency or special number.
func (p *passage) exemption(stage int) dialogue.Instruction {
	if !p.redirected || p.exempt == nil {
		return nil
	}
	p.redirected = false
	name, instruction := p.exempt(dialogue.Setup{Called: p.route.To}, p.call)
	if instruction == nil {
		return nil
	}
	p.setNote(stage, "passed over for "+name)
	if connect, passes := instruction.(dialogue.Connect); passes {
		p.apply(connect)
		return p.route
	}
	return instruction
}

// asFirstConnect reports whether an instruction routes a call that has had no attempt.
func asFirstConnect(instruction dialogue.Instruction) (dialogue.Connect, bool) {
	if c, ok := instruction.(dialogue.Continue); ok {
		return dialogue.Connect{Furnish: c.Furnish}, true
	}
	c, ok := instruction.(dialogue.Connect)
	return c, ok
}

func (p *passage) setNote(stage int, note string) {
	if stage < len(p.notes) {
		p.notes[stage] = note
	}
}

func (p *passage) locate(locator services.Locator) (note string) {
	routing, address, note := locator.Locate(p.call, p.world)
	p.call.RoutingNumber = routing
	if address.To.Digits != "" {
		p.route.To, p.route.Form = address.To, address.Form
		p.route.Dialled = cmp.Or(address.Dialled, p.route.Dialled)
	}
	return note
}

// apply adds a stage's Connect to what the earlier ones have asked for. Where they differ, the later stage wins.
func (p *passage) apply(c dialogue.Connect) {
	r := &p.route
	if c.To.Digits != "" && !p.isLocated(c.To) {
		p.redirect(c.To)
		r.To, r.Form, r.Dialled = c.To, c.Form, c.Dialled
	}
	r.Watch = max(r.Watch, c.Watch)
	r.Information |= c.Information
	r.Grant = c.Grant
	r.RingFor = cmp.Or(c.RingFor, r.RingFor)
	r.Numbers = cmp.Or(c.Numbers, r.Numbers)
	r.Furnish = cmp.Or(c.Furnish, r.Furnish)
	later := modesOf(&c.Events)
	for i, mode := range modesOf(&r.Events) {
		*mode = cmp.Or(*later[i], *mode)
	}
}

// isLocated reports whether a number is the destination already, and has the address of another network.
func (p *passage) isLocated(to dialogue.Party) bool {
	return p.call.RoutingNumber != "" && p.route.To.Digits != "" && p.numbering.Normalise(to) == p.call.Called
}

func (p *passage) redirect(to dialogue.Party) {
	called, local := p.numbering.Read(to)
	if called != p.call.Called {
		p.call.RoutingNumber = ""
	}
	p.call = destined(p.call, called, local)
	p.redirected = true
}

// destined returns a call with another called number.
func destined(call services.Call, called services.Number, local bool) services.Call {
	if called == call.Called {
		return call
	}
	call.Dialled = cmp.Or(call.Dialled, call.Called)
	call.Called = called
	call.Local &^= services.CalledParty
	if local {
		call.Local |= services.CalledParty
	}
	if call.Setup != nil && call.Setup.ForwardingPending {
		// The network forwards only a call that goes to the dialled number.
		setup := *call.Setup
		setup.ForwardingPending = false
		call.Setup = &setup
	}
	return call
}

// modesOf lists the monitor modes. Rows store them in this order.
func modesOf(e *dialogue.Events) [7]*dialogue.Mode {
	return [...]*dialogue.Mode{&e.NoRoute, &e.Busy, &e.NoAnswer, &e.Answer, &e.Abandon, &e.CallerHangUp, &e.CalledHangUp}
}
