// Package edge is where a node meets the signalling network. It ends SCCP, sends each TCAP message to the
// shard that owns its dialogue until that has committed it, and puts the shards' replies on the wire once.
//
// It keeps no call state, only messages not yet acknowledged. It has no goroutine or clock: its caller
// brings messages and the time, and publishes what Flush returns.
package edge

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
)

// heartbeatEvery is the longest that an edge is silent. It must be well within leader.Lease.
const heartbeatEvery = 100 * time.Millisecond

// Wire is the M3UA endpoint. SendTracked copies the data, and never calls done itself.
type Wire interface {
	SendTracked(preferred m3ua.AssociationID, pd m3ua.ProtocolData, done func(error)) error
	Reach(m3ua.PointCode) m3ua.Reach
	Alive(m3ua.AssociationID) bool
}

// Registry is this node's copy of what all nodes know.
type Registry interface {
	Catalog() *engine.CatalogVersion
	Lookup(n services.Number, at time.Time) (routing number.Digits, ported bool)
}

// Config describes an edge.
type Config struct {
	Node        string
	Incarnation uint64
	Layout      engine.Layout
	// Started is when the edge began, on the steady clock. Its shards have been out of reach for no longer than since then.
	Started time.Duration

	PointCode   m3ua.PointCode
	Subsystems  []sccp.SSN
	GlobalTitle string // ours, for replies; empty to answer from whatever address was called
	// AnswerWithin is how long a new call may wait before it gets its service's fallback.
	AnswerWithin time.Duration
	// ShedAfter is the lasting delay at which new calls are shed; zero for never. CallGap tells their switches.
	ShedAfter time.Duration
	CallGap   bool

	// Level returns the cluster's feature level.
	Level func() feature.Level

	Registry Registry
	Wire     Wire
	// Connectors are by the kind that an external request names. A kind of level 1 names none.
	Connectors map[string]services.Connector
	Metrics    *metrics.Recorder
	// Spool keeps the record of a call that was answered without the log. It must not block.
	Spool func(*pb.CDR)
	// Wake asks for a Flush. It must not block.
	Wake func()
}

// Edge is safe for concurrent use.
type Edge struct {
	Config

	mu       sync.Mutex
	uplinks  []*uplink
	begins   begins
	requests map[pb.Ref]*Request
	replies  replies
	standIns standIns
	answered recentRefs // external requests
	segments segments
	ways     recent[wayKey, way]

	dialogue   dialogue.Dialogue // of the calls that it answers alone
	tcap, sccp []byte            // room to encode in

	gaps         gaps
	overloadEnds time.Duration

	heartbeat   *pb.Heartbeat // nil while there is nothing to say
	heartbeatAt time.Duration
	flushedAt   time.Duration
	// caughtUpAt is when the heartbeats will have told a new process what others sent in its place.
	caughtUpAt time.Duration
	// laterRun is the highest other run of this node that a leader has addressed.
	laterRun uint64
}

// New returns an edge that has yet to hear from any leader.
func New(c Config) *Edge {
	e := &Edge{
		Config: c, requests: map[pb.Ref]*Request{}, heartbeat: &pb.Heartbeat{}, answered: recentRefs{size: rememberedReplies},
		ways: recent[wayKey, way]{size: rememberedWays}, gaps: gaps{}, begins: newBegins(), replies: newReplies(c.Layout), segments: newSegments(c.Node, c.Incarnation),
	}
	for range c.Layout {
		e.uplinks = append(e.uplinks, &uplink{admissionControl: admissionControl{allowed: c.ShedAfter}})
	}
	return e
}

