package gateway

import (
	"scpnode/dialogue"
	"scpnode/services"
)

// Needs implements services.Tolerant. An OCS must already be able to rate a call whose caller is not known.
func (*service) Needs(call services.Call) dialogue.SetupParts { return call.PayerParts() }
