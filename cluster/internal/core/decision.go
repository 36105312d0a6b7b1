package core

import (
	"cmp"
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
)

// An effect that cannot be delivered within this time is dropped. Whoever waited for it has long given up.
const effectLife = 30 * time.Second

// spoolMark cannot be part of a node's name.
const spoolMark = "/spool"

// decision is the work on one input or timer.
type decision struct {
	*Draft
	partition Partition
	input     *pb.Mark // nil for a timer
	age       time.Duration
	// fallbackUntil is the log time, in milliseconds, up to which the edge may answer this Begin itself.
	fallbackUntil int64
}

func (x *decision) emit(event *pb.Event) error {
	event.Partition = uint32(x.partition)
	x.batch.Events = append(x.batch.Events, event)
	return x.evolve(event)
}

func (x *decision) queue(effect *pb.Effect) error {
	effect.Number = x.heads.get(x.partition, 0).GetLastEffect() + 1
	effect.Expires = (x.now.Steady + cmp.Or(fromMillis(effect.GetErrand().GetWithin()), effectLife)).Milliseconds()
	return x.emit(&pb.Event{Fact: &pb.Event_EffectQueued{EffectQueued: effect}})
}

func (x *decision) nextSerial() uint64 { return x.heads.get(x.partition, 0).GetLastSerial() + 1 }

func (x *decision) record(serial uint64, cdr *pb.CDR) error {
	cdr.Serial = serial
	return x.emit(&pb.Event{Fact: &pb.Event_CallRecorded{CallRecorded: cdr}})
}

// unspool records calls that a node answered alone. The spool outlives the node's run, so it has a mark of its own.
func (x *decision) unspool(s *pb.Spooled) error {
	mark := &pb.Mark{Node: x.input.GetNode() + spoolMark, Run: s.GetSpool(), Number: s.GetNumber()}
	if taken, current := x.Taken(x.partition, mark.GetNode(), mark.GetRun()); !current || taken >= mark.GetNumber() {
		return x.answer(&pb.Spooled{})
	}
	err := x.emit(&pb.Event{Fact: &pb.Event_SpoolRead{SpoolRead: mark}})
	for _, cdr := range s.GetRecords() {
		err = errors.Join(err, x.record(x.nextSerial(), cdr))
	}
	return errors.Join(err, x.answer(&pb.Spooled{}))
}

func (x *decision) command(c *pb.Command) error {
	kind, err := catalog.KindNamed(c.GetKind())
	if err != nil {
		return err
	}
	tx := x.begin(kind)
	tx.author = c.GetAuthor()
	result, err := kind.Execute(tx, c.GetRequest())
	if err := errors.Join(err, tx.err); err != nil {
		return err
	}
	return x.answer(result)
}

// answer sends a command's result through the outbox, so that it too survives the leader.
func (x *decision) answer(result proto.Message) error {
	encoded, err := proto.Marshal(result)
	if err != nil {
		return err
	}
	return x.queue(&pb.Effect{Answers: x.input, Body: &pb.Effect_Result{Result: encoded}})
}
