package trace

import (
	"cmp"
	"errors"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/pb"
)

// The fields of log.proto that are read without decoding.
const (
	batchPosition, batchLeader, batchWallTime, batchEvents protowire.Number = 1, 3, 4, 5
	positionEpoch                                          protowire.Number = 1
	eventPartition                                         protowire.Number = 1
	callBegan, callMoved, callClosed, callRecorded         protowire.Number = 4, 5, 6, 8
)

var errMalformed = errors.New("not a batch")

// batch is an encoded pb.Batch, of which only the head has been read.
type batch struct {
	sequence, epoch uint64
	wall            int64
	leader          []byte
	size            int
	body            []byte // from the first event on
	skimmed         []event
	err             error
}

// event is an encoded pb.Event.
type event struct {
	partition core.Partition
	fact      protowire.Number
	// opens marks the first that the log says of a call: it began, or it was over at once and has only a record.
	opens   bool
	encoded []byte
}

// field is one field of an encoded message.
type field struct {
	number protowire.Number
	value  uint64
	bytes  []byte
}

// next reads a field, and returns what follows it.
func (b *batch) next(message []byte) (f field, rest []byte) {
	number, kind, n := protowire.ConsumeTag(message)
	if n > 0 {
		switch message = message[n:]; kind {
		case protowire.VarintType:
			f.value, n = protowire.ConsumeVarint(message)
		case protowire.BytesType:
			f.bytes, n = protowire.ConsumeBytes(message)
		default:
			n = protowire.ConsumeFieldValue(number, kind, message)
		}
	}
	if n < 0 {
		b.err = errMalformed
		return field{}, nil
	}
	f.number = number
	return f, message[n:]
}

// reset reads the head, which our encoder writes before the events.
func (b *batch) reset(sequence uint64, payload []byte) {
	*b = batch{sequence: sequence, size: len(payload), body: payload, skimmed: b.skimmed}
	for len(b.body) > 0 {
		f, rest := b.next(b.body)
		switch f.number {
		case batchEvents:
			return
		case batchPosition:
			if first, _ := b.next(f.bytes); first.number == positionEpoch {
				b.epoch = first.value
			}
		case batchLeader:
			b.leader = f.bytes
		case batchWallTime:
			b.wall = int64(f.value)
		default:
		}
		b.body = rest
	}
}

// events says of each event where it belongs and what kind it is.
func (b *batch) events() []event {
	b.skimmed = b.skimmed[:0]
	var last protowire.Number
	for rest := b.body; len(rest) > 0; {
		var outer, inner field
		if outer, rest = b.next(rest); outer.number != batchEvents {
			continue
		}
		e := event{encoded: outer.bytes}
		for fields := outer.bytes; len(fields) > 0; {
			if inner, fields = b.next(fields); inner.number == eventPartition {
				e.partition = core.Partition(inner.value)
			} else {
				e.fact = inner.number
			}
		}
		// The record of a call that has had a dialogue comes straight after that call's own step.
		e.opens = e.fact == callBegan || e.fact == callRecorded && last != callBegan && last != callMoved && last != callClosed
		b.skimmed, last = append(b.skimmed, e), e.fact
	}
	return b.skimmed
}

func (b *batch) decode(e event) *pb.Event {
	decoded := &pb.Event{}
	b.err = cmp.Or(b.err, proto.Unmarshal(e.encoded, decoded))
	return decoded
}

// opened returns the ID and the setup of the call that an event opens.
func opened(e *pb.Event) (id uint64, setup *pb.Setup) {
	began, record := e.GetCallBegan(), e.GetCallRecorded()
	serial := cmp.Or(began.GetSerial(), record.GetSerial())
	return uint64(core.CallID(core.Partition(e.GetPartition()), serial)), cmp.Or(began.GetSetup(), record.GetSetup())
}
