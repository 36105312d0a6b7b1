package group

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"scpnode/eventlog"
)

const (
	logFile = "raft.db"
	termKey = "CurrentTerm"
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	// The buckets of raft-boltdb.
	logBuckets = [][]byte{[]byte("logs"), []byte("conf")}
)

// store is raft-boltdb behind a fuse, with a checksum on all that it holds.
type store struct {
	bolt *raftboltdb.BoltStore
	fuse *eventlog.Fuse
	fail func(error) // hears of every error but an absent value
}

func openStore(dir string, readOnly bool) (*store, error) {
	path, options := filepath.Join(dir, logFile), eventlog.BoltOptions()
	if err := eventlog.CheckBolt(path); err != nil {
		return nil, missing(path, err)
	}
	s := &store{fuse: eventlog.NewFuse(path), fail: func(error) {}}
	options.ReadOnly = readOnly
	return s, s.fuse.Do(func() (err error) {
		s.bolt, err = raftboltdb.New(raftboltdb.Options{Path: path, BoltOptions: options, MsgpackUseNewTimeFormat: true})
		return err
	})
}

// ReadLog checks the log of a stopped replica, and gives its entries to a function, committed or not.
// Raft's own entries come without data. A folder with no log has none.
func ReadLog(dir string, visit func(index uint64, data []byte)) error {
	if _, err := os.Stat(filepath.Join(dir, logFile)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	s, err := openStore(dir, true)
	if err != nil {
		return err
	}
	saved, err := Snapshots(dir)
	if err == nil {
		err = s.scan(saved, visit)
	}
	return cmp.Or(err, s.Close())
}

// scan reads every entry. All after the newest snapshot must be there.
func (s *store) scan(saved []Saved, visit func(index uint64, data []byte)) error {
	first, errFirst := s.FirstIndex()
	last, errLast := s.LastIndex()
	if err := cmp.Or(errFirst, errLast); err != nil {
		return err
	}
	for _, key := range []string{termKey, "LastVoteTerm", "LastVoteCand"} {
		if _, err := s.Get([]byte(key)); err != nil && !errors.Is(err, raftboltdb.ErrKeyNotFound) {
			return err
		}
	}
	needed := uint64(1)
	if len(saved) > 0 {
		needed = saved[len(saved)-1].index + 1
	}
	for index := max(1, min(first, needed)); index <= last; index++ {
		var entry raft.Log
		switch err := s.GetLog(index, &entry); {
		case errors.Is(err, raft.ErrLogNotFound) && index >= needed:
			return s.fuse.Do(func() error {
				return fmt.Errorf("it or its snapshot is %w: neither has entry %d", eventlog.ErrDamaged, index)
			})
		case errors.Is(err, raft.ErrLogNotFound):
		case err != nil:
			return err
		case entry.Type == raft.LogCommand:
			visit(index, entry.Data)
		default:
			visit(index, nil)
		}
	}
	return nil
}

func (s *store) do(work func() error) error {
	var absent error // Raft knows these errors only as they are
	err := s.fuse.Do(func() error {
		err := work()
		if errors.Is(err, raft.ErrLogNotFound) || errors.Is(err, raftboltdb.ErrKeyNotFound) {
			absent, err = err, nil
		}
		return err
	})
	if err != nil {
		s.fail(err)
		return err
	}
	return absent
}

func (s *store) FirstIndex() (uint64, error) { return s.index(s.bolt.FirstIndex) }
func (s *store) LastIndex() (uint64, error)  { return s.index(s.bolt.LastIndex) }

func (s *store) index(read func() (uint64, error)) (uint64, error) {
	var index uint64
	if err := s.do(func() (err error) { index, err = read(); return err }); err != nil {
		return 0, err
	}
	return index, nil
}

func (s *store) GetLog(index uint64, entry *raft.Log) error {
	return s.do(func() error {
		err := s.bolt.GetLog(index, entry)
		if err == nil && (entry.Index != index || !bytes.Equal(entry.Extensions, checksum(entry))) {
			err = errors.New("wrong checksum")
		}
		if entry.Extensions = nil; err != nil && !errors.Is(err, raft.ErrLogNotFound) {
			return fmt.Errorf("entry %d is %w: %w", index, eventlog.ErrDamaged, err)
		}
		return err
	})
}

func (s *store) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s *store) StoreLogs(entries []*raft.Log) error {
	summed := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		summed[i] = new(*entry)
		summed[i].Extensions = checksum(entry)
	}
	return s.do(func() error { return s.bolt.StoreLogs(summed) })
}

func checksum(entry *raft.Log) []byte {
	head := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{byte(entry.Type)}, entry.Index), entry.Term)
	return binary.BigEndian.AppendUint32(nil, crc32.Update(crc32.Checksum(head, castagnoli), castagnoli, entry.Data))
}

func (s *store) DeleteRange(first, last uint64) error {
	return s.do(func() error { return s.bolt.DeleteRange(first, last) })
}

func (s *store) Set(key, value []byte) error {
	return s.do(func() error { return s.bolt.Set(key, eventlog.Seal(value)) })
}

func (s *store) Get(key []byte) ([]byte, error) {
	var value []byte
	err := s.do(func() error {
		record, err := s.bolt.Get(key)
		if err == nil {
			value, err = eventlog.Unseal(record)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return value, nil
}

func (s *store) SetUint64(key []byte, value uint64) error {
	return s.Set(key, binary.AppendUvarint(nil, value))
}

func (s *store) GetUint64(key []byte) (uint64, error) {
	encoded, err := s.Get(key)
	value, _ := binary.Uvarint(encoded)
	return value, err
}

func (s *store) Close() error { return s.fuse.Close(s.bolt.Close) }
