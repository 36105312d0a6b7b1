package leader

import (
	"slices"
	"strings"
	"time"

	"scpnode/cluster/internal/pb"
)

const (
	// Lease is how long after a heartbeat its edge still acts on deliveries that echo it. An edge that has
	// been silent for longer sends nothing, even if it was only frozen, so its effects can go to another.
	Lease       = time.Second
	leaseMargin = 200 * time.Millisecond

	// beaconEvery is the longest that an edge goes without a delivery.
	beaconEvery = 100 * time.Millisecond
	// maxDeliveryBytes of effects keep a delivery well under NATS's default limit of 1 MB.
	maxDeliveryBytes = 256 << 10
)

// edges is what a leader knows of the nodes that it delivers to.
type edges struct {
	*Config
	since time.Duration // an edge not yet heard from may hold the last leader's lease from then
	all   []*edge       // in order of name
}

type edge struct {
	node    string
	run     uint64
	clock   int64
	heardAt time.Duration
	gone    bool

	mail      []*pb.Delivery
	mailBytes int
	mailedAt  time.Duration
}

func (es *edges) edge(node string) *edge {
	i, found := slices.BinarySearchFunc(es.all, node, func(e *edge, node string) int { return strings.Compare(e.node, node) })
	if !found {
		es.all = slices.Insert(es.all, i, &edge{node: strings.Clone(node), heardAt: es.since, mailedAt: -beaconEvery})
	}
	return es.all[i]
}

// note records a heartbeat, and reports whether its edge is new or back.
func (es *edges) note(b *pb.Heartbeat, now time.Duration) bool {
	e := es.edge(b.GetNode())
	if b.GetIncarnation() < e.run || b.GetIncarnation() == e.run && b.GetClock() < e.clock {
		return false
	}
	back := e.gone || b.GetIncarnation() > e.run
	e.run, e.clock, e.heardAt, e.gone = b.GetIncarnation(), b.GetClock(), now, false
	if back {
		e.open()
	}
	return back
}

// silent lists the edges whose lease has just run out.
func (es *edges) silent(now time.Duration) (nodes []string) {
	for _, e := range es.all {
		if !e.gone && now-e.heardAt > Lease+leaseMargin {
			nodes = append(nodes, e.node)
		}
	}
	return nodes
}

func (es *edges) acknowledge(from source, input pb.Ref) {
	if e := es.edge(from.node); e.run == from.run {
		delivery := e.open()
		delivery.Taken = append(delivery.Taken, uint64(input))
	}
}

func (es *edges) takeDeliveries(now time.Duration) map[string][]*pb.Delivery {
	var out map[string][]*pb.Delivery
	for _, e := range es.all {
		if !e.gone && now-e.mailedAt >= beaconEvery {
			e.open()
		}
		if len(e.mail) == 0 {
			continue
		}
		for _, d := range e.mail {
			d.Shard, d.LeaderEpoch, d.Leader, d.Incarnation, d.Clock = uint32(es.Shard), es.Epoch, es.Node, e.run, e.clock
		}
		if out == nil {
			out = map[string][]*pb.Delivery{}
		}
		out[e.node], e.mail, e.mailedAt = e.mail, nil, now
	}
	return out
}

// open returns the delivery that is being filled.
func (e *edge) open() *pb.Delivery {
	if len(e.mail) == 0 || e.mailBytes > maxDeliveryBytes {
		e.mail, e.mailBytes = append(e.mail, &pb.Delivery{}), 0
	}
	return e.mail[len(e.mail)-1]
}

func (e *edge) post(d *pb.Dispatch) {
	delivery := e.open()
	delivery.Dispatches = append(delivery.Dispatches, d)
	e.mailBytes += d.SizeVT()
}
