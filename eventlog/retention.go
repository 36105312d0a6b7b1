package eventlog

import (
	"errors"
	"math"
	"os"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
)

// Overdue returns the last sequence number of the oldest file, if that file was last written before the given
// time, and otherwise zero. The newest file is never overdue, since it stores the floor.
func (a *Archive) Overdue(before time.Time) (last uint64, err error) { return a.aged(before, 1) }

// Aged is Overdue for all the old files at once: it returns the last sequence number of the newest of them.
func (a *Archive) Aged(before time.Time) (last uint64, err error) { return a.aged(before, math.MaxInt) }

func (a *Archive) aged(before time.Time, files int) (last uint64, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for i := 0; i+1 < len(a.spans) && files > 0; i++ {
		s := a.spans[i]
		if s.segment == a.spans[i+1].segment {
			continue
		}
		if info, err := os.Stat(a.path(s.segment)); err != nil || !info.ModTime().Before(before) {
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
	segment := a.spans[i].segment
	if err := errors.Join(a.raiseFloor(last), a.closeSegment(segment)); err != nil {
		return err
	}
	if err := os.Remove(a.path(segment)); err != nil {
		return err
	}
	a.spans = slices.DeleteFunc(a.spans, func(s span) bool { return s.segment == segment })
	return nil
}

// Forgo marks the missing records up to a sequence number as gone for good, when no node has them any more.
// Stored records stay readable.
func (a *Archive) Forgo(sequence uint64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.raiseFloor(sequence)
}

// Gone returns the last sequence number of the range of expired or forgone records that contains from. If no
// such range contains it, the result is below from.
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
	err := a.storeMeta(floorKey, floor)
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

// SetExported stores the sequence number up to which the archive has been exported.
func (a *Archive) SetExported(sequence uint64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if sequence == a.exported {
		return nil
	}
	err := a.storeMeta(exportedKey, sequence)
	if err == nil {
		a.exported = sequence
	}
	return err
}

func (a *Archive) storeMeta(key []byte, value uint64) error {
	return a.update(a.newest, func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Put(key, Seal(fromUint(value))) })
}

// loadMeta reads a number from the meta bucket. It leaves value unchanged if the key is absent.
func loadMeta(tx *bolt.Tx, key []byte, value *uint64) error {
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
