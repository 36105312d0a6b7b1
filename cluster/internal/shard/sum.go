package shard

import "scpnode/services"

// Sum adds up a service's count over this replica's partitions.
func (r *Replica) Sum(count func(services.Rows) int) int {
	r.machine.mu.RLock()
	defer r.machine.mu.RUnlock()
	return r.machine.state.Sum(count)
}
