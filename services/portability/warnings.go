package portability

import (
	"fmt"
	"strings"

	"scpnode/services"
)

// Warn implements services.Warner.
func (s *Settings) Warn(_ services.Numbering, warn services.WarnFunc) {
	for i, entry := range s.RoutingPrefixes {
		if digits, starred := strings.CutSuffix(entry, "*"); starred {
			warn(fmt.Sprint("routing_prefixes.", i), fmt.Sprintf("the * of %q is read as the digit B, which routing numbers can have; "+
				`write %q for every number that starts so, or "%[2]sB"`, entry, digits))
		}
	}
}
