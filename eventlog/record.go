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
// this frame, or they would pass for damage.
const (
	formatVersion = 1
	headerBytes   = 1 + 4

	// packed, in the first byte, says that the payload is an S2 block. The checksum is of the block, and covers
	// this bit. Batches of calls shrink to a third, on the network and on two files of each disk.
	// Below a page there is nothing to gain.
	packed             = 0x80
	packFrom, packUpTo = 4 << 10, 64 << 20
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
	if len(payload) >= packFrom && len(payload) <= packUpTo {
		room := scratch.Get().(*[]byte)
		defer scratch.Put(room)
		*room = slices.Grow((*room)[:0], s2.MaxEncodedLen(len(payload)))
		if block := s2.Encode((*room)[:cap(*room)], payload); len(block) < len(payload) {
			format, payload = format|packed, block
		}
	}
	record := append(slices.Grow(dst, headerBytes+len(payload)), format)
	return append(binary.BigEndian.AppendUint32(record, checksum(format, payload)), payload...)
}

// Unseal checks a record and returns its payload, which may alias it.
func Unseal(record []byte) ([]byte, error) { return UnsealIn(new([]byte), record) }

// UnsealIn is Unseal for a reader of many records, who lends the same room for each.
func UnsealIn(room *[]byte, record []byte) ([]byte, error) {
	if err := checkRecord(record); err != nil {
		return nil, err
	}
	payload := record[headerBytes:]
	if record[0]&packed == 0 {
		return payload, nil
	}
	size, err := s2.DecodedLen(payload)
	if err != nil || size > packUpTo {
		return nil, fmt.Errorf("record is %w: it would unpack to over %d MiB", ErrDamaged, packUpTo>>20)
	}
	*room = slices.Grow((*room)[:0], size)
	if payload, err = s2.Decode(*room, payload); err != nil {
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
	if err := checkFormat(uint64(record[0] &^ packed)); err != nil {
		return fmt.Errorf("record: %w", err)
	}
	return nil
}

func checksum(format byte, payload []byte) uint32 {
	return crc32.Checksum(payload, castagnoli) ^ uint32(format&packed)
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
