package engine

import (
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

// Draft is a batch being decided. It evolves its own layer over the state as it goes, so that each
// decision sees the ones before, and leaves the state under it alone.
type Draft struct {
	*State
	batch  *pb.Batch // without its events
	events pb.Events
	now    LogTime
	wall   time.Time

	protocols    Protocols
	catalogCache *CatalogCache
	metrics      *metrics.Recorder
	arena        arena
}

// NewDraft returns a draft that has yet to Start.
func NewDraft(protocols Protocols, catalogCache *CatalogCache, recorder *metrics.Recorder) *Draft {
	return &Draft{State: &State{}, protocols: protocols, catalogCache: catalogCache, metrics: recorder}
}

// Start begins the batch that follows a state. It reuses the memory of the draft's last batch.
func (d *Draft) Start(under *State, leaderEpoch uint64, leader string, now LogTime, wall time.Time) {
	d.now, d.wall = now, wall
	d.batch = &pb.Batch{
		Position: &pb.Position{
			LeaderEpoch: leaderEpoch, Sequence: under.position.GetSequence() + 1, LogTime: now.Encode(),
			FeatureLevel: uint32(max(feature.First, under.Level())), Generation: under.position.GetGeneration(),
		},
		PreviousLeaderEpoch: under.position.GetLeaderEpoch(), Leader: leader, WallTime: wall.UnixMilli(),
	}
	for _, l := range d.layers() {
		l.Clear()
	}
	d.events, d.newTimers = d.events[:0], d.newTimers[:0]
	d.kinds, d.position, d.adopted = under.kinds, d.batch.GetPosition(), under.adopted
	d.catalogChanges = 0
	d.Rebase(under)
}

// Batch returns what has been decided.
func (d *Draft) Batch() pb.PackedBatch { return pb.PackedBatch{Head: d.batch, Events: d.events} }

// NewTimers returns the timers that the batch has set.
func (d *Draft) NewTimers() []Timer { return d.newTimers }

// NoteOutages puts the leader's totals of outages in the batch. It needs feature level 2. Call it before any decision.
func (d *Draft) NoteOutages(o *pb.Outages) { d.position.Outages = o }

// Open starts a partition.
func (d *Draft) Open(p Partition, secret []byte) {
	d.decide(p, func(x *Decision) error {
		return x.emitMessage(pb.FactPartitionOpened, &pb.PartitionOpened{OwnershipVersion: 1, Secret: secret})
	})
}

// Confirm takes an effect out of the outbox.
func (d *Draft) Confirm(effect pb.Ref) {
	d.decide(effect.Partition(), func(x *Decision) error { return x.emitNumber(pb.FactEffectDone, effect.Number()) })
}

// Fire decides what a timer means, if it is still set.
func (d *Draft) Fire(t Timer) {
	if !d.Pending(t) {
		return
	}
	d.decide(t.Partition, func(x *Decision) error {
		if t.Row != "" {
			return x.emit(pb.PackedEvent{Fact: pb.FactRowExpired, Body: []byte(t.Row)})
		}
		return x.expire(t.Session)
	})
}
