package prepaid

import (
	"slices"

	"scpnode/dialogue"
	"scpnode/services"
)

// Needs implements services.Tolerant. The account's tariff is not known yet, so any tariff counts.
func (s *service) Needs(call services.Call) dialogue.SetupParts {
	parts := call.PayerParts()
	if call.Direction != dialogue.Terminating {
		return parts
	}
	for _, tariff := range s.Tariffs {
		if slices.ContainsFunc(tariff.Rates, (*Rate).dependsOnCaller) {
			return parts | dialogue.PartCalling
		}
	}
	return parts
}

func (r *Rate) dependsOnCaller() bool {
	return len(r.Prefixes)+len(r.Numbers) > 0 && slices.Contains(r.Directions, Direction(dialogue.Terminating))
}
