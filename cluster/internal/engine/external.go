package engine

import (
	"cmp"
	"errors"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// handleOf adds the serial to the dialogue ID, which alone would come round again.
func handleOf(call *pb.PackedCall) services.Handle {
	return services.Handle(call.GetSerial()<<32 | uint64(call.GetDialogueId()))
}

// PartitionOfHandle returns where a call lives.
func PartitionOfHandle(h services.Handle) Partition { return PartitionOfDialogue(DialogueID(h)) }

func (m *move) sendExternalRequest(e services.ExternalRequest) error {
	x, p := m.x, &m.pending
	request, err := x.packForLog(e.Request)
	if err := errors.Join(err, x.dropEffect(p.GetRequestEffect())); err != nil {
		return err
	}
	externalRequest := &pb.ExternalRequest{Handle: uint64(handleOf(&m.call)), Request: request, Within: e.Within.Milliseconds()}
	if kind := m.tx.kind; feature.Level(kind.FeatureLevel) != feature.First {
		externalRequest.Kind = kind.Name
	}
	effect := x.newEffect(cmp.Or(fromMillis(externalRequest.GetWithin()), effectLife))
	if externalRequest.Repeat = e.Again && p.GetRequestOrigin() != ""; !externalRequest.GetRepeat() {
		p.RequestOrigin, p.RequestId = x.head.GetLeader(), uint32(x.partition)<<24|uint32(effect.GetNumber()%(1<<24))
	}
	p.RequestEffect, externalRequest.Origin, externalRequest.Id = effect.GetNumber(), p.GetRequestOrigin(), p.GetRequestId()
	effect.ExternalRequest = x.bench.pack(externalRequest)
	return x.queue(effect)
}

// dropEffect takes an effect out of the outbox, if it is still there.
func (x *decision) dropEffect(number uint64) error {
	if x.outbox.get(x.partition, numbered(number)) == nil {
		return nil
	}
	return x.emitNumber(pb.FactEffectDone, number)
}

// external event decides on a message from an outside server.
func (x *decision) externalEvent(n *pb.ExternalEvent) error {
	m, err := x.takeUp(DialogueID(n.GetHandle()))
	if err != nil {
		return err
	}
	found, cause := m != nil && handleOf(&m.call) == services.Handle(n.GetHandle()), services.Answer
	if n.GetRequestEffect() != 0 {
		err = x.dropEffect(n.GetRequestEffect())
	} else {
		cause, err = services.ServerRequest, x.answer(&pb.Found{Found: found})
	}
	if err != nil || !found {
		return err
	}
	m.hear(services.ExternalEvent{Cause: cause, Message: n.GetMessage()})
	return m.finish()
}

func (m *move) hear(externalEvent services.ExternalEvent) {
	remote, ok := m.service.Logic.(services.Remote)
	if !ok || m.x.recovery != noRecovery {
		return
	}
	if instruction := remote.Hear(m.tx, m.serviceCall(), externalEvent); m.Dialogue != nil {
		m.Instruct(instruction)
	}
}
