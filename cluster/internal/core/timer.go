package core

import (
	"iter"
	"time"
)

// Timer points at a deadline in the state. The state is the truth: a Timer whose deadline has since moved
// fires to no effect.
type Timer struct {
	Due       time.Duration // log time
	Row       string        // the row that expires, or else
	Dialogue  DialogueID    // the dialogue that is waiting
	Partition Partition
}

// Timers yields every deadline of a committed state, in no order.
func (s *State) Timers() iter.Seq[Timer] {
	return func(yield func(Timer) bool) {
		for p := range everyPartition {
			for id, call := range s.calls.in(p) {
				if !yield(Timer{Due: fromMillis(call.GetDeadline()), Partition: p, Dialogue: id}) {
					return
				}
			}
			for key, row := range s.rows.in(p) {
				if row.GetExpires() != 0 && !yield(Timer{Due: fromMillis(row.GetExpires()), Partition: p, Row: key}) {
					return
				}
			}
		}
	}
}

// Pending reports whether a timer is still set.
func (s *State) Pending(t Timer) bool {
	if t.Row != "" {
		return s.rows.get(t.Partition, t.Row).GetExpires() == t.Due.Milliseconds()
	}
	call := s.calls.get(t.Partition, t.Dialogue)
	return call != nil && call.GetDeadline() == t.Due.Milliseconds()
}

// noteTimer tells the leader of a deadline that a draft has set.
func (s *State) noteTimer(t Timer) {
	if s.isDraft() {
		s.newTimers = append(s.newTimers, t)
	}
}
