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
	segmentName     = "%08d.db"
	maxOpenSegments = 4
)

// SuitRetention makes each new file cover a tenth of the retention, from one minute to the default of one hour.
func (a *Archive) SuitRetention(retention time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.segmentLength = min(max(time.Minute, (retention/10).Truncate(time.Minute)), time.Hour)
}

// segmentOf returns the number of an entry's file: the minute of log time at which the file starts. After
// segmentLength has grown, that could be an older file. New records then stay in the newest one, since
// retention assumes that a file's records are older than those of the next.
func (a *Archive) segmentOf(e Entry) int {
	segment := int(e.Age.Truncate(a.segmentLength) / time.Minute)
	if last := len(a.spans) - 1; last >= 0 && e.Sequence > a.spans[last].last {
		return max(segment, a.spans[last].segment)
	}
	return segment
}

// list returns the numbers of the archive's files, oldest first.
func (a *Archive) list() (numbers []int, err error) {
	files, err := os.ReadDir(a.dir)
	for _, file := range files {
		var segment int
		if _, err := fmt.Sscanf(file.Name(), segmentName, &segment); err == nil && file.Name() == filepath.Base(a.path(segment)) {
			numbers = append(numbers, segment)
		}
	}
	return numbers, err
}

func (a *Archive) path(segment int) string {
	return filepath.Join(a.dir, fmt.Sprintf(segmentName, segment))
}

func (a *Archive) view(segment int, work func(*bolt.Tx) error) error {
	f, err := a.file(segment, false)
	if err != nil {
		return err
	}
	return f.view(work)
}

// update retries once in a new file, if the file proves damaged and its records can be fetched again.
func (a *Archive) update(segment int, work func(*bolt.Tx) error) error {
	try := func() error {
		f, err := a.file(segment, true)
		if err != nil {
			return err
		}
		return f.update(work)
	}
	err := try()
	if err != nil {
		if err = a.discard(segment, err); err == nil {
			err = try()
		}
	}
	return err
}

func (a *Archive) file(segment int, write bool) (f *boltFile, err error) {
	f = a.open[segment]
	if f != nil && (!write || !f.db.IsReadOnly()) {
		return f, nil
	}
	if err := a.closeSegment(segment); err != nil {
		return nil, err
	}
	if len(a.open) >= maxOpenSegments {
		// The newest stays open, since opening a file to write means reading all of it.
		for other := range a.open {
			if other != a.newest {
				err = errors.Join(err, a.closeSegment(other))
			}
		}
	}
	switch {
	case err != nil:
	case write && a.readOnly:
		err = fmt.Errorf("%s is open only for reading", a.dir)
	case write:
		f, err = openBolt(a.path(segment), recordsBucket, spansBucket)
	default:
		f, err = readBolt(a.path(segment))
	}
	if err != nil {
		return nil, err
	}
	a.open[segment], a.newest = f, max(a.newest, segment)
	return f, nil
}

// discard sets a file aside if an error is damage and its records can be fetched again. Otherwise it returns
// the error.
func (a *Archive) discard(segment int, err error) error {
	if !isDamage(err) || a.replaceable == nil || !a.replaceable(err) {
		return err
	}
	if failure := errors.Join(a.closeSegment(segment), setAside(a.path(segment))); failure != nil {
		return errors.Join(err, failure)
	}
	a.spans = slices.DeleteFunc(a.spans, func(s span) bool { return s.segment == segment })
	// Reset the floor, or the file's records below it would not be fetched again.
	a.floor = 0
	return nil
}

func (a *Archive) closeSegment(segment int) error {
	f := a.open[segment]
	if f == nil {
		return nil
	}
	delete(a.open, segment)
	return f.close()
}

// Close closes the files.
func (a *Archive) Close() (err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for segment := range a.open {
		err = errors.Join(err, a.closeSegment(segment))
	}
	return err
}
