package engine

import (
	"fmt"
	"runtime/debug"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// FailedNote is the note on the CDR of a call whose service failed.
const FailedNote = "the service failed"

// Recovery says how much of a session's logic a decision leaves out, after it has failed with more of it.
type Recovery uint8

// The levels of recovery, in the order in which they are tried.
const (
	NoRecovery Recovery = iota
	// Releasing ends the session, and tells its service only that it is over. A new session gets its fallback.
	Releasing
	// Abandoning does not run the service at all. Its Kind gives back what the session holds.
	Abandoning
	// Closing does not run the protocol's state machine either. A new session is aborted.
	Closing
)

// decide makes one decision, whole or not at all. A bug that one message sets off then costs at most that
// message's session. A crash would take down each leader in turn, as the edge sent the message again.
func (d *Draft) decide(p Partition, work func(*Decision) error) (made bool) {
	d.arena.loaded, d.arena.admitting = 0, false
	err := d.attempt(p, NoRecovery, work)
	if err == nil {
		return true
	}
	d.metrics.Report(metrics.DecisionFailed, err)
	loaded, admitting := d.arena.loaded, d.arena.admitting
	if loaded == 0 && !admitting {
		return false
	}
	if d.attempt(p, Releasing, work) == nil || d.attempt(p, Abandoning, work) == nil {
		return true
	}
	if !admitting {
		work = func(x *Decision) error { return x.closeFailed(loaded) }
	}
	return d.attempt(p, Closing, work) == nil
}

// attempt rolls the draft back to where it began, if the work fails or writes above the cluster's feature level.
func (d *Draft) attempt(p Partition, recovery Recovery, work func(*Decision) error) (err error) {
	saved := d.savepoint()
	defer func() {
		if cause := recover(); cause != nil {
			err = panicError(cause)
		}
		if err != nil {
			d.rollBack(saved)
		}
		d.arena.release()
		d.arena.tx.copies.release()
	}()
	d.arena.decision = Decision{draft: d, arena: &d.arena, partition: p, recovery: recovery}
	if err := work(&d.arena.decision); err != nil {
		return err
	}
	return d.Level().Permits(batchDescriptor, d.events[saved.events:])
}

func panicError(cause any) error { return fmt.Errorf("panic: %v\n%s", cause, debug.Stack()) }

// savepoint is where a draft stood before a decision. Its layers each keep their own.
type savepoint struct {
	events, timers int
	adopted        *pb.CatalogVersion
}

func (d *Draft) savepoint() savepoint {
	for _, l := range d.layers() {
		l.Savepoint()
	}
	return savepoint{len(d.events), len(d.newTimers), d.adopted}
}

func (d *Draft) rollBack(to savepoint) {
	for _, l := range d.layers() {
		l.RollBack()
	}
	d.events, d.newTimers, d.adopted = d.events[:to.events], d.newTimers[:to.timers], to.adopted
}

// closeFailed settles a session whose state machine cannot be run.
func (x *Decision) closeFailed(id SessionID) error {
	s, err := x.load(id)
	if s == nil {
		return err
	}
	return s.Finish()
}

// abandon has the service's Kind give back what the session holds, and reports whether it held anything.
func (s *Session) abandon() bool {
	before := len(s.x.draft.events)
	s.protocol.Abandon()
	return len(s.x.draft.events) > before
}

// settleAbandoned ends the session in place of its service.
func (s *Session) settleAbandoned() {
	s.setWake(0)
	s.tx.Bill(services.Bill{})
	s.abandon()
	s.tx.bill.Note = FailedNote
}
