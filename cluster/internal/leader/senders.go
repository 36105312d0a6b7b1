package leader

import (
	"maps"
	"slices"
	"time"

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
	// checked has the runs that have been compared with the log.
	checked map[source]bool
	// goneSince is when each former member was first found to be gone, or was last heard.
	goneSince map[string]time.Duration
	scannedAt time.Duration
	forget    []string // in the next batch
}

// checkRun tells an edge if the log has a later run of its node, as after a replaced disk with an earlier
// clock. The shard would drop all its inputs, so it must start again with a higher run.
func (l *Leader) checkRun(b *pb.Heartbeat) {
	if l.senders.checked[source{b.GetNode(), b.GetIncarnation()}] {
		return
	}
	e := l.outboxSender.edge(b.GetNode())
	latest := max(e.run, l.committed.LatestRun(e.node))
	if latest <= b.GetIncarnation() {
		l.senders.checked[source{e.node, b.GetIncarnation()}] = true
		return
	}
	if latest > e.run {
		e.run, e.clock = latest, 0
	}
	e.open()
}

// noteHeard starts the wait of a former member again.
func (s *senders) noteHeard(node string, now time.Duration) {
	for gone := range s.goneSince {
		if gone == node {
			s.goneSince[gone] = now
		}
	}
}

// findFormerMembers lists the nodes whose input sequences are due to be dropped, and reports whether there are any.
func (l *Leader) findFormerMembers(now time.Duration) bool {
	s := &l.senders
	if now-s.scannedAt < sendersEvery || l.Level() < feature.Second {
		return len(s.forget) > 0
	}
	s.scannedAt, s.forget = now, nil
	gone := slices.DeleteFunc(l.committed.Senders(), l.IsMember)
	maps.DeleteFunc(s.goneSince, func(node string, _ time.Duration) bool { return !slices.Contains(gone, node) })
	for _, node := range gone {
		since, known := s.goneSince[node]
		if !known {
			s.goneSince[node] = now
		} else if now-since >= forgetAfter {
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
