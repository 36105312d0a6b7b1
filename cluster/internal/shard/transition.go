package shard

import (
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/ss7"
	"scpnode/services"
)

// Refound is now Recover.
var Refound = Recover

// Sum is now Gauge.
func (r *Replica) Sum(count func(services.Rows) int) (total int) {
	r.View(func(s *engine.State) { total = s.Sum(count) })
	return total
}

func (c *Config) transition() {
	c.Generation = max(c.Generation, c.ClusterEpoch)
	if c.Protocols == nil {
		c.Protocols = ss7.NewProtocols()
	}
}
