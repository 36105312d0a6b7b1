package tcap

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
)

const maxIDSize = 4

// ID is a transaction ID of 1 to 4 octets. Its length is part of its identity: 01 is not 0001.
// It is comparable, and the zero ID is absent.
type ID struct {
	octets [maxIDSize]byte
	size   uint8
}

// IDFromUint32 returns the ID of 4 octets that holds v, high octet first.
func IDFromUint32(v uint32) ID {
	id := ID{size: maxIDSize}
	binary.BigEndian.PutUint32(id.octets[:], v)
	return id
}

// IDFromBytes returns the ID that holds a copy of b.
func IDFromBytes(b []byte) (ID, error) {
	if len(b) == 0 || len(b) > maxIDSize {
		return ID{}, fmt.Errorf("transaction ID has %d octets, not 1 to %d", len(b), maxIDSize)
	}
	id := ID{size: uint8(len(b))}
	copy(id.octets[:], b)
	return id, nil
}

// Uint32 undoes IDFromUint32. It reports false for an ID that is not 4 octets long.
func (id ID) Uint32() (uint32, bool) {
	if id.size != maxIDSize {
		return 0, false
	}
	return binary.BigEndian.Uint32(id.octets[:]), true
}

// Bytes returns a copy of the octets.
func (id ID) Bytes() []byte { return id.octets[:id.size] }

// IsZero reports whether the ID is absent.
func (id ID) IsZero() bool { return id.size == 0 }

// String returns the octets in hex.
func (id ID) String() string { return hex.EncodeToString(id.Bytes()) }

// MarshalText returns the octets in hex.
func (id ID) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, id.Bytes()), nil }

// UnmarshalText reads what MarshalText wrote.
func (id *ID) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		*id = ID{}
		return nil
	}
	b, err := hex.AppendDecode(nil, text)
	if err != nil {
		return fmt.Errorf("transaction ID %q: %w", text, err)
	}
	*id, err = IDFromBytes(b)
	return err
}
