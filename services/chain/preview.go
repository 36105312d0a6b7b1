package chain

import (
	"scpnode/dialogue"
	"scpnode/services"
)

// Preview returns a call as the last stage of a service would see it, if no filter refused it. The service need not
// be a chain. If a stage routes, the call's number is taken to be where that stage sends it.
func Preview(service services.Service, call services.Call, world services.World) services.Call {
	c, isChain := service.(*chain)
	if !isChain {
		return call
	}
	p := passage{chain: c, world: world, call: call}
	for _, s := range c.stages[:len(c.stages)-1] {
		if s.hasRows() {
			p.call = call
			continue
		}
		switch filter := s.service.(type) {
		case services.Locator:
			p.locate(filter)
		case services.Stateless:
			instruction, _ := filter.Answer(p.call, world)
			if connect, passes := instruction.(dialogue.Connect); passes {
				p.apply(connect)
			}
		}
	}
	return p.call
}
