package shard

import "scpnode/cluster/internal/engine"

// Copy returns the committed state for a long read, which then holds up no batch. It shares the state's buckets.
func (r *Replica) Copy() (*engine.State, error) { return r.machine.copy() }
