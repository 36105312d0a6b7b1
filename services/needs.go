package services

import "scpnode/dialogue"

// Tolerant is a Service that can do without some parts of a call's Setup. If damage to an InitialDP hides a part that
// the service needs, the SSP gets an error and the service never sees the call. Any other Service needs every part.
type Tolerant interface {
	// Needs is asked only about a damaged call. The called number is always needed, since it picks the service.
	Needs(Call) dialogue.SetupParts
}

// PayerParts returns the parts of the Setup that say whether the call is charged, and that Subscriber pays.
func (c Call) PayerParts() dialogue.SetupParts {
	const always = dialogue.PartDirection | dialogue.PartChargeable
	switch c.Direction {
	case dialogue.Forwarded:
		return always | dialogue.PartRedirecting
	case dialogue.Terminating:
		return always | dialogue.PartCalled
	default:
		return always | dialogue.PartCalling
	}
}
