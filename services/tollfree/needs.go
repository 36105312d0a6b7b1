package tollfree

import (
	"slices"

	"scpnode/dialogue"
	"scpnode/services"
)

// Needs implements services.Tolerant. A flow that looks at the caller must not take an unreadable number for none.
func (s service) Needs(call services.Call) dialogue.SetupParts {
	if f := s.FlowOf(call.Called); f != nil {
		for _, step := range f.Steps {
			if slices.ContainsFunc(step.Choose, (*rule).dependsOnCaller) {
				return dialogue.PartCalled | dialogue.PartCalling
			}
		}
	}
	return dialogue.PartCalled
}

func (r *rule) dependsOnCaller() bool { return r.Area != nil || r.List != "" || r.Anonymous }
