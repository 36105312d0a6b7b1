package core

import (
	"crypto/aes"
	"errors"
	"fmt"

	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/dialogue"
	"scpnode/stack/tcap"
)

// maxIDTries bounds the search for a free dialogue ID, which is long only in a partition that is nearly full.
const maxIDTries = 64

// signal decides on a message from the network, and puts it in the trace.
func (x *decision) signal(s *pb.Signal, taken *pb.InputTaken) error {
	if s.GetReturned() {
		taken.Signal = s
		return x.returned(s)
	}
	message, err := tcap.Decode(s.GetTcap())
	if err != nil {
		// Bytes that cannot be read cannot be masked, so they stay out of the trace.
		return x.damaged(s, err)
	}
	taken.Signal = traced(s, message)
	if message.Type == tcap.Begin {
		return x.open(s.GetRoute(), message)
	}
	header := tcap.Header{Type: message.Type, OTID: message.OTID, DTID: message.DTID}
	m, err := x.find(header)
	switch {
	case err != nil:
		return err
	case m != nil:
		m.follow(header, s.GetRoute())
		m.Receive(message)
		return m.finish()
	}
	x.tally.Count(tally.UnknownDialogue)
	if message.Type != tcap.Continue {
		return nil
	}
	// Named as the dialogue's, the abort cannot overtake an End that has just closed it.
	effect := &pb.Effect{}
	if id, _ := message.DTID.Uint32(); x.calls.get(x.partition, DialogueID(id).Call()).GetDialogue() == nil {
		effect.DialogueId = uint32(DialogueID(id).Call())
	}
	return x.send(effect, s.GetRoute(), tcap.NewPAbort(message.OTID, tcap.UnrecognizedTransactionID))
}

// traced returns a signal fit for the log: without collected digits, or a damaged component that may hold some.
func traced(s *pb.Signal, message tcap.Message) *pb.Signal {
	message, masked := dialogue.Masked(message)
	if !masked && message.BadComponent == nil {
		return s
	}
	encoded, _ := message.Append(nil) // if it cannot be written again, the trace has no bytes
	return &pb.Signal{Route: s.GetRoute(), Tcap: encoded}
}

func (x *decision) returned(s *pb.Signal) error {
	header, _ := tcap.Peek(s.GetTcap()) // a returned segment is cut short, but has its IDs
	id, _ := header.OTID.Uint32()
	m, err := x.resume(DialogueID(id).Call())
	if m == nil {
		return err
	}
	m.Returned(DialogueID(id))
	return m.finish()
}

func (x *decision) damaged(s *pb.Signal, cause error) error {
	x.tally.Report(tally.BadTCAP, cause)
	header, reply, answerable := AnswerDamage(cause)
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
func (x *decision) open(route *pb.Route, begin tcap.Message) error {
	edition, err := x.edition(x.adopted.GetVersion())
	if err != nil {
		return err
	}
	a, refusal := Admit(edition, route, begin)
	switch {
	case refusal != nil:
		return x.reply(route, refusal.Reply, x.input)
	case a.Assists != nil:
		return x.assist(route, a)
	case a.Service == nil:
		return x.reply(route, a.Unknown(), x.input)
	case a.Partition() != x.partition:
		return x.misplaced(route, a)
	}
	serial, id, err := x.freeDialogue()
	if err != nil {
		return err
	}
	m := x.move(&pb.Call{
		DialogueId: uint32(id), Serial: serial, Route: route, Setup: a.setup(a.Service.Name, x.now.Wall.Add(-x.age)),
	}, edition, a.Service)
	m.opening, m.pending.Begin, m.pending.FallbackUntil = true, x.input, x.fallbackUntil
	m.Dialogue = dialogue.Start(a.Opening, id, m.step())
	return m.finish()
}

// misplaced answers a call that the edge read by another version of the catalog, in which its service
// keeps its rows elsewhere.
func (x *decision) misplaced(route *pb.Route, a *Admission) error {
	x.tally.Report(tally.Fallback, errors.New("the catalog changed a new call's service on its way to the shard"))
	reply, cdr, err := a.FallBack(x.now.Wall.Add(-x.age))
	if err != nil {
		return err
	}
	return errors.Join(x.record(x.nextSerial(), cdr), x.reply(route, reply, x.input))
}

func (x *decision) assist(route *pb.Route, a *Admission) error {
	m, err := x.resume(*a.Assists)
	switch {
	case err != nil:
		return err
	case m == nil || !m.Assist(a.Opening):
		x.tally.Count(tally.UnknownDialogue)
		return x.reply(route, a.Unknown(), x.input)
	}
	m.newResourceRoute = route
	return m.finish()
}

func (x *decision) freeDialogue() (serial uint64, id DialogueID, err error) {
	secret, err := aes.NewCipher(x.heads.get(x.partition, 0).GetOpened().GetSecret())
	if err != nil {
		return 0, 0, err
	}
	for try := range uint64(maxIDTries) {
		serial = x.nextSerial() + try
		if id = dialogueID(secret, x.partition, serial); id != 0 && x.calls.get(x.partition, id) == nil {
			return serial, id, nil
		}
	}
	return 0, 0, fmt.Errorf("partition %d has no free dialogue ID", x.partition)
}

// reply sends a message that belongs to no call.
func (x *decision) reply(route *pb.Route, message tcap.Message, answers *pb.Mark) error {
	return x.send(&pb.Effect{Answers: answers, FallbackUntil: x.fallbackUntil}, route, message)
}

func (x *decision) send(effect *pb.Effect, route *pb.Route, message tcap.Message) error {
	encoded, err := message.Append(nil)
	if err != nil {
		return err
	}
	effect.Body = &pb.Effect_Signal{Signal: &pb.Signal{Route: route, Tcap: encoded}}
	return x.queue(effect)
}
