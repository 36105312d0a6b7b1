package edge

import (
	"time"

	"scpnode/cluster/internal/pb"
)

const (
	maxStandIns    = 1024
	repeatStandIns = 10 * time.Second

	// A leader delivers at least every 100 ms. In a longSilence, its own or ours, another may have been elected.
	longSilence = 250 * time.Millisecond
	// doubtFor is long enough to hear of that, if the bus loses a message or two.
	doubtFor = 4 * heartbeatEvery
)

// standIns are the latest replies that this edge has sent in another's place. Until the log has their
// confirmations a new leader offers them to that other edge, which may have been down when we confirmed
// them. So the heartbeats repeat them for a while.
type standIns struct {
	latest          []uint64
	addedAt, saidAt time.Duration
}

func (s *standIns) add(effect pb.Ref, now time.Duration) {
	s.latest, s.addedAt = append(s.latest[max(0, len(s.latest)+1-maxStandIns):], uint64(effect)), now
}

// due returns those to repeat now.
func (s *standIns) due(now time.Duration) []uint64 {
	if now-s.addedAt > repeatStandIns {
		s.latest = nil
	}
	if now-s.saidAt < heartbeatEvery {
		return nil
	}
	s.saidAt = now
	return s.latest
}

// postpones reports whether to leave a reply in another edge's place until the leader offers it again.
//
// Say that leader A offers us a reply because its own edge B is cut off, and that we or A then freeze for 0.6 s.
// Leader C is elected, knows nothing of that offer, and has B send the reply. A's offer is within its lease when we
// read it, and the external event of C may come after it. Each reply waits only once, so that a slow leader cannot starve it.
func (e *Edge) postpones(effect pb.Ref, now time.Duration) bool {
	if now >= e.uplinks[e.Layout.Shard(effect.Partition())].doubtedUntil {
		return false
	}
	since, known := e.replies.postponed.get(effect)
	if !known {
		e.replies.postponed.put(effect, now)
		return true
	}
	return now-since < doubtFor
}
