package engine

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"hash/crc32"

	"scpnode/dialogue"
	"scpnode/services"
)

// Partitions is fixed for the life of the format, because dialogue IDs carry the partition.
const Partitions = 256

// SecretBytes is the size of the key that makes a partition's dialogue IDs hard to guess.
const SecretBytes = 16

// Partition is the unit of state that a shard owns.
type Partition = uint8

// PartitionOf returns the home of everything that shares a key, such as an account and its calls.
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

// DialogueID is our TCAP transaction ID. Its top byte is its partition.
type DialogueID = dialogue.ID

// PartitionOfDialogue returns where a dialogue lives.
func PartitionOfDialogue(id DialogueID) Partition { return Partition(id >> 24) }

// CallID names a call for good, where its dialogue ID comes round again.
func CallID(p Partition, serial uint64) services.CallID {
	return services.CallID(serial<<8 | uint64(p))
}

// dialogueID turns a serial number into an ID by a keyed Feistel permutation of the 22 bits that are free.
// No ID returns within 4 million calls of its partition, and one does not give away the next.
func dialogueID(secret cipher.Block, p Partition, serial uint64) DialogueID {
	const (
		rounds   = 8
		halfBits = (24 - dialogue.AssistBits) / 2
		half     = 1<<halfBits - 1
	)
	block := new([aes.BlockSize]byte)
	left, right := uint32(serial>>halfBits)&half, uint32(serial)&half
	for round := range byte(rounds) {
		*block = [aes.BlockSize]byte{round, byte(right >> 8), byte(right)}
		secret.Encrypt(block[:], block[:])
		left, right = right, left^uint32(binary.BigEndian.Uint16(block[:]))&half
	}
	return DialogueID(uint32(p)<<24 | (left<<halfBits|right)<<dialogue.AssistBits)
}
