package engine

import (
	"crypto/aes"
	"errors"
	"fmt"

	"scpnode/cluster/internal/kv"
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
		l.Absorb(changes[i])
	}
	s.adopted = draft.adopted
	s.catalogChanges += draft.catalogChanges
	return nil
}

// advance fences: it takes only a batch that was decided on exactly this state.
//
// Raft alone does not ensure that, since a leader decides ahead of its commits. Say that the log ends with batch 7
// of leader A, whose leader epoch is 100:
//
//  1. A decides batch 8, and on top of it batch 9.
//  2. A is deposed, and its batch 8 is lost. B, with epoch 120, commits a batch 8 of its own.
//  3. A is elected again before it has noticed, and Raft commits its batch 9.
//
// That batch may grant credit which B's batch 8 has spent. It names 100 as the previous epoch, and the state is at
// 120, so every replica skips it. Its inputs were never acknowledged, so the edges send them again.
func (s *State) advance(batch *pb.Batch) error {
	at := batch.GetPosition()
	follows := batch.GetPreviousLeaderEpoch() == s.position.GetLeaderEpoch() && at.GetSequence() == s.position.GetSequence()+1
	// A deposed leader may have applied its successor's batches, but it lacks the successor's timers and clock.
	deposed := at.GetLeaderEpoch() < s.position.GetLeaderEpoch()
	if !follows || deposed {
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
		s.heads.Set(p, 0, head{opening: newOpening(opened)})
	case pb.FactInputTaken:
		err = s.takeInput(p, e.Body)
	case pb.FactSpoolRead:
		err = s.putSequence(p, e.Body)
	case pb.FactSenderForgotten:
		s.sequences.Delete(p, string(e.Body))
	case pb.FactCallBegan:
		err = s.beginSession(p, e.Body)
	case pb.FactCallMoved:
		err = s.stepSession(p, e.Body)
	case pb.FactCallClosed:
		err = s.closeSession(p, SessionID(e.Number))
	case pb.FactServiceFact:
		err = s.evolveService(p, e.Body)
	case pb.FactCallRecorded:
		// The record itself lives in the archive. A call that never had a session still uses up a serial.
		var cdr pb.PackedCDR
		err = cdr.UnmarshalVTUnsafe(e.Body)
		if h := s.heads.At(p, 0); cdr.GetSerial() > h.lastSerial {
			h.lastSerial = cdr.GetSerial()
			s.heads.Set(p, 0, h)
		}
	case pb.FactSerialsSkipped:
		// Effect numbers skip too, since outside servers identify requests by them.
		h := s.heads.At(p, 0)
		h.lastSerial, h.lastEffect = e.Number, max(h.lastEffect, e.Number)
		s.heads.Set(p, 0, h)
	case pb.FactEffectQueued:
		h := s.heads.At(p, 0)
		h.lastEffect, err = s.putEffect(p, e.Body)
		s.heads.Set(p, 0, h)
	case pb.FactEffectDone:
		s.outbox.Delete(p, kv.NumberKey(e.Number))
	case pb.FactRowExpired:
		s.rows.Delete(p, string(e.Body))
	case pb.FactCatalogAdopted:
		err = s.adopt(e.Body)
	case pb.FactCatalogRetired:
		s.retire(e.Number)
	default:
		err = errUnknownEvent
	}
	return err
}

func newOpening(opened *pb.PartitionOpened) *opening {
	secret, _ := aes.NewCipher(opened.GetSecret()) // without one, each new session fails
	return &opening{opened, secret}
}

func (s *State) putEffect(p Partition, encoded []byte) (number uint64, err error) {
	var effect pb.PackedEffect
	err = effect.UnmarshalVTUnsafe(encoded)
	s.outbox.Set(p, kv.NumberKey(effect.GetNumber()), encoded, 0)
	return effect.GetNumber(), err
}
