package engine

import (
	"cmp"
	"errors"
	"fmt"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/stack/tcap"
)

// maxIDTries bounds the search for a free dialogue ID, which is long only in a partition that is nearly full.
const maxIDTries = 64

// arrived is a message from the network.
type arrived struct {
	pb.PackedSignal
	message tcap.Message
	damage  error
	// traced is the signal as the log may have it: without collected digits, or a damaged component that may hold
	// some. Bytes that cannot be read cannot be masked, so for them it is nil.
	traced []byte
}

func (a *arrived) read(signal []byte) (err error) {
	var route pb.Route // which the log would otherwise take unread
	if err := cmp.Or(a.UnmarshalVTUnsafe(signal), route.UnmarshalVTUnsafe(a.GetRoute())); err != nil {
		return err
	}
	if !a.GetReturned() {
		a.message, a.damage = tcap.Decode(a.GetTcap())
	}
	if message, masked := dialogue.Masked(a.message); masked || message.BadComponent != nil {
		encoded, _ := message.Append(nil) // if it cannot be written again, the trace has no bytes
		a.traced, err = (&pb.PackedSignal{Route: a.GetRoute(), Tcap: encoded}).MarshalVT()
	} else if a.damage == nil {
		a.traced = signal
	}
	return err
}

func (x *decision) signal(a *arrived) error {
	message := a.message
	switch {
	case a.GetReturned():
		return x.returned(a)
	case a.damage != nil:
		return x.damaged(a)
	case message.Type == tcap.Begin:
		return x.open(a.GetRoute(), message)
	}
	header := tcap.Header{Type: message.Type, OTID: message.OTID, DTID: message.DTID}
	m, err := x.find(header)
	switch {
	case err != nil:
		return err
	case m != nil:
		err = m.follow(header, a.GetRoute())
		m.Receive(message)
		return cmp.Or(err, m.finish())
	}
	x.metrics.Count(metrics.UnknownDialogue)
	if message.Type != tcap.Continue {
		return nil
	}
	// Named as the dialogue's, the abort cannot overtake an End that has just closed it.
	effect := x.newEffect(effectLife)
	var other pb.PackedCall
	if id, _ := message.DTID.Uint32(); x.readCall(x.partition, DialogueID(id).Call(), &other) != nil || lingers(&other) {
		effect.DialogueId = uint32(DialogueID(id).Call())
	}
	return x.send(effect, a.GetRoute(), tcap.NewPAbort(message.OTID, tcap.UnrecognizedTransactionID))
}

func (x *decision) returned(s *arrived) error {
	header, _ := tcap.Peek(s.GetTcap()) // a returned segment is cut short, but has its IDs
	id, _ := header.OTID.Uint32()
	m, err := x.resume(DialogueID(id).Call())
	if m == nil {
		return err
	}
	m.Returned(DialogueID(id))
	return m.finish()
}

func (x *decision) damaged(s *arrived) error {
	x.metrics.Report(metrics.BadTCAP, s.damage)
	header, reply, answerable := AnswerDamage(s.damage)
	if answerable {
		if err := x.reply(s.GetRoute(), reply, nil); err != nil {
			return err
		}
	}
	m, err := x.find(header)
	if m == nil {
		return err
	}
	m.Damaged(header)
	return m.finish()
}

// AnswerDamage returns what could be read of a damaged message, and the standard's answer if it has one.
func AnswerDamage(cause error) (header tcap.Header, reply tcap.Message, answerable bool) {
	if e, ok := errors.AsType[*tcap.TransactionError](cause); ok {
		reply, answerable = e.Reply()
		return e.Header, reply, answerable
	}
	if e, ok := errors.AsType[*tcap.DialogueError](cause); ok {
		reply, answerable = e.Reply()
		return e.Header, reply, answerable
	}
	return header, reply, false
}

// open decides on a Begin.
func (x *decision) open(route []byte, begin tcap.Message) error {
	if x.recovery == closing {
		return x.abortBegin(route, begin)
	}
	x.bench.inBegin = true
	var came pb.Route
	catalogVersion, err := x.catalogVersion(x.adopted.GetVersion())
	if err := cmp.Or(err, came.UnmarshalVTUnsafe(route)); err != nil {
		return err
	}
	a, refusal := Admit(catalogVersion, &came, begin)
	switch {
	case refusal != nil:
		return x.reply(route, refusal.Reply, x.input)
	case a.Assists != nil:
		return x.assist(route, a)
	case a.Service == nil:
		return x.reply(route, a.Unknown(), x.input)
	case x.recovery != noRecovery:
		return x.fallBack(route, a, failedNote)
	case a.Partition() != x.partition:
		return x.misplaced(route, a)
	}
	serial, id, err := x.freeDialogue()
	if err != nil {
		return err
	}
	m := x.newMove()
	m.call.DialogueId, m.call.Serial, m.call.Route = uint32(id), serial, route
	a.fill(&m.setup, a.Service.Name, x.now.Wall.Add(-x.age))
	m.serve(catalogVersion, a.Service)
	m.opening, m.pending.Begin, m.pending.FallbackUntil, m.Dialogue = true, &x.bench.mark, x.fallbackUntil, &x.bench.dialogue
	m.Start(a.Opening, id, m.step())
	return m.finish()
}

// misplaced answers a call that the edge read by another version of the catalog, in which its service
// keeps its rows elsewhere.
func (x *decision) misplaced(route []byte, a *Admission) error {
	x.metrics.Report(metrics.Fallback, errors.New("the catalog changed a new call's service on its way to the shard"))
	return x.fallBack(route, a, "")
}

func (x *decision) fallBack(route []byte, a *Admission, note string) error {
	reply, cdr, err := a.FallBack(&x.bench.dialogue, x.now.Wall.Add(-x.age))
	if err != nil {
		return err
	}
	cdr.Note = note
	return errors.Join(x.record(x.nextSerial(), cdr), x.reply(route, reply, x.input))
}

func (x *decision) assist(route []byte, a *Admission) error {
	m, err := x.resume(*a.Assists)
	switch {
	case err != nil:
		return err
	case m == nil || !m.Assist(a.Opening):
		x.metrics.Count(metrics.UnknownDialogue)
		return x.reply(route, a.Unknown(), x.input)
	}
	m.newResourceRoute = route
	return m.finish()
}

func (x *decision) freeDialogue() (serial uint64, id DialogueID, err error) {
	h := x.heads.at(x.partition, 0)
	if h.opening == nil || h.secret == nil {
		return 0, 0, fmt.Errorf("partition %d has no secret", x.partition)
	}
	for try := range uint64(maxIDTries) {
		serial = h.lastSerial + 1 + try
		if id = dialogueID(h.secret, x.partition, serial); id != 0 && x.calls.get(x.partition, numbered(id)) == nil {
			return serial, id, nil
		}
	}
	return 0, 0, fmt.Errorf("partition %d has no free dialogue ID", x.partition)
}

// reply sends a message that belongs to no call.
func (x *decision) reply(route []byte, message tcap.Message, answers []byte) error {
	effect := x.newEffect(effectLife)
	effect.Answers, effect.FallbackUntil = answers, x.fallbackUntil
	return x.send(effect, route, message)
}

func (x *decision) send(effect *pb.PackedEffect, route []byte, message tcap.Message) error {
	b := &x.bench
	grown, err := message.Append(b.room())
	if err != nil {
		return err
	}
	b.signal = pb.PackedSignal{Route: route, Tcap: b.took(grown)}
	effect.Signal = b.pack(&b.signal)
	return x.queue(effect)
}
