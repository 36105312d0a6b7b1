package core

import (
	"cmp"
	"errors"
	"fmt"

	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
)

// ErrFenced means that a batch was decided on a state that another leader has since moved on from.
// Skipping it is normal; any other error from Apply means that the replica cannot go on.
var ErrFenced = errors.New("the batch does not follow on from the log")

// Apply evolves a committed state by a batch.
func (s *State) Apply(batch *pb.Batch) error {
	if err := s.advance(batch); err != nil {
		return err
	}
	for i, event := range batch.GetEvents() {
		if err := s.evolve(event); err != nil {
			return fmt.Errorf("batch %d, event %d: %w", s.position.GetSequence(), i, err)
		}
	}
	return nil
}

// Absorb does what Apply would, given the state of the draft that the batch came from.
func (s *State) Absorb(batch *pb.Batch, draft *State) error {
	if err := s.advance(batch); err != nil {
		return err
	}
	for at, call := range draft.calls.changes {
		s.use(s.calls.get(at.partition, at.key), -1)
		s.use(call, +1)
	}
	s.heads.absorb(&draft.heads)
	s.marks.absorb(&draft.marks)
	s.calls.absorb(&draft.calls)
	s.rows.absorb(&draft.rows)
	s.outbox.absorb(&draft.outbox)
	s.editions.absorb(&draft.editions)
	s.adopted = draft.adopted
	return nil
}

func (s *State) advance(batch *pb.Batch) error {
	at := batch.GetPosition()
	follows := batch.GetPreviousEpoch() == s.position.GetEpoch() && at.GetSequence() == s.position.GetSequence()+1
	// A deposed leader can decide on its successor's state, but not with its successor's timers or clock.
	if !follows || at.GetEpoch() < s.position.GetEpoch() {
		return ErrFenced
	}
	s.position = at
	return nil
}

func (s *State) evolve(event *pb.Event) error {
	p := Partition(event.GetPartition())
	switch fact := event.GetFact().(type) {
	case *pb.Event_PartitionOpened:
		s.nextHead(p).Opened = fact.PartitionOpened
	case *pb.Event_InputTaken:
		mark := fact.InputTaken.GetMark()
		s.marks.set(p, mark.GetNode(), mark)
	case *pb.Event_SpoolRead:
		s.marks.set(p, fact.SpoolRead.GetNode(), fact.SpoolRead)
	case *pb.Event_CallBegan:
		head := s.nextHead(p)
		head.LastSerial = fact.CallBegan.GetSerial()
		*tallyOf(head, fact.CallBegan)++
		s.use(fact.CallBegan, +1)
		s.putCall(p, fact.CallBegan)
	case *pb.Event_CallMoved:
		return s.moveCall(p, fact.CallMoved)
	case *pb.Event_CallClosed:
		call := s.calls.get(p, DialogueID(fact.CallClosed))
		if call == nil {
			return fmt.Errorf("dialogue %08x is not open", fact.CallClosed)
		}
		*tallyOf(s.nextHead(p), call)--
		s.use(call, -1)
		s.calls.set(p, DialogueID(fact.CallClosed), nil)
	case *pb.Event_ServiceFact:
		return s.evolveService(p, fact.ServiceFact)
	case *pb.Event_CallRecorded:
		// The record itself lives in the archive. A call that never had a dialogue still uses up a serial.
		if serial := fact.CallRecorded.GetSerial(); serial > s.heads.get(p, 0).GetLastSerial() {
			s.nextHead(p).LastSerial = serial
		}
	case *pb.Event_SerialsSkipped:
		// Effects leap too, since their numbers make Diameter's End-to-End identifiers.
		head := s.nextHead(p)
		head.LastSerial, head.LastEffect = fact.SerialsSkipped, max(head.GetLastEffect(), fact.SerialsSkipped)
	case *pb.Event_EffectQueued:
		s.nextHead(p).LastEffect = fact.EffectQueued.GetNumber()
		s.outbox.set(p, fact.EffectQueued.GetNumber(), fact.EffectQueued)
	case *pb.Event_EffectDone:
		s.outbox.set(p, fact.EffectDone, nil)
	case *pb.Event_RowExpired:
		s.rows.set(p, fact.RowExpired, nil)
	case *pb.Event_CatalogAdopted:
		s.adopt(fact.CatalogAdopted)
	case *pb.Event_CatalogRetired:
		s.editions.set(0, fact.CatalogRetired, nil)
	default:
		return errors.New("unknown kind of event; upgrade this node")
	}
	return nil
}

// nextHead replaces a partition's head with a copy, for the caller to change.
func (s *State) nextHead(p Partition) *pb.Head {
	old := s.heads.get(p, 0)
	head := &pb.Head{
		Opened: old.GetOpened(), LastSerial: old.GetLastSerial(), LastEffect: old.GetLastEffect(),
		LiveCalls: old.GetLiveCalls(), LingeringCalls: old.GetLingeringCalls(),
	}
	s.heads.set(p, 0, head)
	return head
}

// tallyOf returns the counter that a call is in.
func tallyOf(head *pb.Head, call *pb.Call) *uint64 {
	if lingers(call) {
		return &head.LingeringCalls
	}
	return &head.LiveCalls
}

func lingers(call *pb.Call) bool { return len(call.GetDialogue()) == 0 }

func (s *State) moveCall(p Partition, move *pb.CallMoved) error {
	id := DialogueID(move.GetDialogueId())
	old := s.calls.get(p, id)
	if old == nil {
		return fmt.Errorf("dialogue %08x is not open", uint32(id))
	}
	if len(move.GetDialogue()) == 0 && !lingers(old) {
		head := s.nextHead(p)
		head.LiveCalls--
		head.LingeringCalls++
	}
	s.putCall(p, &pb.Call{
		DialogueId: old.GetDialogueId(), Serial: old.GetSerial(), Setup: old.GetSetup(),
		Dialogue: move.GetDialogue(), Deadline: move.GetDeadline(), Pending: move.GetPending(),
		Route: cmp.Or(move.GetRoute(), old.GetRoute()), ResourceRoute: cmp.Or(move.GetResourceRoute(), old.GetResourceRoute()),
	})
	return nil
}

func (s *State) putCall(p Partition, call *pb.Call) {
	id := DialogueID(call.GetDialogueId())
	s.calls.set(p, id, call)
	s.noteTimer(Timer{Due: fromMillis(call.GetDeadline()), Partition: p, Dialogue: id})
}

func (s *State) evolveService(p Partition, fact *pb.ServiceFact) error {
	kind, err := catalog.KindNamed(fact.GetKind())
	if err != nil {
		return err
	}
	rows := &serviceRows{state: s, partition: p}
	return errors.Join(kind.Evolve(rows, fact.GetFact()), rows.err)
}
