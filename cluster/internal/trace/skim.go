package trace

import (
	"cmp"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
)

// batch is an encoded pb.Batch, of which only the head has been read.
type batch struct {
	sequence, leaderEpoch uint64
	wall                  int64
	leader                string
	size                  int
	body                  pb.Events
	skimmed               []event
	err                   error
}

type event struct {
	pb.PackedEvent
	// opens marks a call's first event: it began, or it was over at once and has only a record.
	opens bool
}

func (b *batch) reset(sequence uint64, payload []byte) {
	packed, err := pb.Skim(payload)
	*b = batch{
		sequence: sequence, leaderEpoch: packed.Head.GetPosition().GetLeaderEpoch(), wall: packed.Head.GetWallTime(), leader: packed.Head.GetLeader(),
		size: len(payload), body: packed.Events, skimmed: b.skimmed, err: err,
	}
}

// events returns each event's partition and kind, without decoding it.
func (b *batch) events() []event {
	b.skimmed = b.skimmed[:0]
	// The record of a call that has had a dialogue comes straight after that call's own step.
	afterStep := false
	for e, err := range b.body.All() {
		if err != nil {
			b.err = err
			break
		}
		b.skimmed = append(b.skimmed, event{*e, e.Fact == pb.FactCallBegan || e.Fact == pb.FactCallRecorded && !afterStep})
		afterStep = e.Fact == pb.FactCallBegan || e.Fact == pb.FactCallMoved || e.Fact == pb.FactCallClosed
	}
	return b.skimmed
}

func (b *batch) decode(e event) *pb.Event {
	decoded, err := e.Decode()
	b.err = cmp.Or(b.err, err)
	return decoded
}

// opened returns the ID and the setup of the call that an event opens.
func opened(e *pb.Event) (id uint64, setup *pb.Setup) {
	began, record := e.GetCallBegan(), e.GetCallRecorded()
	serial := cmp.Or(began.GetSerial(), record.GetSerial())
	return uint64(engine.CallID(engine.Partition(e.GetPartition()), serial)), cmp.Or(began.GetSetup(), record.GetSetup())
}
