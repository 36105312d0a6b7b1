package engine

import (
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
)

// Take decides what an input means, if it is the next from its node's incarnation. The duration is how long it
// has waited at the leader.
func (d *Draft) Take(node string, incarnation uint64, input *pb.Input, waited time.Duration) {
	p := Partition(input.GetPartition())
	taken, current := d.Taken(p, node, incarnation)
	if !current || input.GetNumber() != taken+1 {
		return
	}
	traced, readable := d.peek(p, input)
	a := &d.arena
	a.sequence = pb.InputSequence{Node: node, Incarnation: incarnation, Number: input.GetNumber()}
	// Taking is a decision of its own, so that an input which fails is not sent again for ever.
	d.decide(p, func(x *Decision) error {
		a.taken = pb.PackedInputTaken{Sequence: a.pack(&a.sequence), Signal: traced}
		return x.emitMessage(pb.FactInputTaken, &a.taken)
	})
	if !readable {
		return
	}
	d.decide(p, func(x *Decision) error {
		x.input = a.pack(&a.sequence)
		x.age = fromMillis(int64(input.GetAge())) + waited
		if limit := input.GetFallbackAge(); limit != 0 {
			arrived := x.Now().Add(-x.age).Truncate()
			x.fallbackUntil = arrived.Add(fromMillis(int64(limit)))
		}
		return x.take(node, input)
	})
}

// peek has the protocols read an input that comes from the network. It is a decision, so that a panic is caught.
func (d *Draft) peek(p Partition, input *pb.Input) (traced []byte, readable bool) {
	body, isSignal := input.GetBody().(*pb.Input_Signal)
	if !isSignal {
		return nil, true
	}
	readable = d.decide(p, func(*Decision) (err error) {
		traced, err = d.protocols.Peek(body.Signal)
		return err
	})
	return traced, readable
}

func (x *Decision) take(node string, input *pb.Input) error {
	switch body := input.GetBody().(type) {
	case *pb.Input_Signal:
		return x.draft.protocols.Receive(x)
	case *pb.Input_Command:
		return x.command(body.Command)
	case *pb.Input_ShardStatus:
		d := x.draft
		return x.sendResult(&pb.ShardStatus{
			Dialogues: d.LiveCalls(), Lingering: d.LingeringCalls(), Leader: d.batch.GetLeader(), CatalogVersion: d.adopted.GetVersion(),
		})
	case *pb.Input_AnsweredAtEdge:
		return x.Record(body.AnsweredAtEdge)
	case *pb.Input_RefusedDialogue:
		return x.cancel(SessionID(body.RefusedDialogue))
	case *pb.Input_ExternalEvent:
		return x.externalEvent(body.ExternalEvent)
	case *pb.Input_Spooled:
		return x.unspool(node, body.Spooled)
	default:
		return nil // the input was withdrawn
	}
}

// unspool records calls that a node answered without the log. A spool outlives its node's incarnation, so it has an
// input sequence of its own.
func (x *Decision) unspool(node string, s *pb.Spooled) error {
	read := &pb.InputSequence{Node: node + spoolSuffix, Incarnation: s.GetSpool(), Number: s.GetNumber()}
	taken, current := x.draft.Taken(x.partition, read.GetNode(), read.GetIncarnation())
	if !current {
		return x.sendResult(&pb.Spooled{Spool: x.draft.sequences.At(x.partition, read.GetNode()).incarnation})
	}
	if taken >= read.GetNumber() {
		return x.sendResult(&pb.Spooled{})
	}
	if err := x.emitMessage(pb.FactSpoolRead, read); err != nil {
		return err
	}
	var cdr pb.PackedCDR
	for _, encoded := range s.GetRecords() {
		cdr = pb.PackedCDR{}
		if err := cdr.UnmarshalVTUnsafe(encoded); err != nil {
			return err
		}
		cdr.Serial = x.nextSerial()
		if err := x.emitMessage(pb.FactCallRecorded, &cdr); err != nil {
			return err
		}
	}
	return x.sendResult(&pb.Spooled{})
}

func (x *Decision) command(c *pb.Command) error {
	kind, err := x.draft.kinds.Named(c.GetKind())
	if err != nil {
		return err
	}
	if kind.Execute == nil {
		return fmt.Errorf("kind %s has no Execute, so it takes no commands", kind.Name)
	}
	tx := x.begin(kind)
	tx.author = c.GetAuthor()
	result, err := kind.Execute(tx, c.GetRequest())
	if err := errors.Join(err, tx.err); err != nil {
		return err
	}
	return x.sendResult(result)
}

// sendResult answers a request through the outbox, so that the result survives the leader too.
func (x *Decision) sendResult(result proto.Message) error {
	encoded, err := x.packForLog(result)
	if err != nil {
		return err
	}
	effect := x.newEffect(effectLife)
	effect.Answers, effect.Result = x.input, encoded
	return x.queue(effect)
}
