// Package leader is what a shard's leader does between the bus and the log: it takes each input once,
// decides ahead in batches, runs the timers, and delivers the outbox.
//
// It has no goroutine, clock or socket. Its caller brings messages and the time, and carries away batches
// and deliveries, so a simulator can stand in for Raft and NATS.
package leader

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

const (
	// MaxInFlight is how many batches may be proposed and not yet committed. Replicas tell a gap by it, so
	// raising it needs a new feature level.
	MaxInFlight = 2

	maxQueued     = 16384     // inputs waiting for a batch; edges send the rest again
	maxBatchBytes = 128 << 10 // of inputs

	// A commit costs as much as a hundred inputs, so a batch overlaps the last only if that is slow to commit,
	// as across sites, or if this one is large.
	overlapAfter  = 10 * time.Millisecond
	overlapInputs = 512

	// maxLeap bounds how far log time jumps at a change of leader. The timers wait out a longer outage.
	maxLeap = 5 * time.Second
	// confirmWithin is how long a confirmation waits for a batch to ride on.
	confirmWithin = 20 * time.Millisecond
	// tickEvery keeps log time moving while calls are up, so that the next leader's timers are not late.
	tickEvery = time.Second
)

var errSuperseded = errors.New("a later leader has written to the log")

// Config describes one leader session of leadership.
type Config struct {
	Node   string
	Shard  int
	Layout engine.Layout
	Epoch  uint64
	// ClusterEpoch is the membership's.
	ClusterEpoch uint64
	// Catalog returns the newest catalog version that this node knows of.
	Catalog func() *engine.CatalogVersion
	// Level returns the feature level that all members support.
	Level func() feature.Level
	// IsMember reports whether a node is in this node's copy of the membership.
	IsMember func(node string) bool
	// Alone means that no other node has the shard, so there may be no other clock to compare with.
	Alone        bool
	CatalogCache *engine.CatalogCache
	// Quiet is how long ago, by this node's steady clock, it applied the last batch.
	Quiet   time.Duration
	Random  io.Reader
	Metrics *metrics.Recorder
}

// Leader is one leader session of leadership. It must be dropped as soon as one of its batches fails to commit.
// It reads the committed state, which the caller must not change during a call.
type Leader struct {
	Config
	committed *engine.State
	offset    time.Duration // log time less the steady clock

	expected     map[source]*expectedInputs
	queue        []queued
	timers       *timers
	flights      []flight
	spare        []*engine.Draft // whose batches have committed
	outboxSender *outboxSender
	senders      senders
	outages      outageMeter

	tickedAt time.Duration // of the last batch, or the last look at whether time need move
}

// source is one run of an edge, which numbers its inputs to each partition.
type source struct {
	node string
	run  uint64
}

// expectedInputs has the number of a source's next input to each partition.
type expectedInputs [engine.Partitions]uint64

type queued struct {
	source
	input *pb.Input
	since time.Duration
}

type flight struct {
	*engine.Draft
	since time.Duration
}

// New starts to lead. The state must hold every batch of earlier leaders that will ever apply.
func New(config Config, committed *engine.State, now engine.Now) *Leader {
	logTime := committed.LogTime() + min(config.Quiet, maxLeap)
	l := &Leader{
		Config:    config,
		committed: committed,
		offset:    logTime - now.Steady,
		senders:   senders{checked: map[source]bool{}, goneSince: map[string]time.Duration{}},
		expected:  map[source]*expectedInputs{},
		outages:   outageMeter{began: now.Steady, peers: map[string]*peerClock{}},
		timers:    newTimers(committed.Timers(), logTime),
	}
	l.Metrics.Takeovers.Add(1)
	l.outboxSender = newOutboxSender(&l.Config, logTime)
	for ref, effect := range committed.Outbox() {
		p := newOutboxEntry(ref.Partition(), effect)
		p.repeat = true
		l.outboxSender.add(p, logTime)
	}
	return l
}

