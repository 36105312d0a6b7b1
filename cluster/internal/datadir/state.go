package datadir

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/wait"
	"scpnode/cluster/internal/watermark"
	"scpnode/eventlog"
)

// State returns what node.db records. The caller must not change it.
func (d *Dir) State() *pb.NodeState {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.state
}

// Membership returns the latest that this node knows of. The registry has it too, but a node needs it to find its
// groups, and so before there is a quorum.
func (d *Dir) Membership() membership.Membership { return membership.Of(d.State().GetMembership()) }

// IsMember reports whether a node is in the Membership.
func (d *Dir) IsMember(node string) bool { return d.Membership().Member(node) != nil }

// Changed wakes its one reader after the State has changed.
func (d *Dir) Changed() <-chan struct{} { return d.changed }

// Offer takes a membership that the registry or another node has, if it is later than this node's. It fails with
// raftgroup.ErrRestart if this directory has no place in it.
func (d *Dir) Offer(offered *pb.Membership) error {
	next, current := membership.Of(offered), d.Membership()
	if !next.Agreed() || !next.After(current) || next.Foreign(current) {
		return nil
	}
	if err := d.Level.Learn(next.GetFeatureLevel()); err != nil {
		return err
	}
	kept := next.GetGeneration() == current.GetGeneration() && next.Member(d.Node) != nil && next.Server(d.Node) == current.Server(d.Node)
	err := d.update(func(s *pb.NodeState) {
		switch {
		case !next.After(membership.Of(s.GetMembership())): // a later one has come meanwhile
		case kept:
			s.Membership = offered
		default:
			s.Successor = offered
		}
	})
	if err == nil && !kept {
		return fmt.Errorf("the cluster has gone on without this node's data: %w", raftgroup.ErrRestart)
	}
	return err
}

// SetMembership records a membership in which this directory keeps its place.
func (d *Dir) SetMembership(m membership.Membership) error {
	return d.update(func(s *pb.NodeState) { s.Membership = m.Membership })
}

// SetSuccessor records a membership in which this directory has no place.
func (d *Dir) SetSuccessor(m membership.Membership) error {
	return d.update(func(s *pb.NodeState) { s.Successor = m.Membership })
}

// StartAfresh records the membership of a directory that has no groups, and forgets all else.
func (d *Dir) StartAfresh(m membership.Membership) error {
	if err := d.Watermarks.Reset(); err != nil {
		return err
	}
	err := d.update(func(s *pb.NodeState) { *s = pb.NodeState{Membership: m.Membership, Saved: &pb.Watermarks{}} })
	if err != nil {
		return err
	}
	d.Watermarks.Start(watermark.Empty(m, d.Node, d.Incarnation()))
	return nil
}

// SchedulePromotion has the node begin a new generation from this directory, at its next start.
func (d *Dir) SchedulePromotion(next membership.Membership) error {
	return d.update(func(s *pb.NodeState) { s.Promotion = next.Membership })
}

// FinishPromotion makes the promotion's membership the current one, and inspects the groups again under it.
func (d *Dir) FinishPromotion() error {
	if err := d.update(func(s *pb.NodeState) { *s = pb.NodeState{Membership: s.GetPromotion()} }); err != nil {
		return err
	}
	return d.Inspect()
}

// MarkRestored has a node begin a new generation from a directory that a restore has filled.
func MarkRestored(files *eventlog.DataDir, next membership.Membership) error {
	return save(files, &pb.NodeState{Membership: next.Membership, Promotion: next.Membership})
}

// update saves what a function makes of a copy of the state, if that is a change.
func (d *Dir) update(edit func(*pb.NodeState)) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	next := proto.CloneOf(d.state)
	edit(next)
	if proto.Equal(next, d.state) {
		return nil
	}
	if err := save(d.Files, next); err != nil {
		return err
	}
	d.state = next
	wait.Notify(d.changed)
	return nil
}

func save(files *eventlog.DataDir, state *pb.NodeState) error {
	record, err := proto.Marshal(state)
	if err != nil {
		return err
	}
	return files.Enrol(record)
}
