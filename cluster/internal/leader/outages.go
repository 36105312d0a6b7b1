package leader

import (
	"strings"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
)

const (
	// maxSkew is how far two wall clocks may differ and still measure an outage between them.
	maxSkew = 500 * time.Millisecond
	// A new leader with live calls holds its first batch until another node's clock agrees with its own. It waits
	// hearWithin for the first heartbeat, and agreeWithin in case that one was only slow.
	hearWithin  = 1500 * time.Millisecond
	agreeWithin = 250 * time.Millisecond
)

// outageMeter measures the time between the last leader's last batch and this leader's first.
//
// Log time cannot. It leaps by what this node's steady clock has seen since it applied that batch, which is nothing
// if it has just started, and by maxLeap at most. So the wall clocks of the two leaders are subtracted, if each agreed
// with the nodes around it. Say that the last batch has log time 100 s and wall time 12:00:00, and that a restarted node
// writes the next at 100.2 s and 12:00:41. Then 40.8 s have been left out.
type outageMeter struct {
	began     time.Duration // by the steady clock, as are all its times
	peers     map[string]*peerClock
	heardAt   time.Duration // when any peer was last heard
	firstAt   time.Duration // when the first peer was heard
	hasLogged bool
}

// peerClock has readings of what another node's wall time was when our steady clock read zero. A heartbeat's delay can
// only lower one, so it keeps the highest of this second's, and of the last second's.
type peerClock struct {
	current, previous     time.Time
	currentSince, heardAt time.Duration
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// hear reads another node's wall clock.
func (m *outageMeter) hear(heartbeat *pb.Heartbeat, now engine.Now) {
	if len(m.peers) == 0 {
		m.firstAt = now.Steady
	}
	zero := time.UnixMilli(heartbeat.GetWallTime()).Add(-now.Steady)
	peer := m.peers[heartbeat.GetNode()]
	if peer == nil {
		peer = &peerClock{}
		m.peers[strings.Clone(heartbeat.GetNode())] = peer
	}
	if now.Steady-peer.currentSince > Lease {
		peer.previous, peer.current, peer.currentSince = peer.current, zero, now.Steady
	}
	peer.current = later(peer.current, zero)
	peer.heardAt, m.heardAt = now.Steady, now.Steady
}

// clocksAgree reports whether the nodes that were heard last all have this node's wall time.
func (l *Leader) clocksAgree(now engine.Now) bool {
	m := &l.outages
	for _, peer := range m.peers {
		skew := later(peer.current, peer.previous).Add(now.Steady).Sub(now.Wall)
		if m.heardAt-peer.heardAt <= Lease && skew.Abs() > maxSkew {
			return false
		}
	}
	return len(m.peers) > 0 || l.Alone
}

// awaitsClocks reports whether the first batch should wait for the other nodes' clocks.
func (l *Leader) awaitsClocks(now engine.Now) bool {
	m := &l.outages
	switch {
	case m.hasLogged || l.committed.Position().GetOutages().GetWallTime() == 0:
		return false
	case l.committed.LiveCalls() == 0 || l.clocksAgree(now):
		return false
	case len(m.peers) == 0:
		return now.Steady-m.began < hearWithin
	default:
		return now.Steady-m.firstAt < agreeWithin
	}
}

// logOutages copies the outage totals into the next batch. A leader's first batch adds the outage before it.
func (l *Leader) logOutages(draft *engine.Draft, before *pb.Position, now engine.Now) {
	first := !l.outages.hasLogged
	l.outages.hasLogged = true
	if draft.Level() < feature.Second {
		return
	}
	last := before.GetOutages()
	next := &pb.Outages{LeftOut: last.GetLeftOut(), Unmeasured: last.GetUnmeasured(), Resumed: last.GetResumed()}
	if l.clocksAgree(now) {
		next.WallTime = now.Wall.UnixMilli()
	}
	if first && before != nil {
		resumed := draft.LogTime()
		next.Resumed = resumed.Encode()
		leap := resumed.Sub(engine.DecodeLogTime(before.GetLogTime()))
		leftOut, measured := l.measureOutage(last.GetWallTime(), next.GetWallTime(), leap)
		next.LeftOut += leftOut.Milliseconds()
		if !measured {
			next.Unmeasured++
		}
	}
	draft.NoteOutages(next)
}

// measureOutage returns the time that log time has left out between two batches. leap is how far log time did move.
// A wall time of zero means that the clocks did not agree. If the outage cannot be measured, leftOut is a lower bound.
func (l *Leader) measureOutage(lastWall, nextWall int64, leap time.Duration) (leftOut time.Duration, measured bool) {
	atLeast := max(0, l.SinceLastBatch-maxLeap).Truncate(time.Millisecond)
	if lastWall == 0 || nextWall == 0 {
		return atLeast, false
	}
	// This is negative if our wall clock is a little behind. It must count then too, or skew would add up.
	byWall := time.UnixMilli(nextWall).Sub(time.UnixMilli(lastWall)) - leap
	if byWall < atLeast-maxSkew {
		return atLeast, false
	}
	return byWall, true
}
