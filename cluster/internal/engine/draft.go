package engine

import (
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

// Now is a reading of two clocks.
type Now struct {
	// Steady never jumps. In a Draft it is log time.
	Steady time.Duration
	// Wall is for tariffs and records, and never for timers.
	Wall time.Time
}

// Draft is a batch being decided. It evolves its own layer over the state as it goes, so that each
// decision sees the ones before, and leaves the state under it alone.
type Draft struct {
	*State
	head         *pb.Batch
	events       pb.Events
	now          Now
	catalogCache *CatalogCache
	metrics      *metrics.Recorder
	bench        arena
}

// NewDraft returns a draft that has yet to Start.
func NewDraft(catalogCache *CatalogCache, t *metrics.Recorder) *Draft {
	return &Draft{State: &State{}, catalogCache: catalogCache, metrics: t}
}

// Start begins the batch that follows a state. It reuses the memory of the draft's last batch.
func (d *Draft) Start(under *State, epoch uint64, leader string, now Now) {
	d.now, d.head = now, &pb.Batch{
		Position: &pb.Position{
			LeaderEpoch: epoch, Sequence: under.position.GetSequence() + 1, LogTime: now.Steady.Milliseconds(),
			FeatureLevel: uint32(max(feature.First, under.Level())), Generation: under.position.GetGeneration(),
		},
		PreviousLeaderEpoch: under.position.GetLeaderEpoch(), Leader: leader, WallTime: now.Wall.UnixMilli(),
	}
	for _, l := range d.layers() {
		l.clear()
	}
	d.events, d.newTimers = d.events[:0], d.newTimers[:0]
	d.position, d.adopted = d.head.GetPosition(), under.adopted
	d.kinds = under.kinds
	d.Rebase(under)
}

// Batch returns what has been decided.
func (d *Draft) Batch() pb.PackedBatch { return pb.PackedBatch{Head: d.head, Events: d.events} }

// NewTimers returns the timers that the batch has set.
func (d *Draft) NewTimers() []Timer { return d.newTimers }

// Open starts a partition.
func (d *Draft) Open(p Partition, secret []byte) {
	d.decide(p, func(x *decision) error {
		return x.emitMessage(pb.FactPartitionOpened, &pb.PartitionOpened{OwnershipVersion: 1, Secret: secret})
	})
}

// Confirm takes an effect out of the outbox.
func (d *Draft) Confirm(effect pb.Ref) {
	d.decide(effect.Partition(), func(x *decision) error { return x.emitNumber(pb.FactEffectDone, effect.Number()) })
}

// Fire decides what a timer means, if it is still set.
func (d *Draft) Fire(t Timer) {
	if !d.Pending(t) {
		return
	}
	d.decide(t.Partition, func(x *decision) error {
		if t.Row != "" {
			return x.emit(pb.PackedEvent{Fact: pb.FactRowExpired, Body: []byte(t.Row)})
		}
		return x.expire(t.Dialogue)
	})
}

// Take decides what an input means, if it is the next from its node's run. It waited that long at the leader.
func (d *Draft) Take(node string, run uint64, input *pb.Input, waited time.Duration) {
	p := Partition(input.GetPartition())
	if taken, current := d.Taken(p, node, run); !current || input.GetNumber() != taken+1 {
		return
	}
	var signal arrived
	readable := input.GetSignal() == nil || d.decide(p, func(*decision) error { return signal.read(input.GetSignal()) })
	b := &d.bench
	b.mark = pb.InputSequence{Node: node, Incarnation: run, Number: input.GetNumber()}
	// Taking is a decision of its own, so that an input which fails is not sent again for ever.
	d.decide(p, func(x *decision) error {
		b.taken = pb.PackedInputTaken{Sequence: b.pack(&b.mark), Signal: signal.traced}
		return x.emitMessage(pb.FactInputTaken, &b.taken)
	})
	if !readable {
		return
	}
	d.decide(p, func(x *decision) error {
		x.input, x.age = b.pack(&b.mark), fromMillis(int64(input.GetAge()))+waited
		if limit := input.GetFallbackAge(); limit != 0 {
			x.fallbackUntil = (x.now.Steady - x.age).Milliseconds() + int64(limit)
		}
		switch body := input.GetBody().(type) {
		case *pb.Input_Signal:
			return x.signal(&signal)
		case *pb.Input_Command:
			return x.command(body.Command)
		case *pb.Input_ShardStatus:
			return x.answer(&pb.ShardStatus{
				Dialogues: x.LiveCalls(), Lingering: x.LingeringCalls(), Leader: x.head.GetLeader(), CatalogVersion: x.adopted.GetVersion(),
			})
		case *pb.Input_AnsweredAtEdge:
			return x.record(x.nextSerial(), body.AnsweredAtEdge)
		case *pb.Input_RefusedDialogue:
			return x.cancel(DialogueID(body.RefusedDialogue))
		case *pb.Input_ExternalEvent:
			return x.externalEvent(body.ExternalEvent)
		case *pb.Input_Spooled:
			return x.unspool(node, body.Spooled)
		default:
			return nil
		}
	})
}
