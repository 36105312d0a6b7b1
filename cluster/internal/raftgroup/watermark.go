package raftgroup

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"
)

// createdKey has the time at which this release first opened a log. It tells the log from any earlier one in the
// same folder, which may have had more commits.
const createdKey = "Created"

// Watermark is how far a log's file has been written. Both numbers only rise, so lower ones show a file that has been
// rolled back.
type Watermark struct {
	Created uint64 // zero in a file that only the first release has opened
	Commits uint64
}

// Inspect reads how far the log of a stopped replica has been written. Without a log the error is fs.ErrNotExist.
func Inspect(dir string) (w Watermark, err error) {
	if _, err := os.Stat(filepath.Join(dir, logFile)); err != nil {
		return w, err
	}
	s, err := openStore(dir, true)
	if err != nil {
		return w, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	w.Created, err = s.GetUint64([]byte(createdKey))
	if err != nil && !errors.Is(err, errNoValue) {
		return w, err
	}
	err = s.view(valuesBucket, func(values *bolt.Bucket) error {
		w.Commits = uint64(values.Tx().ID())
		return nil
	})
	return w, err
}

// reportCommits calls a function after every commit from now on, and makes the first.
func (s *store) reportCommits(report func(Watermark)) error {
	created, err := s.GetUint64([]byte(createdKey))
	if errors.Is(err, errNoValue) {
		created = uint64(time.Now().UnixMicro())
	} else if err != nil {
		return err
	}
	s.committed = func(commits uint64) { report(Watermark{created, commits}) }
	return s.SetUint64([]byte(createdKey), created)
}
