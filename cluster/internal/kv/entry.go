package kv

import (
	"encoding/binary"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// Entry is a header, a key and a value, in one run of bytes. It is never written to disk.
type Entry []byte

// The offsets of the fields of a header.
const (
	sizeAt, hashAt, dueAt, keySizeAt, partitionAt, stateAt = 0, 4, 8, 16, 20, 21
	headerBytes                                            = 22
)

// entryState is always present in a committed layer. The other states occur in an overlay.
type entryState uint8

const (
	present entryState = iota
	deleted
	replaced
)

// byteOrder is fixed, since entries are hashed into the digest.
var byteOrder = binary.LittleEndian

func appendEntry(dst []byte, p Partition, hash uint32, key string, value []byte, due int64, state entryState) Entry {
	dst = byteOrder.AppendUint32(dst, uint32(headerBytes+len(key)+len(value)))
	dst = byteOrder.AppendUint32(dst, hash)
	dst = byteOrder.AppendUint64(dst, uint64(due))
	dst = byteOrder.AppendUint32(dst, uint32(len(key)))
	dst = append(dst, p, byte(state))
	dst = append(dst, key...)
	return append(dst, value...)
}

func firstEntry(entries []byte) Entry { return entries[:byteOrder.Uint32(entries[sizeAt:])] }

func (e Entry) hash() uint32         { return byteOrder.Uint32(e[hashAt:]) }
func (e Entry) partition() Partition { return e[partitionAt] }
func (e Entry) state() entryState    { return entryState(e[stateAt]) }

// Key returns the entry's key.
func (e Entry) Key() []byte { return e[headerBytes:][:byteOrder.Uint32(e[keySizeAt:])] }

// Value returns the entry's value.
func (e Entry) Value() []byte { return slices.Clip(e[headerBytes+byteOrder.Uint32(e[keySizeAt:]):]) }

// Due returns the deadline that was stored with the value, in the caller's own unit.
func (e Entry) Due() int64 { return int64(byteOrder.Uint64(e[dueAt:])) }

// NumberKey returns a key that sorts as its number does.
func NumberKey[N ~uint32 | ~uint64](n N) string {
	var key [8]byte
	binary.BigEndian.PutUint64(key[:], uint64(n))
	return string(key[:])
}

// Number returns the number of an entry whose key came from NumberKey.
func (e Entry) Number() uint64 { return binary.BigEndian.Uint64(e.Key()) }

// digest leaves out the size and the key's hash, whose seed differs in each process. It is zero for a nil entry.
func (e Entry) digest() uint64 {
	if e == nil {
		return 0
	}
	return xxhash.Sum64(e[dueAt:])
}
