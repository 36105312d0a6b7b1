package eventlog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

var (
	metaBucket = []byte("meta")
	formatKey  = []byte("format")

	// ErrInUse means that a running node has a file open.
	ErrInUse = errors.New("it is in use by another process")
)

// BoltOptions are the settings of every bbolt file. The freelist is not written out, or each commit after
// a large delete would rewrite all of it; commits themselves are always synced.
func BoltOptions() *bolt.Options {
	return &bolt.Options{Timeout: time.Second, NoFreelistSync: true, FreelistType: bolt.FreelistMapType}
}

// SyncDir makes the names in a directory durable. Syncing a new file does not.
func SyncDir(dir string) error {
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// CreateBolt creates a file with the given buckets, unless it exists. The creation is atomic, so an empty file
// is always a damaged one.
func CreateBolt(path string, buckets ...[]byte) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	temporary := path + ".new"
	if err := os.RemoveAll(temporary); err != nil {
		return err
	}
	db, err := bolt.Open(temporary, 0o600, BoltOptions())
	if err != nil {
		return fmt.Errorf("%s: %w", temporary, err)
	}
	err = db.Update(func(tx *bolt.Tx) error {
		for _, name := range append(buckets, metaBucket) {
			if _, err := tx.CreateBucket(name); err != nil {
				return err
			}
		}
		return tx.Bucket(metaBucket).Put(formatKey, fromUint(formatVersion))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return fmt.Errorf("%s: %w", temporary, err)
	}
	return renameDurably(temporary, path)
}

// renameDurably renames a file within its directory, and syncs the directory.
func renameDurably(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(to))
}

// CheckBolt checks the version and every page of a file that CreateBolt made. Only then is it safe to open
// for writing.
func CheckBolt(path string) error {
	f, err := readBolt(path)
	if err != nil {
		return err
	}
	err = f.guard.Do(f.pages.check)
	return errors.Join(err, f.close())
}

// boltFile is an open file. Its errors include its path.
type boltFile struct {
	db    *bolt.DB
	guard *Guard
	pages *pages // of a file that is only read
}

// readBolt opens a file read-only. It checks only the meta pages and the version, so other damage shows later.
func readBolt(path string) (*boltFile, error) {
	f := &boltFile{guard: NewGuard(path)}
	options := BoltOptions()
	var file *os.File
	options.ReadOnly = true
	options.OpenFile = func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
		file, err = os.OpenFile(name, flag, mode)
		return file, err
	}
	if err := f.open(path, options); err != nil {
		return nil, err
	}
	err := f.guard.Do(func() error {
		info, err := file.Stat()
		if err == nil {
			f.pages, err = readMeta(file, uint64(info.Size()), uint64(f.db.Info().PageSize))
		}
		return err
	})
	if err == nil {
		err = f.view(func(tx *bolt.Tx) error { return checkFormat(toUint(tx.Bucket(metaBucket).Get(formatKey))) })
	}
	if err != nil {
		return nil, errors.Join(err, f.close())
	}
	return f, nil
}

// openBolt opens a file to write, or creates it with the given buckets.
func openBolt(path string, buckets ...[]byte) (*boltFile, error) {
	if err := CreateBolt(path, buckets...); err != nil {
		return nil, err
	}
	if err := CheckBolt(path); err != nil {
		return nil, err
	}
	f := &boltFile{guard: NewGuard(path)}
	return f, f.open(path, BoltOptions())
}

func (f *boltFile) open(path string, options *bolt.Options) error {
	return f.guard.Do(func() (err error) {
		if info, err := os.Stat(path); err == nil && info.Size() == 0 {
			return damagef("it is empty")
		}
		f.db, err = bolt.Open(path, 0o600, options)
		errno, system := errors.AsType[syscall.Errno](err)
		switch {
		case errors.Is(err, bolterrors.ErrTimeout):
			return ErrInUse
		case system:
			return errno
		case err != nil:
			return damagef("%w", err)
		}
		return nil
	})
}

func (f *boltFile) view(work func(*bolt.Tx) error) error {
	return f.guard.Do(func() error { return f.db.View(work) })
}

// update avoids bbolt's DB.Update, whose rollback after a panic walks the damaged file again.
func (f *boltFile) update(work func(*bolt.Tx) error) error {
	return f.guard.Do(func() error {
		tx, err := f.db.Begin(true)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }() // it fails only after a commit
		if err := work(tx); err != nil {
			return err
		}
		return tx.Commit()
	})
}

func (f *boltFile) close() error { return f.guard.Close(f.db.Close) }

// setAside renames a damaged file, for the operator to look at or delete.
func setAside(path string) error {
	return renameDurably(path, path+".damaged")
}

func fromUint(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// toUint reads an absent value as zero.
func toUint(b []byte) uint64 {
	if len(b) != 8 {
		return 0
	}
	return binary.BigEndian.Uint64(b)
}