// Deliver takes a delivery from a shard's leader.
func (e *Edge) Deliver(d *pb.Delivery, now engine.Now) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if int(d.GetShard()) >= len(e.uplinks) {
		return
	}
	up := e.uplinks[d.GetShard()]
	if d.GetLeaderEpoch() < up.epoch {
		e.noteFirstReplies(d)
		return
	}
	up.hear(d.GetLeaderEpoch(), now.Steady)
	if d.GetLeaderEpoch() > up.epoch {
		up.follow(d.GetLeaderEpoch())
		e.externalEvent() // the new leader must hear of us before our inputs
	}
	if d.GetIncarnation() != e.Incarnation {
		e.laterRun = max(e.laterRun, d.GetIncarnation())
		return
	}
	if e.caughtUpAt == 0 {
		e.caughtUpAt = now.Steady + leader.Lease
	}
	up.acknowledge(d.GetTaken(), now.Steady)
	// Past its lease a delivery's effects may have gone to another edge.
	up.leaseEnds = max(up.leaseEnds, time.Duration(d.GetClock())*time.Millisecond+leader.Lease)
	if now.Steady >= time.Duration(d.GetClock())*time.Millisecond+leader.Lease {
		e.noteFirstReplies(d)
		return
	}
	for _, dispatch := range d.GetDispatches() {
		e.dispatch(dispatch, now)
	}
}

// Hear takes any edge's heartbeat.
func (e *Edge) Hear(b *pb.Heartbeat, now engine.Now) {
	if b.GetNode() == e.Node {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	// If that edge dies before its leader has logged these, they will be offered to us.
	for _, done := range b.GetDone() {
		e.replies.remember(pb.Ref(done))
	}
	for _, segment := range b.GetSegments() {
		e.hearSegment(segment, now)
	}
}

// Flush returns what to publish now: first the heartbeat, if any, then each shard's submissions.
func (e *Edge) Flush(now engine.Now) (*pb.Heartbeat, map[int][]*pb.Submission) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.flushedAt = now.Steady
	e.expireBegins(now)
	e.expireSegments(now)

	var submissions map[int][]*pb.Submission
	for shard, up := range e.uplinks {
		for _, inputs := range up.due(now.Steady) {
			if submissions == nil {
				submissions = map[int][]*pb.Submission{}
			}
			submissions[shard] = append(submissions[shard], &pb.Submission{Node: e.Node, Incarnation: e.Incarnation, Inputs: inputs})
		}
	}
	if e.heartbeat == nil && now.Steady-e.heartbeatAt < heartbeatEvery {
		return nil, submissions
	}
	heartbeat := cmp.Or(e.heartbeat, &pb.Heartbeat{})
	heartbeat.Done = append(heartbeat.Done, e.standIns.due(now.Steady)...)
	heartbeat.Node, heartbeat.Incarnation, heartbeat.Clock = e.Node, e.Incarnation, now.Steady.Milliseconds()
	if e.Level() >= feature.Second {
		heartbeat.WallTime = now.Wall.UnixMilli()
	}
	e.heartbeat, e.heartbeatAt = nil, now.Steady
	return heartbeat, submissions
}

// Ready reports why a call could not be served now, if so. It asks that every shard has a leader which
// hears this edge and is heard by it.
func (e *Edge) Ready(now engine.Now) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	for shard, up := range e.uplinks {
		if now.Steady >= up.leaseEnds {
			return fmt.Errorf("shard %d has no leader that this node can reach", shard)
		}
	}
	return nil
}

// Superseded returns a run of this node that is higher than this one and that some shard knows, if there is one.
// That shard drops this run's inputs.
func (e *Edge) Superseded() (run uint64, superseded bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.laterRun, e.laterRun > e.Incarnation
}

// Backlog counts the inputs that no shard has acknowledged, and the calls that await their first reply.
func (e *Edge) Backlog() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	n := len(e.begins.waiting)
	for _, up := range e.uplinks {
		n += len(up.queue)
	}
	return n
}

// external event returns the next heartbeat, and has it sent soon.
func (e *Edge) externalEvent() *pb.Heartbeat {
	if e.heartbeat == nil {
		e.heartbeat = &pb.Heartbeat{}
		e.Wake()
	}
	return e.heartbeat
}

// submit queues an input, unless its shard already has a limit's worth waiting.
func (e *Edge) submit(p engine.Partition, input *pb.Input, limit int, now engine.Now) *pending {
	up := e.uplinks[e.Layout.Shard(p)]
	if len(up.queue) >= limit {
		e.Metrics.Report(metrics.QueueFull, fmt.Errorf("%d inputs wait for shard %d", len(up.queue), e.Layout.Shard(p)))
		return nil
	}
	e.Wake()
	return up.add(p, input, now.Steady)
}
