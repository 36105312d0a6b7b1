// Package watermark finds data that has gone missing or come back stale. A replica that has forgotten what it
// acknowledged must not vote, or a committed entry could be lost.
//
// A node records how many commits each of its Raft logs has had, outside that log's folder. The other nodes remember
// those counts too, which shows a whole data directory that has been rolled back.
package watermark

import (
	"fmt"
	"slices"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
)

// Of returns a group's watermark, or nil.
func Of(w *pb.Watermarks, g membership.Group) *pb.Watermark {
	i := slices.IndexFunc(w.GetGroups(), func(m *pb.Watermark) bool { return membership.Group(m.GetGroup()) == g })
	if i < 0 {
		return nil
	}
	return w.GetGroups()[i]
}

// Behind reports whether one watermark of a group is lower than another. An absent one is the lowest.
func Behind(a, b *pb.Watermark) bool {
	switch {
	case a == nil || b == nil:
		return b != nil
	case a.GetCreated() != b.GetCreated():
		return a.GetCreated() < b.GetCreated()
	default:
		return a.GetCommits() < b.GetCommits()
	}
}

// Check fails if a node has found less in its data directory than another node saw there in an earlier run.
func Check(found, seen *pb.Watermarks) error {
	sameDirectory := found.GetNode() == seen.GetNode() && found.GetGeneration() == seen.GetGeneration() && found.GetDisk() == seen.GetDisk()
	if !sameDirectory || found.GetIncarnation() == seen.GetIncarnation() {
		return nil
	}
	for _, theirs := range seen.GetGroups() {
		g := membership.Group(theirs.GetGroup())
		own := Of(found, g)
		if own == nil && g != membership.Registry {
			continue // the shard may have moved to other nodes
		}
		if Behind(own, theirs) {
			return fmt.Errorf("the data of %s has been rolled back: its %v has had %d commits, and had had %d before",
				found.GetNode(), g, own.GetCommits(), theirs.GetCommits())
		}
	}
	return nil
}
