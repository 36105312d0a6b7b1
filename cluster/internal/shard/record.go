package shard

import (
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

// DecodeBatch reads a record of the log or the archive.
func DecodeBatch(record []byte) (*pb.Batch, error) {
	payload, err := eventlog.Unseal(record)
	if err != nil {
		return nil, err
	}
	batch := &pb.Batch{}
	return batch, batch.UnmarshalVT(payload)
}

// SkimBatch reads a record as a state applies it.
func SkimBatch(record []byte) (pb.PackedBatch, error) { return skimBatch(new([]byte), record) }

func skimBatch(room *[]byte, record []byte) (pb.PackedBatch, error) {
	payload, err := eventlog.UnsealIn(room, record)
	if err != nil {
		return pb.PackedBatch{}, err
	}
	return pb.Skim(payload)
}

// ArchiveEntry returns a record as the archive takes it.
func ArchiveEntry(batch *pb.Batch, record []byte) eventlog.Entry {
	at := batch.GetPosition()
	return eventlog.Entry{Sequence: at.GetSequence(), Age: engine.DecodeLogTime(at.GetLogTime()).SinceStart(), Record: record}
}
