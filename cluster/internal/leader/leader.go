// Package leader is what a shard's leader does between the bus and the log: it takes each input once,
// decides ahead in batches, runs the timers, and delivers the outbox.
//
// It has no goroutine, clock or socket. Its caller brings messages and the time, and sends its batches
// and deliveries, so a simulator can replace Raft and NATS. It imports no protocol.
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
	// MaxInFlight is how many batches may be proposed and not yet committed. Replicas use it to detect a gap, so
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
	// confirmWithin is how long a confirmation waits for a batch that is needed anyway.
	confirmWithin = 20 * time.Millisecond
	// tickEvery keeps log time moving while calls are up, so that the next leader's timers are not late.
	tickEvery = time.Second
)

var errSuperseded = errors.New("a later leader has written to the log")

// Config describes one leader session.
type Config struct {
	Node   string
	Shard  int
	Layout engine.Layout
	// LeaderEpoch is the Raft index of the barrier that began this leader session.
	LeaderEpoch uint64
	// Generation is the cluster's. It rises with each promotion or restore.
	Generation uint64
	// Catalog returns the newest catalog version that this node knows of.
	Catalog   func() engine.Catalog
	Protocols engine.Protocols
	// Level returns the feature level that all members support.
	Level func() feature.Level
	// IsMember reports whether a node is in this node's copy of the membership.
	IsMember func(node string) bool
	// Alone means that no other node has the shard, so there may be no other clock to compare with.
	Alone        bool
	CatalogCache *engine.CatalogCache
	// SinceLastBatch is how long ago, by this node's steady clock, it applied the last batch.
	SinceLastBatch time.Duration
	Random         io.Reader
	Metrics        *metrics.Recorder
}

// Leader is one leader session: an unbroken stretch of leadership. It must be dropped as soon as one of its batches
// fails to commit. It reads the committed state, which the caller must not change while a method runs.
type Leader struct {
	Config
	committed *engine.State
	origin    engine.LogTime // the log time at which the steady clock read zero

	expected     map[source]*expectedInputs
	queue        []queued
	timers       *timers
	inFlight     []proposal
	spare        []*engine.Draft // whose batches have committed
	outboxSender *outboxSender
	senders      senders
	outages      outageMeter

	tickedAt engine.LogTime // the last batch, or the last check of whether log time has to move
}

// source is one incarnation of an edge, which numbers its inputs to each partition.
type source struct {
	node        string
	incarnation uint64
}

// expectedInputs has the number of a source's next input to each partition.
type expectedInputs [engine.Partitions]uint64

type queued struct {
	source
	input *pb.Input
	since time.Duration // by the steady clock
}

type proposal struct {
	*engine.Draft
	since time.Duration // by the steady clock
}

