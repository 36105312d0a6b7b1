package eventlog

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"testing"
)

var repetitive = bytes.Repeat([]byte("call"), 2000)

func TestLargeRecordsArePackedIfThatHelps(t *testing.T) {
	noise := make([]byte, 2*minCompressed)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for name, c := range map[string]struct {
		payload       []byte
		compressedBit bool
	}{"small": {repetitive[:minCompressed-1], false}, "large": {repetitive, true}, "noise": {noise, false}} {
		record := Seal(c.payload)
		Seal(bytes.ToUpper(repetitive)) // which uses the same buffer
		if got, err := Unseal(record); err != nil || !bytes.Equal(got, c.payload) || c.compressedBit != (len(record) < len(c.payload)) {
			t.Errorf("%s: %d bytes became %d, and then %d: %v", name, len(c.payload), len(record), len(got), err)
		}
		record[0] ^= compressedBit
		if _, err := Unseal(record); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s, with its flag flipped: %v", name, err)
		}
	}
}

// sealCompressed frames a block by hand.
func sealCompressed(block []byte) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0x81}, checksum(0x81, block)), block...)
}

func TestThePackedFormat(t *testing.T) {
	// 12 bytes in all: a literal of 4, and a copy of 8 from 4 back.
	if got, err := Unseal(sealCompressed([]byte("\x0c\x0ccall\x11\x04"))); err != nil || string(got) != "callcallcall" {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := Unseal(sealCompressed(binary.AppendUvarint(nil, maxCompressed+1))); !errors.Is(err, ErrDamaged) {
		t.Errorf("a block that claims too much: %v", err)
	}
}

func FuzzPacked(f *testing.F) {
	f.Add(Seal(repetitive)[headerBytes:])
	f.Fuzz(func(t *testing.T, block []byte) {
		if payload, err := Unseal(sealCompressed(block)); err != nil && !errors.Is(err, ErrDamaged) || len(payload) > maxCompressed {
			t.Errorf("%d bytes, %v", len(payload), err)
		}
	})
}