// Submit queues the inputs that are next in their streams, and acknowledges again those already committed.
func (l *Leader) Submit(s *pb.Submission, now engine.Now) {
	from := source{strings.Clone(s.GetNode()), s.GetIncarnation()} // it outlives the message
	expected := l.expected[from]
	if expected == nil {
		expected = new(expectedInputs)
		l.expected[from] = expected
	}
	member := l.IsMember(from.node)
	for _, input := range s.GetInputs() {
		p := engine.Partition(input.GetPartition())
		taken, current := l.committed.Taken(p, from.node, from.run)
		switch number := input.GetNumber(); {
		case !current || l.Layout.Shard(p) != l.Shard:
		case !member && !l.committed.HasSent(p, from.node):
			// Its input sequence may have been dropped, and this input taken before.
		case number <= taken:
			l.Metrics.Count(metrics.InputRepeated)
			l.outboxSender.acknowledge(from, pb.RefOf(p, taken))
		case number == max(taken+1, expected[p]) && len(l.queue) < maxQueued:
			expected[p] = number + 1
			l.queue = append(l.queue, queued{from, input, now.Steady})
		}
	}
}

// Hear takes an edge's heartbeat.
func (l *Leader) Hear(b *pb.Heartbeat, now engine.Now) {
	l.checkRun(b)
	if b.GetWallTime() != 0 && b.GetNode() != l.Node {
		l.outages.hear(b, now)
	}
	l.senders.noteHeard(b.GetNode(), l.logTime(now))
	l.outboxSender.hear(b, l.logTime(now))
}

// Bounced tells the leader that nobody listens for a node's deliveries.
func (l *Leader) Bounced(node string, now engine.Now) {
	l.outboxSender.lose(node, true, l.logTime(now))
}

// Deliveries returns what to send now, by node.
func (l *Leader) Deliveries(now engine.Now) map[string][]*pb.Delivery {
	return l.outboxSender.flush(l.logTime(now))
}

// Propose returns the draft of the next batch to append, or nil if there is none for now. The draft is used
// again once it has been Committed.
func (l *Leader) Propose(now engine.Now) (*engine.Draft, error) {
	if l.committed.Position().GetLeaderEpoch() > l.Epoch {
		return nil, errSuperseded
	}
	logTime, latest := l.logTime(now), l.latest()
	if l.mustWait(now) || l.awaitsClocks(now) || !l.hasWork(logTime, latest) {
		return nil, nil
	}
	draft := l.spareDraft()
	draft.Start(latest, l.Epoch, l.Node, engine.Now{Steady: logTime, Wall: now.Wall})
	if latest.Position().GetSequence() == 0 {
		if err := l.openPartitions(draft); err != nil {
			return nil, err
		}
	}
	if latest.Position().GetLeaderEpoch() != l.Epoch {
		l.timers.hold(logTime) // again, since the first batch may have waited
	}
	draft.Raise(l.Level())
	l.logOutages(draft, latest.Position(), now)
	draft.Enter(l.ClusterEpoch)
	draft.Adopt(l.Catalog())
	for _, version := range l.committed.Unused() {
		draft.Retire(version)
	}
	for _, node := range l.takeFormerMembers() {
		draft.Forget(node)
	}
	for _, done := range l.outboxSender.takeDone() {
		draft.Confirm(done)
	}
	l.takeInputs(draft, now)
	// Timers come last, so that a report and its overdue timer in one batch count as a report.
	for timer := range l.timers.due(logTime, draft.Pending) {
		if draft.Fire(timer); draft.Pending(timer) {
			l.timers.retry(timer, logTime)
		}
	}

	l.timers.add(draft.NewTimers(), draft.Pending)
	l.flights = append(l.flights, flight{draft, now.Steady})
	l.tickedAt = logTime
	return draft, nil
}

func (l *Leader) spareDraft() *engine.Draft {
	if len(l.spare) == 0 {
		return engine.NewDraft(l.CatalogCache, l.Metrics)
	}
	draft := l.spare[len(l.spare)-1]
	l.spare = l.spare[:len(l.spare)-1]
	return draft
}

