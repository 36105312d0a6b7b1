package leader

import (
	"slices"
	"strings"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
)

const (
	// Lease is how long after a heartbeat its edge still acts on deliveries that echo it. An edge that has
	// been silent for longer sends nothing, even if it was only frozen, so its effects can go to another.
	// ingress.Ingress.Deliver has an example.
	Lease       = time.Second
	leaseMargin = 200 * time.Millisecond

	// deliverEvery is the longest that an edge goes without a delivery.
	deliverEvery = 100 * time.Millisecond
	// maxDeliveryBytes of effects keep a delivery well under NATS's default limit of 1 MB.
	maxDeliveryBytes = 256 << 10
)

// edges is what a leader knows of the nodes that it delivers to.
type edges struct {
	*Config
	since engine.LogTime // when this leader began; an edge not yet heard from may hold a lease from then
	all   []*edge        // in order of name
}

type edge struct {
	node        string
	incarnation uint64
	clock       int64 // from its last heartbeat, only to be compared and echoed
	heardAt     engine.LogTime
	gone        bool

	deliveries    []*pb.Delivery
	deliveryBytes int
	deliveredAt   engine.LogTime
}

func (es *edges) edge(node string) *edge {
	i, found := slices.BinarySearchFunc(es.all, node, func(e *edge, node string) int { return strings.Compare(e.node, node) })
	if !found {
		es.all = slices.Insert(es.all, i, &edge{node: strings.Clone(node), heardAt: es.since, deliveredAt: engine.LogTimeAt(-deliverEvery)})
	}
	return es.all[i]
}

// note records a heartbeat, and reports whether its edge is new or back.
func (es *edges) note(heartbeat *pb.Heartbeat, now engine.LogTime) bool {
	e := es.edge(heartbeat.GetNode())
	if heartbeat.GetIncarnation() < e.incarnation || heartbeat.GetIncarnation() == e.incarnation && heartbeat.GetClock() < e.clock {
		return false
	}
	back := e.gone || heartbeat.GetIncarnation() > e.incarnation
	e.incarnation, e.clock, e.heardAt, e.gone = heartbeat.GetIncarnation(), heartbeat.GetClock(), now, false
	if back {
		e.open()
	}
	return back
}

// silent lists the edges whose lease has just run out.
func (es *edges) silent(now engine.LogTime) (nodes []string) {
	for _, e := range es.all {
		if !e.gone && now.Sub(e.heardAt) > Lease+leaseMargin {
			nodes = append(nodes, e.node)
		}
	}
	return nodes
}

func (es *edges) acknowledge(from source, input pb.Ref) {
	if e := es.edge(from.node); e.incarnation == from.incarnation {
		delivery := e.open()
		delivery.Taken = append(delivery.Taken, uint64(input))
	}
}

func (es *edges) takeDeliveries(now engine.LogTime) map[string][]*pb.Delivery {
	var out map[string][]*pb.Delivery
	for _, e := range es.all {
		if !e.gone && now.Sub(e.deliveredAt) >= deliverEvery {
			e.open()
		}
		if len(e.deliveries) == 0 {
			continue
		}
		for _, d := range e.deliveries {
			d.Shard, d.LeaderEpoch, d.Leader = uint32(es.Shard), es.LeaderEpoch, es.Node
			d.Incarnation, d.Clock = e.incarnation, e.clock
		}
		if out == nil {
			out = map[string][]*pb.Delivery{}
		}
		out[e.node], e.deliveries, e.deliveredAt = e.deliveries, nil, now
	}
	return out
}

// open returns the delivery that is being filled.
func (e *edge) open() *pb.Delivery {
	if len(e.deliveries) == 0 || e.deliveryBytes > maxDeliveryBytes {
		e.deliveries, e.deliveryBytes = append(e.deliveries, &pb.Delivery{}), 0
	}
	return e.deliveries[len(e.deliveries)-1]
}

func (e *edge) addDispatch(d *pb.Dispatch) {
	delivery := e.open()
	delivery.Dispatches = append(delivery.Dispatches, d)
	e.deliveryBytes += d.SizeVT()
}
