package trace

import (
	"context"
	"errors"
	"slices"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/ss7"
	"scpnode/eventlog"
	"scpnode/services"
	"scpnode/stack/tcap"
)

// A trace is cut at either limit. It is then still well within a NATS message.
const (
	maxSteps      = 4096
	maxTraceBytes = 2 << 20
)

var errNoTime = errors.New("the time ran out before the call was found")

// trace returns nil if the archive has no such call.
func (r Reader) trace(ctx context.Context, id uint64) (*pb.CallTrace, error) {
	if err := r.Replica.Flush(); err != nil {
		return nil, err
	}
	first, err := r.locate(ctx, id)
	if first == 0 {
		return nil, err
	}
	f := &follower{kinds: r.Kinds, id: id, CallTrace: &pb.CallTrace{}}
	err = r.walk(first, eventlog.Forward, func(b *batch) bool {
		f.read(b)
		if f.GetClosed() {
			return false
		}
		f.Cut = len(f.GetSteps()) >= maxSteps || f.bytes >= maxTraceBytes || ctx.Err() != nil
		return !f.GetCut()
	})
	r.Replica.View(func(state *engine.State) { f.Live = stillUp(state, id, engine.SessionID(f.GetDialogueId())) })
	return f.CallTrace, err
}

// locate returns the batch that opens a call, or zero. Within a partition, calls open in the order of their IDs.
func (r Reader) locate(ctx context.Context, id uint64) (found uint64, err error) {
	for low, high := max(1, r.Archive.Next(1)), r.Archive.Last(); low <= high && found == 0 && err == nil; {
		middle, end := low+(high-low)/2, high
		high = middle - 1 // unless an earlier call turns up
		err = r.walk(middle, eventlog.Forward, func(b *batch) bool {
			var calls []uint64
			for _, e := range b.events() {
				if e.opens && e.Partition == engine.Partition(id) {
					call, _ := opened(b.decode(e))
					calls = append(calls, call)
				}
			}
			switch {
			case len(calls) == 0:
				return b.sequence < end && ctx.Err() == nil
			case slices.Contains(calls, id):
				found = b.sequence
			case calls[0] < id:
				low, high = b.sequence+1, end
			}
			return false
		})
		if found == 0 && ctx.Err() != nil {
			err = errNoTime
		}
	}
	return found, err
}

// follower picks one call's events out of its partition's.
type follower struct {
	kinds services.Kinds
	*pb.CallTrace
	id    uint64
	bytes int

	leaderEpoch uint64
	wall        int64
}

// decision is a partition's events since its last input or call step. Only the event that ends it names its call.
type decision struct {
	input  *pb.InputTaken
	events []*pb.Event
}

func (f *follower) read(b *batch) {
	switch {
	case f.GetSetup() == nil:
		f.Leader = b.leader
	case b.leaderEpoch != f.leaderEpoch:
		f.Steps = append(f.Steps, &pb.TraceStep{At: b.wall, What: &pb.TraceStep_NewLeader{
			NewLeader: &pb.NewLeader{Node: b.leader, Silence: b.wall - f.wall},
		}})
	}
	f.leaderEpoch, f.wall = b.leaderEpoch, b.wall

	var d decision
	for _, e := range b.events() {
		if e.Partition != engine.Partition(f.id) {
			continue
		}
		switch event := b.decode(e); {
		case event.GetInputTaken() != nil:
			d = decision{input: event.GetInputTaken()}
		case e.opens:
			if id, setup := opened(event); id == f.id {
				f.open(d, event, setup)
			}
			d = decision{input: d.input} // one input brings many spooled records
		case e.Fact == pb.FactCallMoved || e.Fact == pb.FactCallClosed:
			f.step(d, event)
			d = decision{}
		case e.Fact == pb.FactCallRecorded:
			if id, _ := opened(event); id == f.id {
				f.Record = event.GetCallRecorded()
			}
		default:
			d.events = append(d.events, event)
		}
	}
}

func (f *follower) open(d decision, opening *pb.Event, setup *pb.Setup) {
	f.Setup, f.Record, f.DialogueId = setup, opening.GetCallRecorded(), opening.GetCallBegan().GetDialogueId()
	f.Closed = f.GetRecord() != nil
	if d.input.GetSignal() == nil {
		f.Steps = append(f.Steps, &pb.TraceStep{At: setup.GetBegan(), What: &pb.TraceStep_AnsweredBy{AnsweredBy: d.input.GetSequence().GetNode()}})
		return
	}
	f.Steps = append(f.Steps, &pb.TraceStep{At: setup.GetBegan(), What: &pb.TraceStep_Received{Received: d.input.GetSignal()}})
	f.outcomes(d)
}

func (f *follower) step(d decision, step *pb.Event) {
	if f.GetSetup() == nil || f.GetClosed() || step.GetCallMoved().GetDialogueId()|step.GetCallClosed() != f.GetDialogueId() {
		return
	}
	// A timer's events may follow an input that moved no call, so the input is ours only if it says so.
	switch signal := d.input.GetSignal(); {
	case f.addressed(signal) || step.GetCallMoved().GetResourceRoute() != nil && signal != nil:
		f.bytes += len(signal.GetTcap())
		f.Steps = append(f.Steps, &pb.TraceStep{At: f.wall, What: &pb.TraceStep_Received{Received: signal}})
	case d.input == nil || signal != nil:
		f.Steps = append(f.Steps, &pb.TraceStep{At: f.wall, What: &pb.TraceStep_Timer{Timer: true}})
	}
	f.outcomes(d)
	f.Closed = step.GetCallMoved() == nil
}

func (f *follower) addressed(s *pb.Signal) bool {
	header, _ := tcap.Peek(s.GetTcap()) // a returned segment is cut short, but has its IDs
	ours := header.DTID
	if s.GetReturned() {
		ours = header.OTID
	}
	id, ok := ss7.SessionOf(ours)
	return ok && uint32(id) == f.GetDialogueId()
}

// outcomes adds the replies and facts of a decision on our call. A call that was over at once has no dialogue ID to go by.
func (f *follower) outcomes(d decision) {
	for _, e := range d.events {
		switch effect := e.GetEffectQueued(); {
		case effect.GetSignal() != nil && (f.GetDialogueId() == 0 || effect.GetDialogueId() == f.GetDialogueId()):
			f.bytes += len(effect.GetSignal().GetTcap())
			f.Steps = append(f.Steps, &pb.TraceStep{At: f.wall, What: &pb.TraceStep_Sent{Sent: effect.GetSignal()}})
		case uint64(NoteOf(f.kinds, e.GetServiceFact()).Call) == f.id:
			f.bytes += len(e.GetServiceFact().GetFact())
			f.Steps = append(f.Steps, &pb.TraceStep{At: f.wall, What: &pb.TraceStep_Fact{Fact: e.GetServiceFact()}})
		}
	}
}

// NoteOf has a fact's own kind of service describe it.
func NoteOf(kinds services.Kinds, fact *pb.ServiceFact) services.TraceNote {
	if kind, err := kinds.Named(fact.GetKind()); err == nil && kind.Narrate != nil {
		return kind.Narrate(fact.GetFact())
	}
	return services.TraceNote{}
}
