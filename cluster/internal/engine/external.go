package engine

import (
	"cmp"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/kv"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// PartitionOfHandle returns where a session lives.
func PartitionOfHandle(h services.Handle) Partition { return SessionID(h).Partition() }

// sendExternalRequest queues a request to an outside server, in place of the session's last one.
func (s *Session) sendExternalRequest(kind *services.Kind, e services.ExternalRequest) error {
	x, pending := s.x, &s.pending
	encoded, err := x.packForLog(e.Request)
	if err != nil {
		return err
	}
	if err := x.dropEffect(pending.GetRequestEffect()); err != nil {
		return err
	}
	request := &pb.ExternalRequest{
		Handle: uint64(s.Handle()), Request: encoded, Within: e.Within.Milliseconds(),
		Repeat: e.Again && pending.GetRequestOrigin() != "",
	}
	// Feature level 1 had one connector, and no field to name it.
	if feature.Level(kind.FeatureLevel) != feature.First {
		request.Kind = kind.Name
	}
	effect := x.newEffect(cmp.Or(fromMillis(request.GetWithin()), effectLife))
	if !request.GetRepeat() {
		pending.RequestOrigin = x.draft.batch.GetLeader()
		pending.RequestId = uint32(x.partition)<<24 | uint32(effect.GetNumber()%(1<<24))
	}
	pending.RequestEffect = effect.GetNumber()
	request.Origin, request.Id = pending.GetRequestOrigin(), pending.GetRequestId()
	effect.ExternalRequest = x.arena.pack(request)
	return x.queue(effect)
}

// dropEffect takes an effect out of the outbox, if it is still there.
func (x *Decision) dropEffect(number uint64) error {
	if x.draft.outbox.Get(x.partition, kv.NumberKey(number)) == nil {
		return nil
	}
	return x.emitNumber(pb.FactEffectDone, number)
}

// externalEvent decides on an outside server's answer, or on a request of its own.
func (x *Decision) externalEvent(e *pb.ExternalEvent) error {
	s, err := x.load(SessionID(e.GetHandle()))
	if err != nil {
		return err
	}
	found := s != nil && s.Handle() == services.Handle(e.GetHandle())
	isAnswer := e.GetRequestEffect() != 0
	if isAnswer {
		err = x.dropEffect(e.GetRequestEffect())
	} else if !found {
		err = x.sendResult(&pb.Found{})
	}
	if err != nil || !found {
		return err
	}
	if isAnswer {
		s.notify(services.ExternalEvent{Cause: services.Answer, Message: e.GetMessage(), Kind: e.GetKind()})
		return s.Finish()
	}
	s.tx.responseDue = true
	s.notify(services.ExternalEvent{Cause: services.ServerRequest, Message: e.GetMessage()})
	s.tx.Respond(0)
	return s.Finish()
}

// Respond is what services.Respond calls.
func (tx *serviceTx) Respond(result uint32) {
	if !tx.responseDue {
		return
	}
	tx.responseDue = false
	response := &pb.Found{Found: true}
	if tx.decision.Level() >= feature.Second {
		response.Result = result
	}
	tx.fail(tx.decision.sendResult(response))
}

func (s *Session) notify(event services.ExternalEvent) {
	if s.x.recovery == NoRecovery {
		s.protocol.Notify(event)
	}
}
