package engine

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"hash/crc32"

	"scpnode/cluster/internal/kv"
	"scpnode/services"
)

// Partitions is fixed for the life of the format, because session IDs carry the partition.
const Partitions = kv.Partitions

// SecretBytes is the size of the key that makes a partition's session IDs hard to guess.
const SecretBytes = 16

// Partition is the unit of state that a shard owns.
type Partition = kv.Partition

// PartitionOf returns the partition of everything that shares a key, such as an account and its calls.
func PartitionOf(key string) Partition { return Partition(crc32.ChecksumIEEE([]byte(key))) }

// Layout is the number of shards, among which partitions are dealt in turn.
type Layout int

// Shard returns the owner of a partition.
func (l Layout) Shard(p Partition) int { return int(p) % int(l) }

// Owned returns the partitions of a shard.
func (l Layout) Owned(shard int) []Partition {
	var owned []Partition
	for p := shard; p < Partitions; p += int(l) {
		owned = append(owned, Partition(p))
	}
	return owned
}

// SessionID names a session on the wire, as a TCAP transaction ID does. It has the partition in its top byte, then
// 22 bits that are hard to guess, and then SubIDBits of zero.
type SessionID uint32

// SubIDBits is the number of low bits in a SessionID that a protocol may set, to tell a session's dialogues apart.
const SubIDBits = 2

// Partition returns where a session lives.
func (id SessionID) Partition() Partition { return Partition(id >> 24) }

// CallID names a call for good, unlike its SessionID, which is reused.
func CallID(p Partition, serial uint64) services.CallID {
	return services.CallID(serial<<8 | uint64(p))
}

// sessionID turns a serial number into an ID by a keyed Feistel permutation of the 22 bits that are free.
// No ID returns within 4 million calls of its partition, and one does not give away the next.
func sessionID(secret cipher.Block, p Partition, serial uint64) SessionID {
	const (
		rounds   = 8
		halfBits = (24 - SubIDBits) / 2
		half     = 1<<halfBits - 1
	)
	block := new([aes.BlockSize]byte)
	left, right := uint32(serial>>halfBits)&half, uint32(serial)&half
	for round := range byte(rounds) {
		*block = [aes.BlockSize]byte{round, byte(right >> 8), byte(right)}
		secret.Encrypt(block[:], block[:])
		left, right = right, left^uint32(binary.BigEndian.Uint16(block[:]))&half
	}
	return SessionID(uint32(p)<<24 | (left<<halfBits|right)<<SubIDBits)
}
