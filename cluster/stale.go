package cluster

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/watermark"
	"scpnode/eventlog"
)

// inspectData compares the data directory with its watermarks, before any group is opened. A group that is
// missing or stale is damage.
func (n *Node) inspectData() error {
	stored, r, self := n.enrolment.get(), n.membership(), n.config.Node
	if stored.GetMembership() == nil || stored.GetDamage() != "" {
		return nil
	}
	found := n.identity()
	for g := range membership.Group(len(r.GetGroups())) {
		recorded, err := n.watermarks.Recorded(g, found, stored.GetOpened())
		if err != nil {
			return damage(filepath.Join(n.config.DataDir, eventlog.HomeFile), err)
		}
		holder := slices.Contains(r.Holders(g), self)
		// The first release recorded nothing, but opened its groups before it told the cluster its level.
		expected := recorded != nil || stored.GetOpened() == nil && r.Member(self).GetFeatureLevel() != 0

		written, err := raftgroup.Inspect(n.groupDir(g))
		switch missing := errors.Is(err, fs.ErrNotExist); {
		case missing && holder && expected:
			return damage(n.groupDir(g), errors.New("it or its log is missing"))
		case missing:
			continue
		case err != nil:
			return err
		case recorded == nil && !holder:
			// It may be of an earlier disk or epoch, and must not be opened if the shard moves here.
			if err := n.setAside(g); err != nil {
				return err
			}
			continue
		case recorded.GetCreated() != 0 && written.Created != recorded.GetCreated():
			return damage(n.groupDir(g), errors.New("its log is not the one that this node last wrote"))
		case written.Commits < recorded.GetCommits():
			return damage(n.groupDir(g), fmt.Errorf("it has been rolled back from %d commits to %d", recorded.GetCommits(), written.Commits))
		}
		found.Groups = append(found.Groups, watermarkOf(g, written))
	}
	n.watermarks.Start(found)
	return n.recordOpened()
}

func watermarkOf(g membership.Group, w raftgroup.Written) *pb.Watermark {
	return &pb.Watermark{Group: uint32(g), Created: w.Created, Commits: w.Commits}
}

func damage(path string, cause error) error {
	return fmt.Errorf("%s is %w: %w", path, eventlog.ErrDamaged, cause)
}

// identity returns the watermarks of this data directory without any group.
func (n *Node) identity() *pb.Watermarks {
	r := n.membership()
	return &pb.Watermarks{Node: n.config.Node, Generation: r.GetGeneration(), Disk: r.Member(n.config.Node).GetDisk(), Incarnation: n.enrolment.home.Run}
}

// startAfresh stores the membership of a data directory that has no groups.
func (n *Node) startAfresh(r membership.Membership) error {
	if err := n.watermarks.Reset(); err != nil {
		return err
	}
	err := n.enrolment.change(func(e *pb.NodeState) bool {
		*e = pb.NodeState{Membership: r.Membership, Opened: &pb.Watermarks{}}
		return true
	})
	n.watermarks.Start(n.identity())
	return err
}

// recordOpened copies the watermarks to node.db, which is synced.
func (n *Node) recordOpened() error {
	written := n.watermarks.Written()
	return n.enrolment.change(func(e *pb.NodeState) bool {
		e.Opened = written
		return written != nil
	})
}

// checkSeen fails if another node has seen more in this data directory than this run found.
func (n *Node) checkSeen(all answers) error {
	for id, a := range all {
		if (membership.Membership{Membership: a.hello.GetMembership()}).Foreign(n.membership()) {
			continue
		}
		if err := watermark.Check(n.watermarks.Found(), a.hello.GetSeen()); err != nil {
			return fmt.Errorf("by the record of %s, %w", id, err)
		}
	}
	return nil
}

// rememberPeers stores the other nodes' watermarks. A node whose data is behind what was stored counts as unreachable.
func (n *Node) rememberPeers(members answers) error {
	var latest []*pb.Watermarks
	for id, a := range members {
		if err := watermark.Check(a.hello.GetFound(), n.watermarks.Seen(id)); err != nil {
			members[id] = answer{err: err}
		} else if written := a.hello.GetWritten(); written.GetNode() == id {
			latest = append(latest, written)
		}
	}
	r := n.membership()
	return n.watermarks.Remember(latest, func(id string) bool { return r.Member(id) != nil })
}

func (h host) Introduce(g *pb.Greeting, to string) {
	g.FeatureLevel = uint32(h.level.Level())
	if g.GetGroup() != "" {
		g.Found, g.Seen = h.watermarks.Found(), h.watermarks.Seen(to)
	}
}

// Screen keeps a stale replica from voting and from being voted for, whichever end of the connection it is.
func (h host) Screen(g *pb.Greeting) error {
	return errors.Join(
		h.supported.Admits(g.GetFeatureLevel()),
		watermark.Check(g.GetFound(), h.watermarks.Seen(g.GetFrom())),
		watermark.Check(h.watermarks.Found(), g.GetSeen()),
	)
}
