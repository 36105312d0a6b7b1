package engine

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
			for call := range s.calls.unsorted(p) {
				if !yield(Timer{Due: fromMillis(call.due()), Partition: p, Dialogue: DialogueID(call.number())}) {
					return
				}
			}
			for row := range s.rows.unsorted(p) {
				if row.due() != 0 && !yield(Timer{Due: fromMillis(row.due()), Partition: p, Row: string(row.key())}) {
					return
				}
			}
		}
	}
}

// Pending reports whether a timer is still set.
func (s *State) Pending(t Timer) bool {
	var e entry
	if t.Row != "" {
		e = s.rows.get(t.Partition, t.Row)
	} else {
		e = s.calls.get(t.Partition, numbered(t.Dialogue))
	}
	return e != nil && e.due() == t.Due.Milliseconds()
}

// noteTimer tells the leader of a deadline that a draft has set.
func (s *State) noteTimer(t Timer) {
	if s.isDraft() {
		s.newTimers = append(s.newTimers, t)
	}
}
