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

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/lead"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
	"scpnode/stack/sccp"
)

// bulletinEvery is the longest that an edge is silent. It must be well within lead.Lease.
const bulletinEvery = 100 * time.Millisecond

// Wire is the M3UA endpoint. SendTracked copies the data, and never calls done itself.
type Wire interface {
	SendTracked(preferred m3ua.AssociationID, pd m3ua.ProtocolData, done func(error)) error
	Reach(m3ua.PointCode) m3ua.Reach
	Alive(m3ua.AssociationID) bool
}

// Registry is this node's copy of what all nodes know.
type Registry interface {
	Catalog() *core.Edition
	Lookup(n services.Number, at time.Time) (routing number.Digits, ported bool)
}

// Config describes an edge.
type Config struct {
	Node   string
	Run    uint64
	Layout core.Layout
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
	Carrier  services.Carrier // nil if this node has no outside servers
	Tally    *tally.Tally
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
	answered recentRefs // errands
	segments segments
	ways     recent[wayKey, way]

	dialogue   dialogue.Dialogue // of the calls that it answers alone
	tcap, sccp []byte            // room to encode in

	gaps         gaps
	overloadEnds time.Duration

	bulletin   *pb.Bulletin // nil while there is nothing to say
	bulletinAt time.Duration
	flushedAt  time.Duration
	// caughtUpAt is when the bulletins will have told a new process what others sent in its place.
	caughtUpAt time.Duration
	// laterRun is the highest other run of this node that a leader has addressed.
	laterRun uint64
}

// New returns an edge that has yet to hear from any leader.
func New(c Config) *Edge {
	e := &Edge{
		Config: c, requests: map[pb.Ref]*Request{}, bulletin: &pb.Bulletin{}, answered: recentRefs{size: rememberedReplies},
		ways: recent[wayKey, way]{size: rememberedWays}, gaps: gaps{}, begins: newBegins(), replies: newReplies(c.Layout), segments: newSegments(c.Node, c.Run),
	}
	for range c.Layout {
		e.uplinks = append(e.uplinks, &uplink{valve: valve{allowed: c.ShedAfter}})
	}
	return e
}

// Deliver takes a delivery from a shard's leader.
func (e *Edge) Deliver(d *pb.Delivery, now core.Now) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if int(d.GetShard()) >= len(e.uplinks) {
		return
	}
	up := e.uplinks[d.GetShard()]
	if d.GetEpoch() < up.epoch {
		e.noteFirstReplies(d)
		return
	}
	up.hear(d.GetEpoch(), now.Steady)
	if d.GetEpoch() > up.epoch {
		up.follow(d.GetEpoch())
		e.news() // the new leader must hear of us before our inputs
	}
	if d.GetRun() != e.Run {
		e.laterRun = max(e.laterRun, d.GetRun())
		return
	}
	if e.caughtUpAt == 0 {
		e.caughtUpAt = now.Steady + lead.Lease
	}
	up.acknowledge(d.GetTaken(), now.Steady)
	// Past its lease a delivery's effects may have gone to another edge.
	up.leaseEnds = max(up.leaseEnds, time.Duration(d.GetClock())*time.Millisecond+lead.Lease)
	if now.Steady >= time.Duration(d.GetClock())*time.Millisecond+lead.Lease {
		e.noteFirstReplies(d)
		return
	}
	for _, dispatch := range d.GetDispatches() {
		e.dispatch(dispatch, now)
	}
}

// Hear takes any edge's bulletin.
func (e *Edge) Hear(b *pb.Bulletin, now core.Now) {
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

// Flush returns what to publish now: first the bulletin, if any, then each shard's submissions.
func (e *Edge) Flush(now core.Now) (*pb.Bulletin, map[int][]*pb.Submission) {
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
			submissions[shard] = append(submissions[shard], &pb.Submission{Node: e.Node, Run: e.Run, Inputs: inputs})
		}
	}
	if e.bulletin == nil && now.Steady-e.bulletinAt < bulletinEvery {
		return nil, submissions
	}
	bulletin := cmp.Or(e.bulletin, &pb.Bulletin{})
	bulletin.Done = append(bulletin.Done, e.standIns.due(now.Steady)...)
	bulletin.Node, bulletin.Run, bulletin.Clock = e.Node, e.Run, now.Steady.Milliseconds()
	if e.Level() >= feature.Second {
		bulletin.WallTime = now.Wall.UnixMilli()
	}
	e.bulletin, e.bulletinAt = nil, now.Steady
	return bulletin, submissions
}

// Ready reports why a call could not be served now, if so. It asks that every shard has a leader which
// hears this edge and is heard by it.
func (e *Edge) Ready(now core.Now) error {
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
	return e.laterRun, e.laterRun > e.Run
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

// news returns the next bulletin, and has it sent soon.
func (e *Edge) news() *pb.Bulletin {
	if e.bulletin == nil {
		e.bulletin = &pb.Bulletin{}
		e.Wake()
	}
	return e.bulletin
}

// submit queues an input, unless its shard already has a limit's worth waiting.
func (e *Edge) submit(p core.Partition, input *pb.Input, limit int, now core.Now) *pending {
	up := e.uplinks[e.Layout.Shard(p)]
	if len(up.queue) >= limit {
		e.Tally.Report(tally.QueueFull, fmt.Errorf("%d inputs wait for shard %d", len(up.queue), e.Layout.Shard(p)))
		return nil
	}
	e.Wake()
	return up.add(p, input, now.Steady)
}
