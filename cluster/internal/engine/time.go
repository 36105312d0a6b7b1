package engine

import "time"

// Now is a reading of one node's two clocks.
type Now struct {
	// Steady never jumps. It counts from a moment of the node's own choice, so it means nothing to other nodes.
	Steady time.Duration
	// Wall is for tariffs and records, and never for timers.
	Wall time.Time
}

// LogTime is a moment on a shard's own clock, which all its replicas share. It starts at zero with the shard,
// follows the leader's steady clock, and leaves out most of an outage. Every deadline in the state is a LogTime.
type LogTime int64

// LogTimeAt returns the moment that lies a duration after the shard's start.
func LogTimeAt(sinceStart time.Duration) LogTime { return LogTime(sinceStart) }

// DecodeLogTime reads a field of a stored message.
func DecodeLogTime(milliseconds int64) LogTime { return LogTimeAt(fromMillis(milliseconds)) }

// Encode returns the moment as stored messages hold it, in whole milliseconds.
func (t LogTime) Encode() int64 { return t.SinceStart().Milliseconds() }

// Truncate drops the precision that Encode would lose.
func (t LogTime) Truncate() LogTime { return DecodeLogTime(t.Encode()) }

// SinceStart returns how much log time has passed since the shard began.
func (t LogTime) SinceStart() time.Duration { return time.Duration(t) }

// Add returns a later moment, or an earlier one for a negative duration.
func (t LogTime) Add(d time.Duration) LogTime { return t + LogTime(d) }

// Sub returns the time from an earlier moment to this one.
func (t LogTime) Sub(earlier LogTime) time.Duration { return time.Duration(t - earlier) }

func (t LogTime) String() string { return t.SinceStart().String() }

func fromMillis(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }
