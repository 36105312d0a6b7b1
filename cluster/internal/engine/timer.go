package engine

import (
	"iter"

	"scpnode/cluster/internal/kv"
)

// Timer points at a deadline in the state. The state is the truth: a Timer whose deadline has since moved
// fires to no effect.
type Timer struct {
	Due       LogTime
	Row       string    // the row that expires, or else
	Session   SessionID // the session that is waiting
	Partition Partition
}

// Timers yields every deadline of a committed state, in no order.
func (s *State) Timers() iter.Seq[Timer] {
	return func(yield func(Timer) bool) {
		for p := range kv.EveryPartition {
			for session := range s.sessions.Unsorted(p) {
				if !yield(Timer{Due: DecodeLogTime(session.Due()), Partition: p, Session: SessionID(session.Number())}) {
					return
				}
			}
			for row := range s.rows.Unsorted(p) {
				if row.Due() != 0 && !yield(Timer{Due: DecodeLogTime(row.Due()), Partition: p, Row: string(row.Key())}) {
					return
				}
			}
		}
	}
}

// Pending reports whether a timer is still set.
func (s *State) Pending(t Timer) bool {
	var e kv.Entry
	if t.Row != "" {
		e = s.rows.Get(t.Partition, t.Row)
	} else {
		e = s.sessions.Get(t.Partition, kv.NumberKey(t.Session))
	}
	return e != nil && e.Due() == t.Due.Encode()
}

// noteTimer tells the leader of a deadline that a draft has set.
func (s *State) noteTimer(t Timer) {
	if s.rows.IsDraft() {
		s.newTimers = append(s.newTimers, t)
	}
}
