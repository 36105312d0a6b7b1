// Package kv is the in-memory storage of a shard: partitioned maps, drafts that lie over them, and savepoints.
//
// It knows nothing of what the keys and values mean, and imports no other package of this module. Nothing here is
// safe for concurrent use, except that a clone may be read while its original changes.
package kv

// Partitions is the number of separate key spaces in each map.
const Partitions = 256

// Partition names one key space.
type Partition = uint8

// EveryPartition yields the partitions in order.
func EveryPartition(yield func(Partition) bool) {
	for p := range Partitions {
		if !yield(Partition(p)) {
			return
		}
	}
}

// Layer is a Table or a Records. A committed layer holds all the data. A draft holds only its changes to the layer
// under it, which may be another draft. An argument must have the same type as the receiver.
type Layer interface {
	// Rebase makes the layer a draft over another.
	Rebase(under Layer)
	// Absorb commits a draft's changes.
	Absorb(draft Layer)
	// CloneFrom makes an empty layer a copy of a committed one. It counts as a write to the original.
	CloneFrom(committed Layer)
	// Clear forgets all of a draft's changes.
	Clear()
	// Savepoint sets the point to which RollBack returns a draft.
	Savepoint()
	RollBack()
}
