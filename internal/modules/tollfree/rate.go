package tollfree

import (
	"net/http"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/admin"
)

// A customer's token may save this many changes in a minute and in a day. Switch-overs may go beyond each, so that a
// day of editing does not stand in the way of an emergency.
const (
	changesPerMinute, changesPerDay = 20, 100
	emergencyReserve                = 20
)

// checkRate counts the token's entries in the list of changes, so the rate holds across nodes and restarts. Two
// requests cannot both take the last place, since each replaces the version that it read before it counted.
func (h handlers) checkRate(r *http.Request, emergency bool) error {
	now := time.Now()
	query := cluster.ChangeQuery{Author: admin.CallerOf(r).Name, Since: now.Add(-24 * time.Hour), SkipAccounts: true}
	page, err := h.node.Changes(r.Context(), query, "", changesPerDay+emergencyReserve)
	if err != nil {
		return err
	}
	return withinRate(page.Changes, now, emergency)
}

func withinRate(today []cluster.Change, now time.Time, emergency bool) error {
	reserve, lastMinute := 0, 0
	if emergency {
		reserve = emergencyReserve
	}
	for _, c := range today {
		if now.Sub(c.Time) < time.Minute {
			lastMinute++
		}
	}
	switch {
	case len(today) >= changesPerDay+reserve:
		return admin.Problemf(http.StatusTooManyRequests, "this token has saved %d changes in 24 hours, which is its limit; wait, or ask the operator", len(today))
	case lastMinute >= changesPerMinute+reserve:
		return admin.Problemf(http.StatusTooManyRequests, "this token has saved %d changes in a minute, which is its limit; wait a little", lastMinute)
	}
	return nil
}
