package core

import (
	"cmp"
	"errors"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// handleOf adds the serial to the dialogue ID, which alone would come round again.
func handleOf(call *pb.PackedCall) services.Handle {
	return services.Handle(call.GetSerial()<<32 | uint64(call.GetDialogueId()))
}

// PartitionOfHandle returns where a call lives.
func PartitionOfHandle(h services.Handle) Partition { return PartitionOfDialogue(DialogueID(h)) }

func (m *move) sendErrand(e services.Errand) error {
	x, p := m.x, &m.pending
	request, err := x.packForLog(e.Request)
	if err := errors.Join(err, x.dropEffect(p.GetErrandEffect())); err != nil {
		return err
	}
	errand := &pb.Errand{Handle: uint64(handleOf(&m.call)), Request: request, Within: e.Within.Milliseconds()}
	effect := x.newEffect(cmp.Or(fromMillis(errand.GetWithin()), effectLife))
	if errand.Repeat = e.Again && p.GetErrandOrigin() != ""; !errand.GetRepeat() {
		p.ErrandOrigin, p.ErrandId = x.head.GetLeader(), uint32(x.partition)<<24|uint32(effect.GetNumber()%(1<<24))
	}
	p.ErrandEffect, errand.Origin, errand.Id = effect.GetNumber(), p.GetErrandOrigin(), p.GetErrandId()
	effect.Errand = x.bench.pack(errand)
	return x.queue(effect)
}

// dropEffect takes an effect out of the outbox, if it is still there.
func (x *decision) dropEffect(number uint64) error {
	if x.outbox.get(x.partition, numbered(number)) == nil {
		return nil
	}
	return x.emitNumber(pb.FactEffectDone, number)
}

// news decides on a message from an outside server.
func (x *decision) news(n *pb.News) error {
	m, err := x.takeUp(DialogueID(n.GetHandle()))
	if err != nil {
		return err
	}
	found, cause := m != nil && handleOf(&m.call) == services.Handle(n.GetHandle()), services.Answer
	if n.GetErrandEffect() != 0 {
		err = x.dropEffect(n.GetErrandEffect())
	} else {
		cause, err = services.ServerRequest, x.answer(&pb.Found{Found: found})
	}
	if err != nil || !found {
		return err
	}
	m.hear(services.News{Cause: cause, Message: n.GetMessage()})
	return m.finish()
}

func (m *move) hear(news services.News) {
	remote, ok := m.service.Logic.(services.Remote)
	if !ok || m.x.recovery != noRecovery {
		return
	}
	if instruction := remote.Hear(m.tx, m.serviceCall(), news); m.Dialogue != nil {
		m.Instruct(instruction)
	}
}
