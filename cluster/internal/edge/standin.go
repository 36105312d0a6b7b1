package edge

import (
	"time"

	"scpnode/cluster/internal/pb"
)

const (
	maxStandIns    = 1024
	repeatStandIns = 10 * time.Second
)

// standIns are the latest replies that this edge has sent in another's place. Until the log has their
// confirmations a new leader offers them to that other edge, which may have been down when we confirmed
// them. So the bulletins repeat them for a while.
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
	if now-s.saidAt < bulletinEvery {
		return nil
	}
	s.saidAt = now
	return s.latest
}
