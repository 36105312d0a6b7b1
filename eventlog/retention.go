package eventlog

import (
	"errors"
	"math"
	"os"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
)

// Overdue returns the last record of the oldest file, if that was last written before a time, and otherwise
// zero. The newest file is never overdue, since it remembers how far the deleted ones went.
func (a *Archive) Overdue(before time.Time) (last uint64, err error) { return a.aged(before, 1) }

// Aged returns the last record of all the files that would be Overdue in turn, or zero.
func (a *Archive) Aged(before time.Time) (last uint64, err error) { return a.aged(before, math.MaxInt) }

func (a *Archive) aged(before time.Time, files int) (last uint64, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for i := 0; i+1 < len(a.spans) && files > 0; i++ {
		s := a.spans[i]
		if s.slice == a.spans[i+1].slice {
			continue
		}
		if info, err := os.Stat(a.path(s.slice)); err != nil || !info.ModTime().Before(before) {
			return last, err
		}
		last, files = s.last, files-1
	}
	return last, nil
}

// Expire deletes the file that ends with a record which Overdue has returned.
func (a *Archive) Expire(last uint64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	i, held := find(a.spans, last)
	if !held {
		return nil
	}
	slice := a.spans[i].slice
	if err := errors.Join(a.raiseFloor(last), a.closeSlice(slice)); err != nil {
		return err
	}
	if err := os.Remove(a.path(slice)); err != nil {
		return err
	}
	a.spans = slices.DeleteFunc(a.spans, func(s span) bool { return s.slice == slice })
	return nil
}

// Forgo stops waiting for the missing records up to a sequence number, because nobody has them any more.
// Those that the archive has stay readable.
func (a *Archive) Forgo(sequence uint64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.raiseFloor(sequence)
}

// Gone returns the end of the run of expired or forgone records that a sequence number is in. If it is in
// none, the result is lower than it.
func (a *Archive) Gone(from uint64) uint64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	if next := a.next(from); next != 0 {
		return min(a.floor, next-1)
	}
	return a.floor
}

func (a *Archive) raiseFloor(sequence uint64) error {
	floor := max(a.floor, sequence)
	err := a.remember(floorKey, floor)
	if err == nil {
		a.floor = floor
	}
	return err
}

// Exported returns what SetExported last stored.
func (a *Archive) Exported() uint64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.exported
}

// SetExported notes the record up to which the archive has been read out.
func (a *Archive) SetExported(sequence uint64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if sequence == a.exported {
		return nil
	}
	err := a.remember(exportedKey, sequence)
	if err == nil {
		a.exported = sequence
	}
	return err
}

func (a *Archive) remember(key []byte, value uint64) error {
	return a.update(a.newest, func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Put(key, Seal(fromUint(value))) })
}

// recall leaves a value alone if the file does not have it.
func recall(tx *bolt.Tx, key []byte, value *uint64) error {
	record := tx.Bucket(metaBucket).Get(key)
	if record == nil {
		return nil
	}
	payload, err := Unseal(record)
	if err == nil {
		*value = toUint(payload)
	}
	return err
}
