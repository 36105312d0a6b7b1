package engine

import (
	"errors"
	"fmt"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

var errLeftover = errors.New("the call is over, and its service still holds a reservation or a row for it")

// Finish ends the session's step, and emits its events: first its replies, then its new state, then any CDR.
func (s *Session) Finish() error {
	out, err := s.outcome()
	if err != nil {
		return err
	}
	if out.Fault != nil {
		s.x.Metrics().Report(metrics.DialogueFault, fmt.Errorf("call %v: %w", s.CallID(), out.Fault))
	}
	for _, reply := range out.Replies {
		if err := s.send(reply); err != nil {
			return err
		}
	}
	cdr := s.takeDueCDR()
	if err := s.store(out); err != nil {
		return err
	}
	if cdr != nil {
		if err := s.x.record(s.stored.GetSerial(), cdr); err != nil {
			return err
		}
	}
	closed := out.State == nil && s.wake() == 0
	if closed && s.abandon() {
		return errLeftover
	}
	return nil
}

// outcome ends the protocol's step. In a recovery it also ends the session.
func (s *Session) outcome() (out Outcome, err error) {
	if s.x.recovery != NoRecovery && !s.lingers() {
		s.protocol.Fail()
	}
	if s.Running() {
		out, err = s.protocol.Finish()
	}
	if s.x.recovery >= Abandoning && out.State == nil {
		s.settleAbandoned()
	}
	return out, errors.Join(err, s.tx.err)
}

// send marks a session's first reply as the answer to the input that opened it, which the edge is timing.
func (s *Session) send(reply Reply) error {
	effect := s.x.newEffect(effectLife)
	effect.DialogueId, effect.FallbackUntil = uint32(s.ID()), s.pending.GetFallbackUntil()
	if opener := s.pending.GetBegin(); opener != nil {
		effect.Answers = s.x.arena.pack(opener)
	}
	s.pending.Begin, s.pending.FallbackUntil = nil, 0
	return s.x.send(effect, s.Route(reply.To), reply.Message)
}

// takeDueCDR returns the session's CDR, once nothing more can be added to it.
func (s *Session) takeDueCDR() *pb.CDR {
	cdr := s.pending.GetRecord()
	awaitsBill := !s.tx.billed && s.wake() != 0
	if cdr == nil || awaitsBill {
		return nil
	}
	s.pending.Record = nil
	if s.tx.billed {
		bill := &s.tx.bill
		cdr.Account, cdr.Tariff, cdr.Charge, cdr.Note = string(bill.Account), bill.Tariff, int64(bill.Charge), bill.Note
	}
	return cdr
}

func (s *Session) store(out Outcome) error {
	x, wake := s.x, s.wake()
	closed := out.State == nil && wake == 0
	if closed && s.isNew {
		return nil
	}
	if closed {
		return x.emitNumber(pb.FactCallClosed, uint64(s.ID()))
	}

	deadline := out.Deadline
	if wake != 0 && (out.State == nil || wake < deadline) {
		deadline = wake
	}
	var pending []byte
	if s.pending.GetBegin() != nil || wake != 0 || s.pending.GetRequestOrigin() != "" {
		pending = x.arena.pack(&s.pending)
	}
	if s.isNew {
		s.stored.Setup, s.stored.Pending = x.arena.pack(&s.setup), pending
		s.stored.Dialogue, s.stored.Deadline = out.State, deadline.Encode()
		s.stored.Route, s.stored.ResourceRoute = s.Route(Initiator), s.Route(Resource)
		return x.emitMessage(pb.FactCallBegan, &s.stored)
	}
	x.arena.moved = pb.PackedCallMoved{
		DialogueId: uint32(s.ID()), Dialogue: out.State, Deadline: deadline.Encode(), Pending: pending,
		Route: s.newRoutes[Initiator], ResourceRoute: s.newRoutes[Resource],
	}
	return x.emitMessage(pb.FactCallMoved, &x.arena.moved)
}