// Committed tells the leader that its oldest batch has been applied to the committed state. Only now do
// that batch's acknowledgements and effects go out.
func (l *Leader) Committed(now engine.Now) {
	oldest := l.flights[0]
	l.Metrics.Commits.Observe(now.Steady - oldest.since)
	if l.flights, l.spare = slices.Delete(l.flights, 0, 1), append(l.spare, oldest.Draft); len(l.flights) > 0 {
		l.flights[0].Rebase(l.committed)
	}
	for event, err := range oldest.Batch().Events.All() {
		if err == nil {
			l.announce(event, l.logTime(now))
		}
	}
}

// announce acts on an event of this leader's own, which therefore decodes.
func (l *Leader) announce(e *pb.PackedEvent, logTime time.Duration) {
	switch e.Fact {
	case pb.FactInputTaken:
		var taken pb.PackedInputTaken
		var mark pb.InputSequence
		_, _ = taken.UnmarshalVTUnsafe(e.Body), mark.UnmarshalVTUnsafe(taken.GetSequence())
		l.outboxSender.acknowledge(source{mark.GetNode(), mark.GetIncarnation()}, pb.RefOf(e.Partition, mark.GetNumber()))
	case pb.FactEffectQueued:
		l.outboxSender.add(newOutboxEntry(e.Partition, bytes.Clone(e.Body)), logTime)
	case pb.FactCallRecorded:
		var cdr pb.PackedCDR
		var setup pb.Setup
		_, _ = cdr.UnmarshalVTUnsafe(e.Body), setup.UnmarshalVTUnsafe(cdr.GetSetup())
		l.Metrics.Ended(setup.GetService(), cdr.GetEnding())
	case pb.FactEffectDone:
		l.outboxSender.drop(pb.RefOf(e.Partition, e.Number)) // an external request; the rest have gone already
	default:
	}
}

func (l *Leader) mustWait(now engine.Now) bool {
	n := len(l.flights)
	return n == MaxInFlight || n > 0 && now.Steady-l.flights[n-1].since < overlapAfter && len(l.queue) < overlapInputs
}

func (l *Leader) hasWork(logTime time.Duration, latest *engine.State) bool {
	if logTime-l.tickedAt >= tickEvery {
		if l.tickedAt = logTime; latest.LiveCalls()+latest.LingeringCalls() > 0 {
			return true
		}
	}
	return len(l.queue) > 0 ||
		latest.Position().GetLeaderEpoch() != l.Epoch ||
		latest.Level() < l.Level() ||
		l.findFormerMembers(logTime) ||
		latest.Wants(l.Catalog()) ||
		len(l.flights) == 0 && len(l.committed.Unused()) > 0 ||
		l.outboxSender.doneBefore(logTime-confirmWithin) ||
		l.timers.ready(logTime, latest.Pending)
}

func (l *Leader) takeInputs(draft *engine.Draft, now engine.Now) {
	n := 0
	for size := 0; n < len(l.queue) && size < maxBatchBytes; n++ {
		q := l.queue[n]
		size += q.input.SizeVT()
		draft.Take(q.node, q.run, q.input, now.Steady-q.since)
	}
	rest := copy(l.queue, l.queue[n:])
	clear(l.queue[rest:])
	l.queue = l.queue[:rest]
}

func (l *Leader) openPartitions(draft *engine.Draft) error {
	for _, p := range l.Layout.Owned(l.Shard) {
		secret := make([]byte, engine.SecretBytes)
		if _, err := io.ReadFull(l.Random, secret); err != nil {
			return fmt.Errorf("drawing a partition's secret: %w", err)
		}
		draft.Open(p, secret)
	}
	return nil
}

// latest is the state as it will be if every batch in flight commits.
func (l *Leader) latest() *engine.State {
	if len(l.flights) == 0 {
		return l.committed
	}
	return l.flights[len(l.flights)-1].State
}

func (l *Leader) logTime(now engine.Now) time.Duration {
	return (now.Steady + l.offset).Truncate(time.Millisecond)
}
