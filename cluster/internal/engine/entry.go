package engine

import (
	"encoding/binary"
	"slices"
)

// entry is a header, a key and a value. It lives only in memory.
type entry []byte

// Where the parts of a header lie.
const (
	sizeAt, hashAt, dueAt, keySizeAt, partitionAt, stateAt = 0, 4, 8, 16, 20, 21
	headerBytes                                            = 22
)

// entryState is other than present only in an overlay.
type entryState uint8

const (
	present entryState = iota
	deleted
	replaced
)

// byteOrder is fixed, since entries are hashed into the digest.
var byteOrder = binary.LittleEndian

func appendEntry(dst []byte, p Partition, hash uint32, key string, value []byte, due int64, state entryState) entry {
	dst = byteOrder.AppendUint32(byteOrder.AppendUint32(dst, uint32(headerBytes+len(key)+len(value))), hash)
	dst = byteOrder.AppendUint32(byteOrder.AppendUint64(dst, uint64(due)), uint32(len(key)))
	return append(append(append(dst, p, byte(state)), key...), value...)
}

func firstEntry(entries []byte) entry { return entries[:byteOrder.Uint32(entries[sizeAt:])] }

func (e entry) hash() uint32         { return byteOrder.Uint32(e[hashAt:]) }
func (e entry) due() int64           { return int64(byteOrder.Uint64(e[dueAt:])) }
func (e entry) partition() Partition { return e[partitionAt] }
func (e entry) state() entryState    { return entryState(e[stateAt]) }
func (e entry) key() []byte          { return e[headerBytes:][:byteOrder.Uint32(e[keySizeAt:])] }
func (e entry) value() []byte        { return slices.Clip(e[headerBytes+byteOrder.Uint32(e[keySizeAt:]):]) }

// numbered returns a key that sorts as its number does.
func numbered[N DialogueID | uint64](n N) string {
	var key [8]byte
	binary.BigEndian.PutUint64(key[:], uint64(n))
	return string(key[:])
}

func (e entry) number() uint64 { return binary.BigEndian.Uint64(e.key()) }
