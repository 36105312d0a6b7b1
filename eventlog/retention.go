package eventlog

import (
	"errors"
	"os"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
)

// Expire deletes the oldest files that were last written before a time, and returns how many. The newest
// file always stays, since it remembers how far the deleted ones went.
func (a *Archive) Expire(before time.Time) (int, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for deleted := 0; ; deleted++ {
		next := slices.IndexFunc(a.spans, func(s span) bool { return s.slice != a.spans[0].slice })
		if next < 0 {
			return deleted, nil
		}
		path := a.path(a.spans[0].slice)
		if info, err := os.Stat(path); err != nil || !info.ModTime().Before(before) {
			return deleted, err
		}
		if err := errors.Join(a.raiseFloor(a.spans[next-1].last), a.closeAll()); err != nil {
			return deleted, err
		}
		if err := os.Remove(path); err != nil {
			return deleted, err
		}
		a.spans = a.spans[next:]
	}
}

// Forgo stops waiting for records up to a sequence number, because they have expired everywhere.
func (a *Archive) Forgo(sequence uint64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.raiseFloor(sequence)
}

func (a *Archive) raiseFloor(sequence uint64) error {
	a.floor = max(a.floor, sequence)
	if len(a.spans) == 0 {
		return nil
	}
	return a.in(a.spans[len(a.spans)-1].slice, (*bolt.DB).Update, func(tx *bolt.Tx) error {
		return tx.Bucket(metaBucket).Put(floorKey, fromUint(a.floor))
	})
}
