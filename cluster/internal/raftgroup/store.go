package raftgroup

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/hashicorp/raft"
	bolt "go.etcd.io/bbolt"

	"scpnode/eventlog"
)

const (
	logFile = "raft.db"
	termKey = "CurrentTerm"
	// snapshotKey has the index of the snapshot that last took the place of the whole log.
	snapshotKey = "EmptiedAtSnapshot"
)

var (
	entriesBucket, valuesBucket = []byte("entries"), []byte("values")

	errNoValue = errors.New("not found") // Raft knows it by its text
)

// store is Raft's log and vote in bbolt, with a checksum on all that it holds. A fuse turns bbolt's panics into errors.
type store struct {
	bolt *bolt.DB
	fuse *eventlog.Fuse
	fail func(error) // is called with every error but an absent value

	// committed, if set, is called after each commit. The lock keeps its calls in order.
	committed func(commits uint64)
	writing   sync.Mutex
}

func openStore(dir string, readOnly bool) (*store, error) {
	path, options := filepath.Join(dir, logFile), eventlog.BoltOptions()
	if err := eventlog.CheckBolt(path); err != nil {
		return nil, missing(path, err)
	}
	s := &store{fuse: eventlog.NewFuse(path), fail: func(error) {}}
	options.ReadOnly = readOnly
	return s, s.fuse.Do(func() (err error) {
		s.bolt, err = bolt.Open(path, 0o600, options)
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
	return errors.Join(err, s.Close())
}

// scan reads every entry. All after the newest snapshot must be there.
func (s *store) scan(saved []Saved, visit func(index uint64, data []byte)) error {
	first, errFirst := s.FirstIndex()
	last, errLast := s.LastIndex()
	if err := cmp.Or(errFirst, errLast); err != nil {
		return err
	}
	for _, key := range []string{termKey, "LastVoteTerm", "LastVoteCand"} {
		if _, err := s.Get([]byte(key)); err != nil && !errors.Is(err, errNoValue) {
			return err
		}
	}
	emptiedAt, err := s.GetUint64([]byte(snapshotKey))
	if err != nil && !errors.Is(err, errNoValue) {
		return err
	}
	if emptiedAt > 0 && !slices.ContainsFunc(saved, func(snapshot Saved) bool { return snapshot.index >= emptiedAt }) {
		return s.fuse.Do(func() error {
			return fmt.Errorf("its snapshot is %w: none goes up to entry %d", eventlog.ErrDamaged, emptiedAt)
		})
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
		if errors.Is(err, raft.ErrLogNotFound) || errors.Is(err, errNoValue) {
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

func (s *store) view(bucket []byte, work func(*bolt.Bucket) error) error {
	return s.do(func() error { return s.bolt.View(func(tx *bolt.Tx) error { return work(tx.Bucket(bucket)) }) })
}

// update is not bbolt's own, which walks the file again after a panic.
func (s *store) update(bucket []byte, work func(*bolt.Bucket) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.do(func() error {
		tx, err := s.bolt.Begin(true)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }() // it fails only after a commit
		if err := work(tx.Bucket(bucket)); err != nil {
			return err
		}
		commits := uint64(tx.ID())
		if err := tx.Commit(); err != nil {
			return err
		}
		if s.committed != nil {
			s.committed(commits)
		}
		return nil
	})
}

func (s *store) FirstIndex() (uint64, error) { return s.index((*bolt.Cursor).First) }
func (s *store) LastIndex() (uint64, error)  { return s.index((*bolt.Cursor).Last) }

func (s *store) index(seek func(*bolt.Cursor) (key, value []byte)) (uint64, error) {
	var index uint64
	err := s.view(entriesBucket, func(entries *bolt.Bucket) error {
		if key, _ := seek(entries.Cursor()); key != nil {
			index = binary.BigEndian.Uint64(key)
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return index, nil
}

func (s *store) GetLog(index uint64, entry *raft.Log) error {
	return s.view(entriesBucket, func(entries *bolt.Bucket) error {
		err := getEntry(entries, index, entry)
		if err != nil && !errors.Is(err, raft.ErrLogNotFound) {
			return fmt.Errorf("entry %d is %w: %w", index, eventlog.ErrDamaged, err)
		}
		return err
	})
}

func (s *store) StoreLog(entry *raft.Log) error { return s.StoreLogs([]*raft.Log{entry}) }

func (s *store) StoreLogs(list []*raft.Log) error {
	return s.update(entriesBucket, func(entries *bolt.Bucket) error {
		entries.FillPercent = 1 // keys arrive in order
		for _, entry := range list {
			if err := putEntry(entries, entry); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *store) DeleteRange(first, last uint64) error {
	return s.update(entriesBucket, func(entries *bolt.Bucket) error {
		var keys [][]byte
		c := entries.Cursor()
		for key, _ := c.Seek(keyOf(first)); key != nil && binary.BigEndian.Uint64(key) <= last; key, _ = c.Next() {
			keys = append(keys, key)
		}
		for _, key := range keys {
			if err := deleteEntry(entries, key); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *store) Set(key, value []byte) error {
	return s.update(valuesBucket, func(values *bolt.Bucket) error { return values.Put(key, eventlog.Seal(value)) })
}

func (s *store) Get(key []byte) ([]byte, error) {
	var value []byte
	err := s.view(valuesBucket, func(values *bolt.Bucket) (err error) {
		record := values.Get(key)
		if record == nil {
			return errNoValue
		}
		value, err = eventlog.Unseal(bytes.Clone(record))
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
