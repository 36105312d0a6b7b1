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

// Timers yields every deadline of a committed state.
func (s *State) Timers() iter.Seq[Timer] {
	return func(yield func(Timer) bool) {
		for p := range everyPartition {
			for id, call := range s.calls.all(p) {
				if !yield(Timer{Due: fromMillis(call.deadline), Partition: p, Dialogue: id}) {
					return
				}
			}
			for key, row := range s.rows.all(p) {
				if row.expires != 0 && !yield(Timer{Due: fromMillis(row.expires), Partition: p, Row: key}) {
					return
				}
			}
		}
	}
}

// Pending reports whether a timer is still set.
func (s *State) Pending(t Timer) bool {
	if t.Row != "" {
		return s.rows.at(t.Partition, t.Row).expires == t.Due.Milliseconds()
	}
	call, found := s.calls.get(t.Partition, t.Dialogue)
	return found && call.deadline == t.Due.Milliseconds()
}

// noteTimer tells the leader of a deadline that a draft has set.
func (s *State) noteTimer(t Timer) {
	if s.isDraft() {
		s.newTimers = append(s.newTimers, t)
	}
}
