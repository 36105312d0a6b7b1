package portability

import (
	"scpnode/dialogue"
	"scpnode/services"
)

// Needs implements services.Tolerant.
func (*service) Needs(services.Call) dialogue.SetupParts { return dialogue.PartCalled }
