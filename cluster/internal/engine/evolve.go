package engine

import (
	"cmp"
	"crypto/aes"
	"errors"
	"fmt"
	"strings"

	"scpnode/cluster/internal/pb"
)

// ErrFenced means that a batch was decided on a state that another leader has since moved on from.
// Skipping it is normal; any other error from Apply means that the replica cannot go on.
var ErrFenced = errors.New("the batch does not follow on from the log")

var errUnknownEvent = errors.New("unknown kind of event; upgrade this node")

// Apply evolves a committed state by a batch, and keeps none of its events' bytes.
func (s *State) Apply(batch pb.PackedBatch) error {
	if err := s.advance(batch.Head); err != nil {
		return err
	}
	return s.evolveAll(batch.Events)
}

func (s *State) evolveAll(events pb.Events) error {
	i := 0
	for event, err := range events.All() {
		if err == nil {
			err = s.evolve(event)
		}
		if err != nil {
			return fmt.Errorf("batch %d, event %d: %w", s.position.GetSequence(), i, err)
		}
		i++
	}
	return nil
}

// Absorb does what Apply would, given the state of the draft that the batch came from.
func (s *State) Absorb(batch *pb.Batch, draft *State) error {
	if err := s.advance(batch); err != nil {
		return err
	}
	changes := draft.layers()
	for i, l := range s.layers() {
		l.absorb(changes[i])
	}
	s.adopted = draft.adopted
	return nil
}

func (s *State) advance(batch *pb.Batch) error {
	at := batch.GetPosition()
	follows := batch.GetPreviousLeaderEpoch() == s.position.GetLeaderEpoch() && at.GetSequence() == s.position.GetSequence()+1
	// A deposed leader can decide on its successor's state, but not with its successor's timers or clock.
	if !follows || at.GetLeaderEpoch() < s.position.GetLeaderEpoch() {
		return ErrFenced
	}
	s.position = at
	return nil
}

// evolve decodes in place, so it copies whatever the state keeps.
func (s *State) evolve(e *pb.PackedEvent) (err error) {
	switch p := e.Partition; e.Fact {
	case pb.FactPartitionOpened:
		opened := &pb.PartitionOpened{}
		err = opened.UnmarshalVT(e.Body)
		s.heads.set(p, 0, head{opening: newOpening(opened)})
	case pb.FactInputTaken:
		var taken pb.PackedInputTaken
		err = cmp.Or(taken.UnmarshalVTUnsafe(e.Body), s.putMark(p, taken.GetSequence()))
	case pb.FactSpoolRead:
		err = s.putMark(p, e.Body)
	case pb.FactSenderForgotten:
		s.marks.delete(p, string(e.Body))
	case pb.FactCallBegan:
		err = s.beginCall(p, e.Body)
	case pb.FactCallMoved:
		err = s.moveCall(p, e.Body)
	case pb.FactCallClosed:
		err = s.closeCall(p, DialogueID(e.Number))
	case pb.FactServiceFact:
		err = s.evolveService(p, e.Body)
	case pb.FactCallRecorded:
		// The record itself lives in the archive. A call that never had a dialogue still uses up a serial.
		var cdr pb.PackedCDR
		err = cdr.UnmarshalVTUnsafe(e.Body)
		if h := s.heads.at(p, 0); cdr.GetSerial() > h.lastSerial {
			h.lastSerial = cdr.GetSerial()
			s.heads.set(p, 0, h)
		}
	case pb.FactSerialsSkipped:
		// Effects leap too, since their numbers make Diameter's End-to-End identifiers.
		h := s.heads.at(p, 0)
		h.lastSerial, h.lastEffect = e.Number, max(h.lastEffect, e.Number)
		s.heads.set(p, 0, h)
	case pb.FactEffectQueued:
		h := s.heads.at(p, 0)
		h.lastEffect, err = s.putEffect(p, e.Body)
		s.heads.set(p, 0, h)
	case pb.FactEffectDone:
		s.outbox.delete(p, numbered(e.Number))
	case pb.FactRowExpired:
		s.rows.delete(p, string(e.Body))
	case pb.FactCatalogAdopted:
		err = s.adopt(e.Body)
	case pb.FactCatalogRetired:
		s.catalogVersions.delete(0, e.Number)
	default:
		err = errUnknownEvent
	}
	return err
}

func newOpening(opened *pb.PartitionOpened) *opening {
	secret, _ := aes.NewCipher(opened.GetSecret()) // without one, each new call fails
	return &opening{opened, secret}
}

func (s *State) putMark(p Partition, encoded []byte) error {
	var next pb.InputSequence
	err := next.UnmarshalVTUnsafe(encoded)
	last, known := s.marks.get(p, next.GetNode())
	if !known {
		last.node = strings.Clone(next.GetNode())
	}
	s.marks.set(p, last.node, mark{last.node, next.GetIncarnation(), next.GetNumber()})
	return err
}

func (s *State) putEffect(p Partition, encoded []byte) (number uint64, err error) {
	var effect pb.PackedEffect
	err = effect.UnmarshalVTUnsafe(encoded)
	s.outbox.set(p, numbered(effect.GetNumber()), encoded, 0)
	return effect.GetNumber(), err
}

func (s *State) evolveService(p Partition, encoded []byte) error {
	var fact pb.ServiceFact
	if err := fact.UnmarshalVTUnsafe(encoded); err != nil {
		return err
	}
	kind, err := s.kinds.Named(fact.GetKind())
	if err != nil {
		return err
	}
	s.view.reset(s, p)
	return errors.Join(kind.Evolve(&s.view, fact.GetFact()), s.view.err)
}
