// Package watermark finds data that has gone missing or come back stale. A replica that has forgotten what it
// acknowledged must not vote, or a committed entry could be lost.
//
// A node records how many commits each of its Raft logs has had, outside that log's folder. The other nodes remember
// those counts too, which shows a whole data directory that has been rolled back. So a node has three sets of
// watermarks: its own at its start, its own current ones, and those that it remembers of each peer.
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

// Empty returns the watermarks of a member's data directory before it has any group.
func Empty(m membership.Membership, node string, incarnation uint64) *pb.Watermarks {
	return &pb.Watermarks{Node: node, Generation: m.GetGeneration(), Disk: m.Member(node).GetDisk(), Incarnation: incarnation}
}

// SameDirectory reports whether two sets of watermarks are of one data directory.
func SameDirectory(a, b *pb.Watermarks) bool {
	return a.GetNode() == b.GetNode() && a.GetGeneration() == b.GetGeneration() && a.GetDisk() == b.GetDisk()
}

// Check fails if a node had less in its data directory at its start than a peer remembers of an earlier incarnation.
func Check(atStart, remembered *pb.Watermarks) error {
	if !SameDirectory(atStart, remembered) || atStart.GetIncarnation() == remembered.GetIncarnation() {
		return nil
	}
	for _, before := range remembered.GetGroups() {
		g := membership.Group(before.GetGroup())
		now := Of(atStart, g)
		if now == nil && g != membership.Registry {
			continue // the shard may have moved to other nodes
		}
		if Behind(now, before) {
			return fmt.Errorf("the data of %s has been rolled back: its %v has had %d commits, and had had %d before",
				atStart.GetNode(), g, now.GetCommits(), before.GetCommits())
		}
	}
	return nil
}
