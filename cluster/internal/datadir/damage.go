package datadir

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

// Inspect compares the groups' folders with their watermarks, before any group is opened. A group that is missing
// or stale is damage.
func (d *Dir) Inspect() error {
	state, m := d.State(), d.Membership()
	if state.GetMembership() == nil || state.GetDamage() != "" {
		return nil
	}
	atStart := watermark.Empty(m, d.Node, d.Incarnation())
	for g := range membership.Group(len(m.GetGroups())) {
		recorded, err := d.Watermarks.Recorded(g, atStart, state.GetSaved())
		if err != nil {
			return Damaged(filepath.Join(d.Path, eventlog.NodeFile), err)
		}
		holder := slices.Contains(m.Holders(g), d.Node)
		// The first release recorded nothing, but opened its groups before it told the cluster its level.
		expected := recorded != nil || state.GetSaved() == nil && m.Member(d.Node).GetFeatureLevel() != 0

		actual, err := raftgroup.Inspect(d.GroupDir(g))
		switch missing := errors.Is(err, fs.ErrNotExist); {
		case missing && holder && expected:
			return Damaged(d.GroupDir(g), errors.New("it or its log is missing"))
		case missing:
			continue
		case err != nil:
			return err
		case recorded == nil && !holder:
			// It may be of an earlier disk or generation, and must not be opened if the shard moves here.
			if err := d.SetAside(g); err != nil {
				return err
			}
			continue
		case recorded.GetCreated() != 0 && actual.Created != recorded.GetCreated():
			return Damaged(d.GroupDir(g), errors.New("its log is not the one that this node last wrote"))
		case actual.Commits < recorded.GetCommits():
			return Damaged(d.GroupDir(g), fmt.Errorf("it has been rolled back from %d commits to %d", recorded.GetCommits(), actual.Commits))
		}
		atStart.Groups = append(atStart.Groups, watermarkOf(g, actual))
	}
	d.Watermarks.Start(atStart)
	return d.SaveWatermarks()
}

// Committed records a group's watermark after a commit.
func (d *Dir) Committed(g membership.Group, w raftgroup.Watermark) error {
	return d.Watermarks.Committed(watermarkOf(g, w))
}

func watermarkOf(g membership.Group, w raftgroup.Watermark) *pb.Watermark {
	return &pb.Watermark{Group: uint32(g), Created: w.Created, Commits: w.Commits}
}

// SaveWatermarks copies the current watermarks to node.db, which is synced.
func (d *Dir) SaveWatermarks() error {
	current := d.Watermarks.Current()
	if current == nil {
		return nil
	}
	return d.update(func(s *pb.NodeState) { s.Saved = current })
}

// Damaged returns an eventlog.ErrDamaged that names a file or a folder.
func Damaged(path string, cause error) error {
	return fmt.Errorf("%s is %w: %w", path, eventlog.ErrDamaged, cause)
}

// Diagnose takes the reason why the node must stop. If that is damage, and other nodes have the data, it records the
// damage and adds raftgroup.ErrRestart. At its next start the node then copies its data afresh.
func (d *Dir) Diagnose(cause error) error {
	if !errors.Is(cause, eventlog.ErrDamaged) || d.hasOnlyCopy() {
		return cause
	}
	err := d.update(func(s *pb.NodeState) { s.Damage, s.Diverged = cause.Error(), errors.Is(cause, raftgroup.ErrDiverged) })
	if err != nil {
		return errors.Join(cause, err)
	}
	return fmt.Errorf("%w: %w", cause, raftgroup.ErrRestart)
}

// hasOnlyCopy reports whether some group has no copy on another node, as far as this node knows.
func (d *Dir) hasOnlyCopy() bool {
	m := d.Membership()
	for g := range membership.Group(len(m.GetGroups())) {
		if slices.Equal(m.Holders(g), []string{d.Node}) {
			return true
		}
	}
	return m.Membership == nil
}
