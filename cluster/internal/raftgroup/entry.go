package raftgroup

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/hashicorp/raft"
	bolt "go.etcd.io/bbolt"
)

// An entry lies under its index, as a head and then its data. The head is its type, its term, and a CRC-32C of
// those, the index and the data.
//
// bbolt writes a whole leaf at each commit, and keeps up to five values in one however large they are. So a
// large entry has a bucket of its own, which is written once.
const (
	summedBytes = 1 + 8
	headBytes   = summedBytes + 4
	ownBucket   = 2 << 10
)

var (
	castagnoli       = crc32.MakeTable(crc32.Castagnoli)
	headKey, dataKey = []byte("head"), []byte("data")
)

func keyOf(index uint64) []byte { return binary.BigEndian.AppendUint64(nil, index) }

func checksum(key, head, data []byte) uint32 {
	return crc32.Update(crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, head[:summedBytes]), castagnoli, data)
}

func putEntry(entries *bolt.Bucket, entry *raft.Log) error {
	key, head := keyOf(entry.Index), binary.BigEndian.AppendUint64([]byte{byte(entry.Type)}, entry.Term)
	head = binary.BigEndian.AppendUint32(head, checksum(key, head, entry.Data))
	if err := deleteEntry(entries, key); err != nil {
		return err
	}
	if len(entry.Data) < ownBucket {
		return entries.Put(key, append(head, entry.Data...))
	}
	own, err := entries.CreateBucket(key)
	if err != nil {
		return err
	}
	return errors.Join(own.Put(headKey, head), own.Put(dataKey, entry.Data))
}

func getEntry(entries *bolt.Bucket, index uint64, entry *raft.Log) error {
	key := keyOf(index)
	head, data := entries.Get(key), []byte(nil)
	switch own := entries.Bucket(key); {
	case own != nil:
		head, data = own.Get(headKey), own.Get(dataKey)
	case head == nil:
		return raft.ErrLogNotFound
	case len(head) > headBytes:
		head, data = head[:headBytes], head[headBytes:]
	}
	if len(head) != headBytes || checksum(key, head, data) != binary.BigEndian.Uint32(head[summedBytes:]) {
		return errors.New("wrong checksum")
	}
	*entry = raft.Log{Index: index, Type: raft.LogType(head[0]), Term: binary.BigEndian.Uint64(head[1:]), Data: bytes.Clone(data)}
	return nil
}

func deleteEntry(entries *bolt.Bucket, key []byte) error {
	if entries.Bucket(key) != nil {
		return entries.DeleteBucket(key)
	}
	return entries.Delete(key)
}
