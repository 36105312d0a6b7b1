package eventlog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"sync"

	"github.com/klauspost/compress/s2"
)

// A record is one byte of format version, a CRC-32C of the payload, and the payload. Later formats must keep
// this frame, or this release would report them as damage.
const (
	formatVersion = 1
	headerBytes   = 1 + 4

	// compressedBit, in the first byte, says that the payload is an S2 block. The checksum covers the block and this bit.
	// Batches of calls shrink to a third, on the network, in the Raft log and in the archive. A payload
	// smaller than a page gains nothing.
	compressedBit                = 0x80
	minCompressed, maxCompressed = 4 << 10, 64 << 20
)

var (
	// ErrDamaged means that stored bytes are not what was written.
	ErrDamaged = errors.New("damaged")
	// ErrNewerFormat means that a later release wrote the data.
	ErrNewerFormat = errors.New("written by a newer release; upgrade this node")

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	scratch    = sync.Pool{New: func() any { return new([]byte) }}
)

// Seal frames a payload with its format version and checksum, and compresses a large one.
func Seal(payload []byte) []byte { return appendSealed(nil, payload) }

func appendSealed(dst, payload []byte) []byte {
	format := byte(formatVersion)
	if len(payload) >= minCompressed && len(payload) <= maxCompressed {
		buf := scratch.Get().(*[]byte)
		defer scratch.Put(buf)
		*buf = slices.Grow((*buf)[:0], s2.MaxEncodedLen(len(payload)))
		if block := s2.Encode((*buf)[:cap(*buf)], payload); len(block) < len(payload) {
			format, payload = format|compressedBit, block
		}
	}
	record := append(slices.Grow(dst, headerBytes+len(payload)), format)
	return append(binary.BigEndian.AppendUint32(record, checksum(format, payload)), payload...)
}

// Unseal checks a record and returns its payload, which may alias it.
func Unseal(record []byte) ([]byte, error) { return UnsealIn(new([]byte), record) }

// UnsealIn is Unseal with a buffer to decompress into, which the caller can reuse for the next record.
func UnsealIn(buf *[]byte, record []byte) ([]byte, error) {
	if err := checkRecord(record); err != nil {
		return nil, err
	}
	payload := record[headerBytes:]
	if record[0]&compressedBit == 0 {
		return payload, nil
	}
	size, err := s2.DecodedLen(payload)
	if err != nil || size > maxCompressed {
		return nil, fmt.Errorf("record is %w: it would unpack to over %d MiB", ErrDamaged, maxCompressed>>20)
	}
	*buf = slices.Grow((*buf)[:0], size)
	if payload, err = s2.Decode(*buf, payload); err != nil {
		return nil, fmt.Errorf("record is %w: %w", ErrDamaged, err)
	}
	return payload, nil
}

func checkRecord(record []byte) error {
	if len(record) < headerBytes {
		return fmt.Errorf("record of %d bytes is %w: shorter than its header", len(record), ErrDamaged)
	}
	if checksum(record[0], record[headerBytes:]) != binary.BigEndian.Uint32(record[1:]) {
		return fmt.Errorf("record is %w: wrong checksum", ErrDamaged)
	}
	if err := checkFormat(uint64(record[0] &^ compressedBit)); err != nil {
		return fmt.Errorf("record: %w", err)
	}
	return nil
}

func checksum(format byte, payload []byte) uint32 {
	return crc32.Checksum(payload, castagnoli) ^ uint32(format&compressedBit)
}

func checkFormat(version uint64) error {
	switch {
	case version == 0 || version > math.MaxUint8:
		return fmt.Errorf("%w: no format version", ErrDamaged)
	case version > formatVersion:
		return fmt.Errorf("format %d was %w", version, ErrNewerFormat)
	}
	return nil
}
