package leader

import (
	"maps"
	"slices"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
)

const (
	// forgetAfter is how long a node must have been both no member and silent before its input sequences are
	// dropped. By then every leader's copy of the membership agrees.
	forgetAfter  = 5 * time.Minute
	sendersEvery = 10 * time.Second
)

// senders is what a leader knows of the nodes that have sent inputs.
type senders struct {
	// checked has the incarnations that have been compared with the log.
	checked map[source]bool
	// goneSince is when each former member was first found to be gone, or was last heard.
	goneSince map[string]engine.LogTime
	scannedAt engine.LogTime
	forget    []string // in the next batch
}

// checkIncarnation tells an edge if the log has a later incarnation of its node, as when a disk was replaced and the
// clock is behind. The shard would drop all the edge's inputs, so the node must start again with a higher one.
func (l *Leader) checkIncarnation(heartbeat *pb.Heartbeat) {
	if l.senders.checked[source{heartbeat.GetNode(), heartbeat.GetIncarnation()}] {
		return
	}
	e := l.outboxSender.edge(heartbeat.GetNode())
	latest := max(e.incarnation, l.committed.LatestIncarnation(e.node))
	if latest <= heartbeat.GetIncarnation() {
		l.senders.checked[source{e.node, heartbeat.GetIncarnation()}] = true
		return
	}
	if latest > e.incarnation {
		e.incarnation, e.clock = latest, 0
	}
	e.open()
}

// noteHeard restarts forgetAfter for a former member. It assigns by the map's own key, since the name is borrowed.
func (s *senders) noteHeard(node string, now engine.LogTime) {
	for gone := range s.goneSince {
		if gone == node {
			s.goneSince[gone] = now
		}
	}
}

// findFormerMembers lists the nodes whose input sequences are due to be dropped, and reports whether there are any.
func (l *Leader) findFormerMembers(now engine.LogTime) bool {
	s := &l.senders
	if now.Sub(s.scannedAt) < sendersEvery || l.Level() < feature.Second {
		return len(s.forget) > 0
	}
	s.scannedAt, s.forget = now, nil
	gone := slices.DeleteFunc(l.committed.Senders(), l.IsMember)
	maps.DeleteFunc(s.goneSince, func(node string, _ engine.LogTime) bool { return !slices.Contains(gone, node) })
	for _, node := range gone {
		since, known := s.goneSince[node]
		if !known {
			s.goneSince[node] = now
		} else if now.Sub(since) >= forgetAfter {
			s.forget = append(s.forget, node)
		}
	}
	return len(s.forget) > 0
}

// takeFormerMembers returns the nodes to forget, and drops what this leader kept for them.
func (l *Leader) takeFormerMembers() []string {
	nodes := l.senders.forget
	l.senders.forget = nil
	for _, node := range nodes {
		maps.DeleteFunc(l.expected, func(from source, _ *expectedInputs) bool { return from.node == node })
		maps.DeleteFunc(l.senders.checked, func(from source, _ bool) bool { return from.node == node })
	}
	return nodes
}