// New starts to lead. The state must hold every batch of earlier leaders that will ever apply.
func New(config Config, committed *engine.State, now engine.Now) *Leader {
	logTime := committed.LogTime().Add(min(config.SinceLastBatch, maxLeap))
	l := &Leader{
		Config:    config,
		committed: committed,
		origin:    logTime.Add(-now.Steady),
		senders:   senders{checked: map[source]bool{}, goneSince: map[string]engine.LogTime{}},
		expected:  map[source]*expectedInputs{},
		outages:   outageMeter{began: now.Steady, peers: map[string]*peerClock{}},
		timers:    newTimers(committed.Timers(), logTime),
	}
	l.Metrics.Takeovers.Add(1)
	l.outboxSender = newOutboxSender(&l.Config, logTime)
	for ref, effect := range committed.Outbox() {
		entry := newOutboxEntry(ref.Partition(), effect)
		entry.repeat = true
		l.outboxSender.add(entry, logTime)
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
		taken, current := l.committed.Taken(p, from.node, from.incarnation)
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
func (l *Leader) Hear(heartbeat *pb.Heartbeat, now engine.Now) {
	l.checkIncarnation(heartbeat)
	if heartbeat.GetWallTime() != 0 && heartbeat.GetNode() != l.Node {
		l.outages.hear(heartbeat, now)
	}
	l.senders.noteHeard(heartbeat.GetNode(), l.logTime(now))
	l.outboxSender.hear(heartbeat, l.logTime(now))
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
	if l.committed.Position().GetLeaderEpoch() > l.LeaderEpoch {
		return nil, errSuperseded
	}
	logTime, latest := l.logTime(now), l.latest()
	if l.mustWait(now) || l.awaitsClocks(now) || !l.hasWork(logTime, latest) {
		return nil, nil
	}
	draft := l.spareDraft()
	draft.Start(latest, l.LeaderEpoch, l.Node, logTime, now.Wall)
	if latest.Position().GetSequence() == 0 {
		if err := l.openPartitions(draft); err != nil {
			return nil, err
		}
	}
	if latest.Position().GetLeaderEpoch() != l.LeaderEpoch {
		l.timers.hold(logTime) // again, since the first batch may have waited
	}
	draft.Raise(l.Level())
	l.logOutages(draft, latest.Position(), now)
	draft.EnterGeneration(l.Generation)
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
		draft.Fire(timer)
		if draft.Pending(timer) {
			l.timers.retry(timer, logTime)
		}
	}

	l.timers.add(draft.NewTimers(), draft.Pending)
	l.inFlight = append(l.inFlight, proposal{draft, now.Steady})
	l.tickedAt = logTime
	return draft, nil
}

func (l *Leader) spareDraft() *engine.Draft {
	if len(l.spare) == 0 {
		return engine.NewDraft(l.Protocols, l.CatalogCache, l.Metrics)
	}
	draft := l.spare[len(l.spare)-1]
	l.spare = l.spare[:len(l.spare)-1]
	return draft
}

// Committed tells the leader that its oldest batch has been applied to the committed state. Only now do
// that batch's acknowledgements and effects go out.
func (l *Leader) Committed(now engine.Now) {
	oldest := l.inFlight[0]
	l.Metrics.Commits.Observe(now.Steady - oldest.since)
	l.inFlight = slices.Delete(l.inFlight, 0, 1)
	l.spare = append(l.spare, oldest.Draft)
	if len(l.inFlight) > 0 {
		l.inFlight[0].Rebase(l.committed)
	}
	for event, err := range oldest.Batch().Events.All() {
		if err == nil {
			l.afterCommit(event, l.logTime(now))
		}
	}
}

// afterCommit acts on a committed event. This leader encoded it, so decoding cannot fail.
func (l *Leader) afterCommit(e *pb.PackedEvent, logTime engine.LogTime) {
	switch e.Fact {
	case pb.FactInputTaken:
		var taken pb.PackedInputTaken
		var sequence pb.InputSequence
		_ = taken.UnmarshalVTUnsafe(e.Body)
		_ = sequence.UnmarshalVTUnsafe(taken.GetSequence())
		l.outboxSender.acknowledge(source{sequence.GetNode(), sequence.GetIncarnation()}, pb.RefOf(e.Partition, sequence.GetNumber()))
	case pb.FactEffectQueued:
		l.outboxSender.add(newOutboxEntry(e.Partition, bytes.Clone(e.Body)), logTime)
	case pb.FactCallRecorded:
		var cdr pb.PackedCDR
		var setup pb.Setup
		_ = cdr.UnmarshalVTUnsafe(e.Body)
		_ = setup.UnmarshalVTUnsafe(cdr.GetSetup())
		if cdr.GetEnding() == metrics.FailedEnding {
			l.Metrics.Failed(setup.GetService(), cdr.GetTariff(), cdr.GetNote())
		}
		l.Metrics.Ended(setup.GetService(), cdr.GetEnding())
	case pb.FactEffectDone:
		l.outboxSender.drop(pb.RefOf(e.Partition, e.Number)) // only an external request is still there
	default:
	}
}

func (l *Leader) mustWait(now engine.Now) bool {
	n := len(l.inFlight)
	if n == 0 {
		return false
	}
	overlaps := now.Steady-l.inFlight[n-1].since >= overlapAfter || len(l.queue) >= overlapInputs
	return n == MaxInFlight || !overlaps
}

func (l *Leader) hasWork(logTime engine.LogTime, latest *engine.State) bool {
	if logTime.Sub(l.tickedAt) >= tickEvery {
		l.tickedAt = logTime
		if latest.LiveCalls()+latest.LingeringCalls() > 0 {
			return true
		}
	}
	return len(l.queue) > 0 ||
		latest.Position().GetLeaderEpoch() != l.LeaderEpoch ||
		latest.Level() < l.Level() ||
		l.findFormerMembers(logTime) ||
		latest.Wants(l.Catalog()) ||
		len(l.inFlight) == 0 && len(l.committed.Unused()) > 0 ||
		l.outboxSender.doneBefore(logTime.Add(-confirmWithin)) ||
		l.timers.ready(logTime, latest.Pending)
}

func (l *Leader) takeInputs(draft *engine.Draft, now engine.Now) {
	n := 0
	for size := 0; n < len(l.queue) && size < maxBatchBytes; n++ {
		q := l.queue[n]
		size += q.input.SizeVT()
		draft.Take(q.node, q.incarnation, q.input, now.Steady-q.since)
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
	if len(l.inFlight) == 0 {
		return l.committed
	}
	return l.inFlight[len(l.inFlight)-1].State
}

func (l *Leader) logTime(now engine.Now) engine.LogTime {
	return l.origin.Add(now.Steady).Truncate()
}
