package gateway

import (
	"fmt"
	"time"

	"scpnode/services"
)

// longestTccd is the most that an SSP waits for the next grant after its report (TS 23.078).
const longestTccd = 20 * time.Second

// Warn implements services.Warner.
func (s *Settings) Warn(_ services.Numbering, warn services.WarnFunc) {
	if s.UpdateTx >= longestTccd {
		warn("update_tx", fmt.Sprintf("an SSP releases a call that has waited %v at most for its next grant; write less than its timer Tccd", longestTccd))
	}
	for i, rule := range s.Rules {
		rule.Announcement.Warn(warn.Below(fmt.Sprintf("rules.%d.announcement", i)))
	}
}
