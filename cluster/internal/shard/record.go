package shard

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/klauspost/compress/s2"

	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

const (
	// packedMark starts a batch that is compressed with S2. No protobuf message starts with it.
	packedMark = 0
	// Batches of calls shrink to about a quarter, which bbolt repays: it writes a value again with each of
	// the next few. Below a page there is nothing to gain.
	packFrom      = 4 << 10
	maxBatchBytes = 256 << 20
)

// scratch holds buffers for a batch's forms on its way to or from a record.
var scratch = sync.Pool{New: func() any { return new([]byte) }}

// borrow returns a buffer of a length, to be put back in scratch.
func borrow(length int) *[]byte {
	buffer := scratch.Get().(*[]byte)
	*buffer = slices.Grow((*buffer)[:0], length)[:length]
	return buffer
}

// EncodeBatch returns a batch as a record of the log and the archive.
func EncodeBatch(batch *pb.Batch) ([]byte, error) {
	plain := borrow(batch.SizeVT())
	defer scratch.Put(plain)
	if _, err := batch.MarshalToSizedBufferVT(*plain); err != nil || len(*plain) < packFrom {
		return eventlog.Seal(*plain), err
	}
	packed := borrow(1 + s2.MaxEncodedLen(len(*plain)))
	defer scratch.Put(packed)
	(*packed)[0] = packedMark
	return eventlog.Seal((*packed)[:1+len(s2.Encode((*packed)[1:], *plain))]), nil
}

// DecodeBatch reads a record of the log or the archive.
func DecodeBatch(record []byte) (*pb.Batch, error) {
	payload, err := eventlog.Unseal(record)
	if err != nil {
		return nil, err
	}
	if packed, isPacked := bytes.CutPrefix(payload, []byte{packedMark}); isPacked {
		size, err := s2.DecodedLen(packed)
		if err != nil || size > maxBatchBytes {
			return nil, fmt.Errorf("a compressed batch is %w: its length is not within %d MiB", eventlog.ErrDamaged, maxBatchBytes>>20)
		}
		plain := borrow(size)
		defer scratch.Put(plain)
		if payload, err = s2.Decode(*plain, packed); err != nil {
			return nil, fmt.Errorf("a compressed batch is %w: %w", eventlog.ErrDamaged, err)
		}
	}
	batch := &pb.Batch{}
	return batch, batch.UnmarshalVT(payload)
}

// ArchiveEntry returns a record as the archive takes it.
func ArchiveEntry(batch *pb.Batch, record []byte) eventlog.Entry {
	at := batch.GetPosition()
	return eventlog.Entry{Sequence: at.GetSequence(), Age: time.Duration(at.GetLogTime()) * time.Millisecond, Record: record}
}
