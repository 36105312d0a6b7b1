package cluster

import (
	"errors"
	"fmt"
	"sync"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/eventlog"
)

// ErrRestart is a cause of Node.Halted after which the node should be closed and started again.
var ErrRestart = raftgroup.ErrRestart

// enrolment is the node's place in the cluster. It is kept beside the registry, which has it too, because a
// node needs it to find its groups, and must know it before there is a quorum.
type enrolment struct {
	home    *eventlog.Home
	changed chan struct{}

	mu     sync.Mutex
	stored *pb.NodeState
}

func loadEnrolment(home *eventlog.Home) (*enrolment, error) {
	e := &enrolment{home: home, changed: make(chan struct{}, 1), stored: &pb.NodeState{}}
	record, err := home.Enrolment()
	return e, errors.Join(err, proto.Unmarshal(record, e.stored))
}

func (e *enrolment) get() *pb.NodeState {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.stored
}

// change saves what a function makes of a copy, unless it returns false.
func (e *enrolment) change(edit func(*pb.NodeState) bool) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	next := proto.CloneOf(e.stored)
	if !edit(next) {
		return nil
	}
	record, err := proto.Marshal(next)
	if err == nil {
		err = e.home.Enrol(record)
	}
	if err == nil {
		e.stored = next
		notify(e.changed)
	}
	return err
}

func (n *Node) membership() membership.Membership {
	return membership.Membership{Membership: n.enrolment.get().GetMembership()}
}

// offer takes a membership that the registry or another node has, if it is external event. It halts the node if that has
// no place in it.
func (n *Node) offer(offered *pb.Membership) {
	next, current := membership.Membership{Membership: offered}, n.membership()
	if !next.Agreed() || !next.After(current) || next.Foreign(current) {
		return
	}
	self := n.config.Node
	kept := next.GetGeneration() == current.GetGeneration() && next.Member(self) != nil && next.Server(self) == current.Server(self)
	err := n.level.Learn(next.GetFeatureLevel())
	if err == nil {
		err = n.enrolment.change(func(e *pb.NodeState) bool {
			switch {
			case !next.After(membership.Membership{Membership: e.GetMembership()}):
				return false
			case kept:
				e.Membership = offered
			default:
				e.Successor = offered
			}
			return true
		})
	}
	if err == nil && !kept {
		err = fmt.Errorf("the cluster has gone on without this node's data: %w", ErrRestart)
	}
	if err != nil {
		n.halt(err)
	}
}

// outrun has the node start again with a higher run than one that a shard knows of it. It returns the cause of the halt.
func (n *Node) outrun(known uint64) error {
	home := n.enrolment.home
	if n.spool.Born == home.Run {
		if err := n.spool.Renew(known + 1); err != nil {
			return err
		}
	}
	if err := home.RaiseRun(known); err != nil {
		return err
	}
	return fmt.Errorf("the cluster knows a later run of this node, whose clock may have gone back: %w", ErrRestart)
}
