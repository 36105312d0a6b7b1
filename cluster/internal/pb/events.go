package pb

import (
	"errors"
	"iter"

	"google.golang.org/protobuf/encoding/protowire"
)

// Fact is a kind of event: its field in Event.
type Fact protowire.Number

// The kinds of event.
const (
	FactPartitionOpened Fact = iota + 2
	FactInputTaken
	FactCallBegan
	FactCallMoved
	FactCallClosed
	FactServiceFact
	FactCallRecorded
	FactEffectQueued
	FactEffectDone
	FactRowExpired
	FactCatalogAdopted
	FactCatalogRetired
	FactSpoolRead
	FactSerialsSkipped

	FactSenderForgotten
	lastFact = FactSenderForgotten
)

const batchEvents, eventPartition protowire.Number = 5, 1

var errMalformed = errors.New("not a batch")

// PackedBatch is a Batch whose events stay encoded.
type PackedBatch struct {
	// Head has all but the events. Skim stops at the first event, so it may miss LeftGeneration.
	Head   *Batch
	Events Events
}

// Events are the encoded events of a Batch.
type Events []byte

// PackedEvent is an Event whose fact is a number, or else stays encoded.
type PackedEvent struct {
	Partition uint8
	Fact      Fact
	Number    uint64
	Body      []byte
}

// Skim reads a batch as far as its first event. The result shares only its events with the payload.
func Skim(payload []byte) (PackedBatch, error) {
	events := payload
	for len(events) > 0 {
		var f field
		rest, ok := f.read(events)
		if !ok {
			return PackedBatch{}, errMalformed
		}
		if f.number == batchEvents {
			break
		}
		events = rest
	}
	b := PackedBatch{&Batch{}, events}
	return b, b.Head.UnmarshalVT(payload[:len(payload)-len(events)])
}

// Append encodes the batch after dst.
func (b PackedBatch) Append(dst []byte) []byte { return append(Append(dst, b.Head), b.Events...) }

// With appends an event. An event without a Body is encoded by its Number.
func (es Events) With(e PackedEvent) Events {
	var room [24]byte
	head := room[:0]
	if e.Partition != 0 {
		head = protowire.AppendVarint(protowire.AppendTag(head, eventPartition, protowire.VarintType), uint64(e.Partition))
	}
	if e.Body == nil {
		head = protowire.AppendVarint(protowire.AppendTag(head, protowire.Number(e.Fact), protowire.VarintType), e.Number)
	} else {
		head = protowire.AppendVarint(protowire.AppendTag(head, protowire.Number(e.Fact), protowire.BytesType), uint64(len(e.Body)))
	}
	es = protowire.AppendVarint(protowire.AppendTag(es, batchEvents, protowire.BytesType), uint64(len(head)+len(e.Body)))
	return append(append(es, head...), e.Body...)
}

// All yields each event, which is good until the next, and stops after an error.
func (es Events) All() iter.Seq2[*PackedEvent, error] {
	return func(yield func(*PackedEvent, error) bool) {
		var e PackedEvent
		for rest := []byte(es); len(rest) > 0; {
			var f field
			var ok bool
			rest, ok = f.read(rest)
			if !ok || f.number == batchEvents && !e.read(f.bytes) {
				yield(nil, errMalformed)
				return
			}
			if f.number == batchEvents && !yield(&e, nil) {
				return
			}
		}
	}
}

// Decode returns the event whole.
func (e *PackedEvent) Decode() (*Event, error) {
	var f field
	f.read(Events(nil).With(*e))
	event := &Event{}
	return event, event.UnmarshalVT(f.bytes)
}

func (e *PackedEvent) read(event []byte) bool {
	*e = PackedEvent{}
	for len(event) > 0 {
		var f field
		var ok bool
		if event, ok = f.read(event); !ok {
			return false
		}
		if f.number == eventPartition {
			e.Partition = uint8(f.value)
		} else if e.Fact == 0 || Fact(f.number) <= lastFact { // a field that is not known yields to a fact
			e.Fact, e.Number, e.Body = Fact(f.number), f.value, f.bytes
		}
	}
	return true
}

// field is one field of an encoded message.
type field struct {
	number protowire.Number
	value  uint64
	bytes  []byte
}

func (f *field) read(message []byte) (rest []byte, ok bool) {
	number, kind, n := protowire.ConsumeTag(message)
	if n < 0 {
		return nil, false
	}
	f.number, message = number, message[n:]
	switch kind {
	case protowire.VarintType:
		f.value, n = protowire.ConsumeVarint(message)
	case protowire.BytesType:
		f.bytes, n = protowire.ConsumeBytes(message)
	default:
		n = protowire.ConsumeFieldValue(number, kind, message)
	}
	return message[max(0, n):], n >= 0
}
