package shard

import (
	"bytes"
	"os"
	"testing"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

func batchOf(events int) *pb.Batch {
	batch := &pb.Batch{Position: &pb.Position{Epoch: 2, Sequence: 7}, Leader: "n1"}
	for i := range uint64(events) {
		batch.Events = append(batch.Events, &pb.Event{Fact: &pb.Event_InputTaken{InputTaken: &pb.InputTaken{
			Mark: &pb.Mark{Node: "n2", Run: 1, Number: i + 1}, Signal: &pb.Signal{Tcap: []byte("much the same in every call")},
		}}})
	}
	return batch
}

func wantBatch(t *testing.T, record []byte, want *pb.Batch) {
	t.Helper()
	if got, err := DecodeBatch(record); err != nil || !proto.Equal(got, want) {
		t.Errorf("a batch of %d events came back with %d: %v", len(want.GetEvents()), len(got.GetEvents()), err)
	}
}

func TestOnlyLargeBatchesAreCompressed(t *testing.T) {
	for events, compressed := range map[int]bool{0: false, 3: false, 200: true} {
		batch := batchOf(events)
		record, err := EncodeBatch(batch)
		if err != nil || compressed != (len(record) < batch.SizeVT()) {
			t.Errorf("%d bytes of batch became %d: %v", batch.SizeVT(), len(record), err)
		}
		wantBatch(t, record, batch)
	}
}

func TestABatchKeepsNothingOfItsBuffers(t *testing.T) {
	record, _ := EncodeBatch(batchOf(200))
	kept := bytes.Clone(record)
	first, _ := DecodeBatch(record)
	other := batchOf(200)
	other.Events = other.GetEvents()[50:]
	next, _ := EncodeBatch(other)
	wantBatch(t, next, other)
	if !bytes.Equal(record, kept) || !proto.Equal(first, batchOf(200)) {
		t.Error("one batch changed another")
	}
}

func TestAStoredCompressedBatchOpens(t *testing.T) {
	record, err := os.ReadFile("testdata/compressed-batch")
	if err != nil {
		t.Fatal(err)
	}
	wantBatch(t, record, batchOf(200))
}

func FuzzDecodeBatch(f *testing.F) {
	for _, events := range []int{1, 200} {
		record, _ := EncodeBatch(batchOf(events))
		payload, _ := eventlog.Unseal(record)
		f.Add(payload)
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		if batch, err := DecodeBatch(eventlog.Seal(payload)); err == nil {
			record, _ := EncodeBatch(batch)
			wantBatch(t, record, batch)
		}
	})
}
