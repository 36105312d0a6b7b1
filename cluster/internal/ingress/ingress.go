// Package ingress is the half of a node's edge that faces the shards. It numbers each input and sends it until its
// shard has committed it, sheds new sessions in an overload, and times their fallback. It has each committed reply
// written once, hands external requests to their connectors, and returns the results of API requests.
//
// It imports no protocol: messages are bytes to it, which a FrontEnd reads and writes. It keeps no state of a session,
// only inputs that are not yet acknowledged. It has no goroutine or clock: its caller brings messages and the time,
// and publishes what Flush returns. A time.Duration that names a moment here is on the node's steady clock.
package ingress

import (
	"fmt"
	"sync"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// heartbeatEvery is the longest that an edge is silent. It must be well within leader.Lease.
const heartbeatEvery = 100 * time.Millisecond

// Config describes an ingress.
type Config struct {
	Node        string
	Incarnation uint64
	Layout      engine.Layout
	// Started is when the ingress began. A shard does not count as unreachable for any time before that.
	Started time.Duration

	// AnswerWithin is how long a new session may wait before it gets its fallback.
	AnswerWithin time.Duration
	// ShedAfter is the lasting delay at which new sessions are shed; zero for never.
	ShedAfter time.Duration

	// Level returns the cluster's feature level.
	Level func() feature.Level
	// Connectors are keyed by the name of their kind. Kinds of feature level 1 share the empty name.
	Connectors map[string]services.Connector
	Metrics    *metrics.Recorder
	// Wake asks for a Flush. It must not block.
	Wake func()
}

// Ingress is safe for concurrent use.
type Ingress struct {
	Config

	mu       sync.Mutex
	frontEnd FrontEnd
	streams  []*stream // by shard
	openings openings
	requests map[pb.Ref]*Request
	replies  replies
	rerouted reroutedReplies
	// answered has the external requests whose answers this edge has submitted.
	answered recentRefs

	overloadEnds time.Duration

	heartbeat   *pb.Heartbeat // nil while there is nothing to say
	heartbeatAt time.Duration
	flushedAt   time.Duration
	// caughtUpAt is when the heartbeats will have told a new process which replies the others sent in its place.
	caughtUpAt time.Duration
	// otherIncarnation is the highest other incarnation of this node that a leader has addressed.
	otherIncarnation uint64
}

// New returns an ingress that has yet to hear from any leader. It needs a front end; see Attach.
func New(c Config) *Ingress {
	in := &Ingress{
		Config: c, openings: newOpenings(), requests: map[pb.Ref]*Request{}, replies: newReplies(c.Layout),
		answered: recentRefs{size: rememberedReplies}, heartbeat: &pb.Heartbeat{},
	}
	for range c.Layout {
		in.streams = append(in.streams, &stream{admission: admissionControl{allowed: c.ShedAfter}})
	}
	return in
}

// Deliver takes a delivery from a shard's leader.
//
// The edge acts on its effects only within the reply lease. Both ends of the lease are read from this edge's own
// clock, which the leader echoes, so no two clocks need agree:
//
//  1. At 10.0 s by its own clock, edge A sends a heartbeat, and then freezes.
//  2. The leader offers A a reply, in a delivery that echoes 10.0 s. A may act on that until 11.0 s.
//  3. The leader hears nothing from A for 1.2 s, and has edge B send the reply.
//  4. A wakes at 13.0 s and reads the delivery. The lease is over, so A does not send the reply a second time.
func (in *Ingress) Deliver(d *pb.Delivery, now engine.Now) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if int(d.GetShard()) >= len(in.streams) {
		return
	}
	s := in.streams[d.GetShard()]
	if d.GetLeaderEpoch() < s.leaderEpoch {
		in.noteFirstReplies(d)
		return
	}
	s.hear(d.GetLeaderEpoch(), now.Steady)
	if d.GetLeaderEpoch() > s.leaderEpoch {
		s.follow(d.GetLeaderEpoch())
		in.nextHeartbeat() // the new leader must hear of this edge before it gets its inputs
	}
	if d.GetIncarnation() != in.Incarnation {
		in.otherIncarnation = max(in.otherIncarnation, d.GetIncarnation())
		return
	}
	if in.caughtUpAt == 0 {
		in.caughtUpAt = now.Steady + leader.Lease
	}
	s.acknowledge(d.GetTaken(), now.Steady)

	leaseEnds := time.Duration(d.GetClock())*time.Millisecond + leader.Lease
	s.leaseEnds = max(s.leaseEnds, leaseEnds)
	if now.Steady >= leaseEnds {
		in.noteFirstReplies(d)
		return
	}
	for _, dispatch := range d.GetDispatches() {
		in.dispatch(dispatch, now)
	}
}

// Hear takes any edge's heartbeat.
func (in *Ingress) Hear(heartbeat *pb.Heartbeat, now engine.Now) {
	if heartbeat.GetNode() == in.Node {
		return
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	// If that edge dies before the leader has logged its confirmations, these effects will be offered to us.
	for _, done := range heartbeat.GetDone() {
		in.replies.remember(pb.Ref(done))
	}
	in.frontEnd.Hear(heartbeat, now)
}

// Flush returns what to publish now: first the heartbeat, if any, then each shard's submissions.
func (in *Ingress) Flush(now engine.Now) (*pb.Heartbeat, map[int][]*pb.Submission) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.flushedAt = now.Steady
	in.expireOpenings(now.Steady)
	in.frontEnd.Flush(now)

	var submissions map[int][]*pb.Submission
	for shard, s := range in.streams {
		for _, inputs := range s.due(now.Steady) {
			if submissions == nil {
				submissions = map[int][]*pb.Submission{}
			}
			submissions[shard] = append(submissions[shard], &pb.Submission{Node: in.Node, Incarnation: in.Incarnation, Inputs: inputs})
		}
	}
	return in.takeHeartbeat(now), submissions
}

// nextHeartbeat returns the heartbeat that is being filled, and has it sent soon.
func (in *Ingress) nextHeartbeat() *pb.Heartbeat {
	if in.heartbeat == nil {
		in.heartbeat = &pb.Heartbeat{}
		in.Wake()
	}
	return in.heartbeat
}

// takeHeartbeat returns nil if no heartbeat is due.
func (in *Ingress) takeHeartbeat(now engine.Now) *pb.Heartbeat {
	heartbeat := in.heartbeat
	if heartbeat == nil {
		if now.Steady-in.heartbeatAt < heartbeatEvery {
			return nil
		}
		heartbeat = &pb.Heartbeat{}
	}
	heartbeat.Done = append(heartbeat.Done, in.rerouted.due(now.Steady)...)
	heartbeat.Node, heartbeat.Incarnation, heartbeat.Clock = in.Node, in.Incarnation, now.Steady.Milliseconds()
	if in.Level() >= feature.Second {
		heartbeat.WallTime = now.Wall.UnixMilli()
	}
	in.heartbeat, in.heartbeatAt = nil, now.Steady
	return heartbeat
}

func (in *Ingress) streamOf(p engine.Partition) *stream { return in.streams[in.Layout.Shard(p)] }

// submit queues an input. It reports false if its shard already has a limit's worth waiting.
func (in *Ingress) submit(p engine.Partition, item *queuedInput, limit int, now time.Duration) bool {
	s := in.streamOf(p)
	if len(s.queue) >= limit {
		in.Metrics.Report(metrics.QueueFull, fmt.Errorf("%d inputs wait for shard %d", len(s.queue), in.Layout.Shard(p)))
		return false
	}
	in.Wake()
	s.add(p, item, now)
	return true
}
