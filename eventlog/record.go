package eventlog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
)

// A record is one byte of format version, a CRC-32C of the payload, and the payload. Later formats must keep
// this frame, or they would pass for damage.
const (
	formatVersion = 1
	headerBytes   = 1 + 4
)

var (
	// ErrDamaged means that stored bytes are not what was written.
	ErrDamaged = errors.New("damaged")
	// ErrNewerFormat means that a later release wrote the data.
	ErrNewerFormat = errors.New("written by a newer release; upgrade this node")

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Seal frames a payload with its format version and checksum.
func Seal(payload []byte) []byte {
	record := make([]byte, headerBytes, headerBytes+len(payload))
	record[0] = formatVersion
	binary.BigEndian.PutUint32(record[1:], crc32.Checksum(payload, castagnoli))
	return append(record, payload...)
}

// Unseal checks a record and returns its payload, which aliases it.
func Unseal(record []byte) ([]byte, error) {
	if len(record) < headerBytes {
		return nil, fmt.Errorf("record of %d bytes is %w: shorter than its header", len(record), ErrDamaged)
	}
	payload := record[headerBytes:]
	if crc32.Checksum(payload, castagnoli) != binary.BigEndian.Uint32(record[1:]) {
		return nil, fmt.Errorf("record is %w: wrong checksum", ErrDamaged)
	}
	if err := checkFormat(uint64(record[0])); err != nil {
		return nil, fmt.Errorf("record: %w", err)
	}
	return payload, nil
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
