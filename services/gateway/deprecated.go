package gateway

import "scpnode/services"

// Undelivered counts the ended calls of one partition whose last report the OCS has yet to accept.
//
// Deprecated: use the kind's Gauges.
func Undelivered(rows services.Rows) int { return undelivered(rows) }
