package engine

import (
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
)

// An effect that cannot be delivered within this time is dropped. Whoever waited for it has long given up.
const effectLife = 30 * time.Second

// spoolMark cannot be part of a node's name.
const spoolMark = "/spool"

// decision is the work on one input or timer.
type decision struct {
	*Draft
	partition Partition
	input     []byte // its pb.Mark; nil for a timer
	age       time.Duration
	// fallbackUntil is the log time, in milliseconds, up to which the edge may answer this Begin itself.
	fallbackUntil int64
	recovery      recovery
}

// arena is the memory that one decision after another works in. A leader's time would otherwise go mostly
// on allocating it and collecting it again.
type arena struct {
	scratch
	decision decision
	move     move
	tx       serviceTx
	dialogue dialogue.Dialogue

	// inCall is the call that the decision has loaded, and inBegin says that it is about a new one. If the
	// decision fails, that call must still be ended.
	inCall  DialogueID
	inBegin bool

	mark   pb.InputSequence
	taken  pb.PackedInputTaken
	moved  pb.PackedCallMoved
	fact   pb.ServiceFact
	effect pb.PackedEffect
	signal pb.PackedSignal
}

// emit adds an event to the batch, and evolves the draft by it.
func (x *decision) emit(e pb.PackedEvent) error {
	e.Partition = x.partition
	x.events = x.events.With(e)
	return x.evolve(&e)
}

func (x *decision) emitNumber(fact pb.Fact, n uint64) error {
	return x.emit(pb.PackedEvent{Fact: fact, Number: n})
}

func (x *decision) emitMessage(fact pb.Fact, m pb.Generated) error {
	return x.emit(pb.PackedEvent{Fact: fact, Body: x.bench.pack(m)})
}

// newEffect returns the next effect, for the caller to fill in and queue.
func (x *decision) newEffect(life time.Duration) *pb.PackedEffect {
	x.bench.effect = pb.PackedEffect{Number: x.heads.at(x.partition, 0).lastEffect + 1, Expires: (x.now.Steady + life).Milliseconds()}
	return &x.bench.effect
}

func (x *decision) queue(effect *pb.PackedEffect) error {
	return x.emitMessage(pb.FactEffectQueued, effect)
}

func (x *decision) nextSerial() uint64 { return x.heads.at(x.partition, 0).lastSerial + 1 }

func (x *decision) record(serial uint64, cdr *pb.CDR) error {
	cdr.Serial = serial
	return x.emitMessage(pb.FactCallRecorded, cdr)
}

// unspool records calls that a node answered alone. The spool outlives the node's run, so it has a mark of its own.
func (x *decision) unspool(node string, s *pb.Spooled) error {
	read := &pb.InputSequence{Node: node + spoolMark, Incarnation: s.GetSpool(), Number: s.GetNumber()}
	switch taken, current := x.Taken(x.partition, read.GetNode(), read.GetIncarnation()); {
	case !current:
		return x.answer(&pb.Spooled{Spool: x.marks.at(x.partition, read.GetNode()).run})
	case taken >= read.GetNumber():
		return x.answer(&pb.Spooled{})
	}
	err := x.emitMessage(pb.FactSpoolRead, read)
	var cdr pb.PackedCDR
	for _, encoded := range s.GetRecords() {
		cdr = pb.PackedCDR{}
		err = errors.Join(err, cdr.UnmarshalVTUnsafe(encoded))
		cdr.Serial = x.nextSerial()
		err = errors.Join(err, x.emitMessage(pb.FactCallRecorded, &cdr))
	}
	return errors.Join(err, x.answer(&pb.Spooled{}))
}

func (x *decision) command(c *pb.Command) error {
	kind, err := x.kinds.Named(c.GetKind())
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
func (x *decision) answer(result proto.Message) (err error) {
	effect := x.newEffect(effectLife)
	effect.Answers = x.input
	if effect.Result, err = x.packForLog(result); err != nil {
		return err
	}
	return x.queue(effect)
}
