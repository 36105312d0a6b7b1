package core

import (
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/services/catalog"
)

// An effect that cannot be delivered within this time is dropped. Whoever waited for it has long given up.
const effectLife = 30 * time.Second

// decision is the work on one input or timer.
type decision struct {
	*Draft
	partition Partition
	input     *pb.Mark // nil for a timer
	age       time.Duration
}

func (x *decision) emit(event *pb.Event) error {
	event.Partition = uint32(x.partition)
	x.batch.Events = append(x.batch.Events, event)
	return x.evolve(event)
}

func (x *decision) queue(effect *pb.Effect) error {
	effect.Number = x.heads.get(x.partition, 0).GetLastEffect() + 1
	effect.Expires = (x.now.Steady + effectLife).Milliseconds()
	return x.emit(&pb.Event{Fact: &pb.Event_EffectQueued{EffectQueued: effect}})
}

func (x *decision) nextSerial() uint64 { return x.heads.get(x.partition, 0).GetLastSerial() + 1 }

func (x *decision) record(serial uint64, cdr *pb.CDR) error {
	cdr.Serial = serial
	return x.emit(&pb.Event{Fact: &pb.Event_CallRecorded{CallRecorded: cdr}})
}

func (x *decision) command(c *pb.Command) error {
	kind, err := catalog.KindNamed(c.GetKind())
	if err != nil {
		return err
	}
	tx := x.begin(kind)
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

// serviceTx is a decision as a service sees it.
type serviceTx struct {
	serviceRows
	decision *decision
	kind     *services.Kind
	bill     services.Bill
}

func (x *decision) begin(kind *services.Kind) *serviceTx {
	return &serviceTx{serviceRows: serviceRows{state: x.State, partition: x.partition}, decision: x, kind: kind}
}

func (tx *serviceTx) Now() time.Time { return tx.decision.now.Wall.Add(-tx.decision.age) }

func (tx *serviceTx) Bill(bill services.Bill) { tx.bill = bill }

func (tx *serviceTx) Record(fact proto.Message) {
	encoded, err := proto.Marshal(fact)
	if err == nil {
		err = tx.decision.emit(&pb.Event{Fact: &pb.Event_ServiceFact{ServiceFact: &pb.ServiceFact{Kind: tx.kind.Name, Fact: encoded}}})
	}
	tx.err = errors.Join(tx.err, err)
}
