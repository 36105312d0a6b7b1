package core

import (
	"fmt"
	"runtime/debug"
	"time"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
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
	under *State
	batch *pb.Batch
	now   Now
	shelf *Shelf
	tally *tally.Tally
}

// NewDraft starts the batch that follows a state.
func NewDraft(under *State, epoch uint64, leader string, now Now, shelf *Shelf, t *tally.Tally) *Draft {
	d := &Draft{under: under, now: now, shelf: shelf, tally: t, batch: &pb.Batch{
		Position: &pb.Position{
			Epoch: epoch, Sequence: under.position.GetSequence() + 1, LogTime: now.Steady.Milliseconds(),
			FeatureLevel: max(uint32(FirstLevel), under.position.GetFeatureLevel()), ClusterEpoch: under.position.GetClusterEpoch(),
		},
		PreviousEpoch: under.position.GetEpoch(), Leader: leader, WallTime: now.Wall.UnixMilli(),
	}}
	d.State = &State{}
	d.rewind(0)
	return d
}

// Finish returns the batch, the state after it, and the timers that it has set.
func (d *Draft) Finish() (*pb.Batch, *State, []Timer) { return d.batch, d.State, d.newTimers }

// Open starts a partition.
func (d *Draft) Open(p Partition, secret []byte) {
	d.decide(p, func(x *decision) error {
		return x.emit(&pb.Event{Fact: &pb.Event_PartitionOpened{PartitionOpened: &pb.PartitionOpened{OwnershipEpoch: 1, Secret: secret}}})
	})
}

// Confirm takes an effect out of the outbox.
func (d *Draft) Confirm(p Partition, effect uint64) {
	d.decide(p, func(x *decision) error { return x.emit(&pb.Event{Fact: &pb.Event_EffectDone{EffectDone: effect}}) })
}

// Fire decides what a timer means, if it is still set.
func (d *Draft) Fire(t Timer) {
	if !d.Pending(t) {
		return
	}
	d.decide(t.Partition, func(x *decision) error {
		if t.Row != "" {
			return x.emit(&pb.Event{Fact: &pb.Event_RowExpired{RowExpired: t.Row}})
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
	mark := &pb.Mark{Node: node, Run: run, Number: input.GetNumber()}
	taken := &pb.InputTaken{Mark: mark}
	// Taking is a decision of its own, so that an input which fails is not sent again for ever.
	d.decide(p, func(x *decision) error { return x.emit(&pb.Event{Fact: &pb.Event_InputTaken{InputTaken: taken}}) })
	d.decide(p, func(x *decision) error {
		x.input, x.age = mark, fromMillis(int64(input.GetAge()))+waited
		if limit := input.GetFallbackAge(); limit != 0 {
			x.fallbackUntil = (x.now.Steady - x.age).Milliseconds() + int64(limit)
		}
		switch body := input.GetBody().(type) {
		case *pb.Input_Signal:
			return x.signal(body.Signal, taken)
		case *pb.Input_Command:
			return x.command(body.Command)
		case *pb.Input_Census:
			return x.answer(&pb.Census{
				Dialogues: x.LiveCalls(), Lingering: x.LingeringCalls(), Leader: x.batch.GetLeader(), CatalogVersion: x.adopted.GetVersion(),
			})
		case *pb.Input_AnsweredAtEdge:
			return x.record(x.nextSerial(), body.AnsweredAtEdge)
		case *pb.Input_RefusedDialogue:
			return x.cancel(DialogueID(body.RefusedDialogue))
		case *pb.Input_News:
			return x.news(body.News)
		case *pb.Input_Spooled:
			return x.unspool(body.Spooled)
		default:
			return nil
		}
	})
}

// decide makes one decision, whole or not at all. A bug that one message sets off then costs that message,
// where a crash would take down each leader in turn as the edge sent it again.
func (d *Draft) decide(p Partition, work func(*decision) error) {
	mark := len(d.batch.GetEvents())
	err := func() (err error) {
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
			}
		}()
		return work(&decision{Draft: d, partition: p})
	}()
	if err != nil {
		d.tally.Report(tally.DecisionFailed, err)
		d.rewind(mark)
	}
}

// rewind keeps only the first events, and evolves the layer afresh by them.
func (d *Draft) rewind(events int) {
	d.batch.Events = d.batch.GetEvents()[:events]
	*d.State = State{position: d.batch.GetPosition(), adopted: d.under.adopted}
	d.Rebase(d.under)
	for _, event := range d.batch.GetEvents() {
		_ = d.evolve(event) // it has succeeded on this same state before
	}
}
