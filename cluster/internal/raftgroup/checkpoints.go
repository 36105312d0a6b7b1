package raftgroup

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

// keptCheckpoints covers several rounds of greetings at the highest rate of entries.
const keptCheckpoints = 4096

// ErrDiverged means that a replica's state is not what the log gives. It is damage, so the node copies its
// data afresh.
var ErrDiverged error = divergence{}

type divergence struct{}

func (divergence) Error() string { return "this replica has diverged" }
func (divergence) Unwrap() error { return eventlog.ErrDamaged }

// Digester is a state machine whose replicas can be compared. Digest is called after each entry, so it must be cheap.
type Digester interface{ Digest() uint64 }

// checkpoints are the state's digests after its latest entries, oldest first.
type checkpoints struct {
	mu   sync.Mutex
	list []checkpoint
}

type checkpoint struct{ index, digest uint64 }

func (c *checkpoints) add(index, digest uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.list) == 2*keptCheckpoints {
		c.list = slices.Delete(c.list, 0, keptCheckpoints)
	}
	c.list = append(c.list, checkpoint{index, digest})
}

// clear is for a restored snapshot, which skips entries.
func (c *checkpoints) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.list = nil
}

// Checkpoint returns the digest after the last entry applied, or nil if none has been since the start or a snapshot.
func (g *Group) Checkpoint() *pb.Checkpoint {
	c := &g.checkpoints
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.list) == 0 {
		return nil
	}
	last := c.list[len(c.list)-1]
	return &pb.Checkpoint{Index: last.index, Digest: last.digest}
}

// Compare holds another replica's checkpoint against this one's state at the same index of the log. It reports
// false if this replica has not got that far, or no longer remembers. The error describes a difference.
func (g *Group) Compare(theirs *pb.Checkpoint) (compared bool, difference error) {
	c := &g.checkpoints
	c.mu.Lock()
	defer c.mu.Unlock()
	i, found := slices.BinarySearchFunc(c.list, theirs.GetIndex(), func(own checkpoint, index uint64) int { return cmp.Compare(own.index, index) })
	switch {
	case !found && (i == 0 || i == len(c.list)):
		return false, nil
	case !found:
		i-- // the entry changed nothing here
	}
	if own := c.list[i].digest; own != theirs.GetDigest() {
		return true, fmt.Errorf("at log entry %d the state hashes are %016x and %016x", theirs.GetIndex(), own, theirs.GetDigest())
	}
	return true, nil
}
