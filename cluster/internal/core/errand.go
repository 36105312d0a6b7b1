package core

import (
	"errors"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// handleOf adds the serial to the dialogue ID, which alone would come round again.
func handleOf(call *pb.Call) services.Handle {
	return services.Handle(call.GetSerial()<<32 | uint64(call.GetDialogueId()))
}

// PartitionOfHandle returns where a call lives.
func PartitionOfHandle(h services.Handle) Partition { return PartitionOfDialogue(DialogueID(h)) }

func (m *move) sendErrand(e services.Errand) error {
	request, err := pb.Marshal(e.Request)
	if err != nil {
		return err
	}
	x, p := m.x, &m.pending
	errand := &pb.Errand{Handle: uint64(handleOf(m.call)), Request: request, Within: e.Within.Milliseconds()}
	effect := &pb.Effect{Body: &pb.Effect_Errand{Errand: errand}}
	if err := errors.Join(x.dropEffect(p.GetErrandEffect()), x.queue(effect)); err != nil {
		return err
	}
	if errand.Repeat = e.Again && p.GetErrandOrigin() != ""; !errand.GetRepeat() {
		p.ErrandOrigin, p.ErrandId = x.batch.GetLeader(), uint32(x.partition)<<24|uint32(effect.GetNumber()%(1<<24))
	}
	p.ErrandEffect, errand.Origin, errand.Id = effect.GetNumber(), p.GetErrandOrigin(), p.GetErrandId()
	return nil
}

// dropEffect takes an effect out of the outbox, if it is still there.
func (x *decision) dropEffect(number uint64) error {
	if x.outbox.get(x.partition, number) == nil {
		return nil
	}
	return x.emit(&pb.Event{Fact: &pb.Event_EffectDone{EffectDone: number}})
}

// news decides on a message from an outside server.
func (x *decision) news(n *pb.News) error {
	m, err := x.takeUp(DialogueID(n.GetHandle()))
	if err != nil {
		return err
	}
	found, cause := m != nil && handleOf(m.call) == services.Handle(n.GetHandle()), services.Answer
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
	if !ok {
		return
	}
	if instruction := remote.Hear(m.tx, m.serviceCall(), news); m.Dialogue != nil {
		m.Instruct(instruction)
	}
}
