// Package feature keeps a node from writing what another member could not read. It owns the feature levels, and
// knows which fields of the log, the snapshots and the bus belong to each.
package feature

import (
	"fmt"
	"sync/atomic"
)

// Level says which records and fields a cluster may write. It rises only when every member can read them.
type Level uint32

// The levels. Each release that adds a record or a field adds one.
const (
	First  Level = 1
	Second Level = 2
	Latest       = Second
)

// Admits refuses what a later release has written.
func (supported Level) Admits(level uint32) error {
	if Level(level) > supported {
		return fmt.Errorf("the cluster is at feature level %d and this release knows %d; upgrade this node", level, supported)
	}
	return nil
}

// Cluster is one node's knowledge of the cluster's level. It is safe for concurrent use.
type Cluster struct {
	supported Level
	level     atomic.Uint32
}

// NewCluster starts at the first level, for a node that supports a given one.
func NewCluster(supported Level) *Cluster { return &Cluster{supported: supported} }

// Supported returns the highest level that this node supports.
func (c *Cluster) Supported() Level { return c.supported }

// Level returns the highest level that the cluster is known to have reached.
func (c *Cluster) Level() Level { return max(First, Level(c.level.Load())) }

// Learn notes that the cluster has reached a level, and fails if this node does not support it.
func (c *Cluster) Learn(level uint32) error {
	if err := c.supported.Admits(level); err != nil {
		return err
	}
	for {
		known := c.level.Load()
		if known >= level || c.level.CompareAndSwap(known, level) {
			return nil
		}
	}
}
