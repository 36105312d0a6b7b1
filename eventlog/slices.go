package eventlog

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"
)

const (
	sliceName     = "%08d.db"
	maxOpenSlices = 4
)

// SuitRetention makes new files shorter than the usual hour, if that is over a tenth of a retention.
func (a *Archive) SuitRetention(retention time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.sliceLength = min(max(time.Minute, (retention/10).Truncate(time.Minute)), time.Hour)
}

// sliceOf numbers a file by the minute of log time at which it starts. When the length has grown, new records
// stay in the newest file, since retention takes a file's records to be older than the next one's.
func (a *Archive) sliceOf(e Entry) int {
	slice := int(e.Age.Truncate(a.sliceLength) / time.Minute)
	if last := len(a.spans) - 1; last >= 0 && e.Sequence > a.spans[last].last {
		return max(slice, a.spans[last].slice)
	}
	return slice
}

// list returns the numbers of the archive's files, oldest first.
func (a *Archive) list() (numbers []int, err error) {
	files, err := os.ReadDir(a.dir)
	for _, file := range files {
		var slice int
		if _, err := fmt.Sscanf(file.Name(), sliceName, &slice); err == nil && file.Name() == filepath.Base(a.path(slice)) {
			numbers = append(numbers, slice)
		}
	}
	return numbers, err
}

func (a *Archive) path(slice int) string { return filepath.Join(a.dir, fmt.Sprintf(sliceName, slice)) }

func (a *Archive) view(slice int, work func(*bolt.Tx) error) error {
	f, err := a.file(slice, false)
	if err != nil {
		return err
	}
	return f.view(work)
}

// update begins a file again if it turns out damaged and others have its records.
func (a *Archive) update(slice int, work func(*bolt.Tx) error) error {
	try := func() error {
		f, err := a.file(slice, true)
		if err != nil {
			return err
		}
		return f.update(work)
	}
	err := try()
	if err != nil {
		if err = a.discard(slice, err); err == nil {
			err = try()
		}
	}
	return err
}

func (a *Archive) file(slice int, write bool) (f *boltFile, err error) {
	if f = a.open[slice]; f != nil && (!write || !f.db.IsReadOnly()) {
		return f, nil
	}
	if err := a.closeSlice(slice); err != nil {
		return nil, err
	}
	if len(a.open) >= maxOpenSlices {
		// The newest stays open, since opening a file to write means reading all of it.
		for other := range a.open {
			if other != a.newest {
				err = errors.Join(err, a.closeSlice(other))
			}
		}
	}
	switch {
	case err != nil:
	case write && a.readOnly:
		err = fmt.Errorf("%s is open only for reading", a.dir)
	case write:
		f, err = openBolt(a.path(slice), recordsBucket, spansBucket)
	default:
		f, err = readBolt(a.path(slice))
	}
	if err != nil {
		return nil, err
	}
	a.open[slice], a.newest = f, max(a.newest, slice)
	return f, nil
}

// discard sets a file aside if an error is damage and its records can be fetched again. Otherwise it returns
// the error.
func (a *Archive) discard(slice int, err error) error {
	if !isDamage(err) || a.replaceable == nil || !a.replaceable(err) {
		return err
	}
	if failure := errors.Join(a.closeSlice(slice), setAside(a.path(slice))); failure != nil {
		return errors.Join(err, failure)
	}
	// Its records may lie below the floor, where they would not be missed.
	a.spans, a.floor = slices.DeleteFunc(a.spans, func(s span) bool { return s.slice == slice }), 0
	return nil
}

func (a *Archive) closeSlice(slice int) error {
	f := a.open[slice]
	if f == nil {
		return nil
	}
	delete(a.open, slice)
	return f.close()
}

// Close closes the files.
func (a *Archive) Close() (err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for slice := range a.open {
		err = errors.Join(err, a.closeSlice(slice))
	}
	return err
}
