package ingress

import (
	"time"

	"scpnode/cluster/internal/pb"
)

const (
	maxRerouted       = 1024
	repeatReroutedFor = 10 * time.Second

	// A leader delivers at least every 100 ms. During a longSilence, its own or ours, another may have been elected.
	longSilence = 250 * time.Millisecond
	// doubtFor is long enough to hear of that leader, even if the bus loses a message or two.
	doubtFor = 4 * heartbeatEvery
)

// reroutedReplies are the latest replies that this edge has sent in another edge's place. Until the log has their
// confirmations, a new leader offers them to that other edge, which may have been down when we confirmed them.
// So the heartbeats repeat those confirmations for a while.
type reroutedReplies struct {
	latest              []uint64
	addedAt, repeatedAt time.Duration
}

func (r *reroutedReplies) add(effect pb.Ref, now time.Duration) {
	excess := max(0, len(r.latest)+1-maxRerouted)
	r.latest = append(r.latest[excess:], uint64(effect))
	r.addedAt = now
}

// due returns the confirmations to repeat now.
func (r *reroutedReplies) due(now time.Duration) []uint64 {
	if now-r.addedAt > repeatReroutedFor {
		r.latest = nil
	}
	if now-r.repeatedAt < heartbeatEvery {
		return nil
	}
	r.repeatedAt = now
	return r.latest
}

// postpones reports whether to leave a rerouted reply until the leader offers it again. The lease alone does not
// cover this case:
//
//  1. Leader A offers us a reply, because the reply's own edge B is cut off. Then we or A freeze for 0.6 s.
//  2. Leader C is elected. It knows nothing of that offer, and has B send the reply.
//  3. We read A's offer within its lease, and before we hear of C.
//
// Each reply waits only once, so that a slow leader cannot starve it.
func (in *Ingress) postpones(effect pb.Ref, now time.Duration) bool {
	if now >= in.streamOf(effect.Partition()).doubtedUntil {
		return false
	}
	since, known := in.replies.postponed.Get(effect)
	if !known {
		in.replies.postponed.Put(effect, now)
		return true
	}
	return now-since < doubtFor
}
