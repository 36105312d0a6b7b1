package eventlog

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
)

const (
	sliceLength   = time.Hour
	sliceName     = "%08d.db"
	maxOpenSlices = 4
)

var (
	recordsBucket = []byte("records") // sequence number -> sealed record
	spansBucket   = []byte("spans")   // first -> last sequence number of each unbroken run
	floorKey      = []byte("floor")
)

// Entry is one archived record.
type Entry struct {
	Sequence uint64
	Age      time.Duration // log time, which picks the file; Read leaves it zero
	Record   []byte        // sealed
}

// span is an unbroken run of sequence numbers in one file.
type span struct {
	first, last uint64
	slice       int
}

// Archive keeps a log's records after compaction, in one bbolt file for each hour of log time, so that
// retention deletes whole files. Records may arrive in any order and more than once.
// It is safe for concurrent use.
type Archive struct {
	dir string

	mu    sync.Mutex
	spans []span // sorted, disjoint
	floor uint64 // records up to here have expired
	open  map[int]*bolt.DB
}

// OpenArchive opens the archive in dir, creating it if need be.
func OpenArchive(dir string) (*Archive, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	a := &Archive{dir: dir, open: map[int]*bolt.DB{}}
	for _, file := range files {
		var slice int
		if _, err := fmt.Sscanf(file.Name(), sliceName, &slice); err != nil || file.Name() != filepath.Base(a.path(slice)) {
			continue
		}
		if err := a.load(slice); err != nil {
			return nil, errors.Join(err, a.Close())
		}
	}
	slices.SortFunc(a.spans, func(x, y span) int { return cmp.Compare(x.first, y.first) })
	return a, nil
}

func (a *Archive) load(slice int) error {
	return a.in(slice, (*bolt.DB).View, func(tx *bolt.Tx) error {
		a.floor = max(a.floor, toUint(tx.Bucket(metaBucket).Get(floorKey)))
		return tx.Bucket(spansBucket).ForEach(func(first, last []byte) error {
			a.spans = append(a.spans, span{toUint(first), toUint(last), slice})
			return nil
		})
	})
}

// Append stores those entries that the archive lacks, and returns once they are on disk.
func (a *Archive) Append(entries []Entry) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	for len(entries) > 0 {
		slice, n := int(entries[0].Age/sliceLength), 1
		for n < len(entries) && int(entries[n].Age/sliceLength) == slice {
			n++
		}
		if err := a.appendTo(slice, entries[:n]); err != nil {
			return err
		}
		entries = entries[n:]
	}
	return nil
}

func (a *Archive) appendTo(slice int, entries []Entry) error {
	spans := slices.Clone(a.spans)
	err := a.in(slice, (*bolt.DB).Update, func(tx *bolt.Tx) error {
		records := tx.Bucket(recordsBucket)
		records.FillPercent = 1 // keys arrive in order, so full pages are never split
		for _, e := range entries {
			i, held := find(spans, e.Sequence)
			if held || e.Sequence <= a.floor {
				continue
			}
			if i > 0 && spans[i-1].slice == slice && spans[i-1].last+1 == e.Sequence {
				i--
				spans[i].last++
			} else {
				spans = slices.Insert(spans, i, span{e.Sequence, e.Sequence, slice})
			}
			key := fromUint(e.Sequence)
			if err := errors.Join(records.Put(key, e.Record), tx.Bucket(spansBucket).Put(fromUint(spans[i].first), key)); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		a.spans = spans
	}
	return err
}

// Read returns consecutive entries from a sequence number on, until they pass maxBytes or a file ends.
// It returns none if the archive lacks that first one.
func (a *Archive) Read(from uint64, maxBytes int) ([]Entry, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	i, held := find(a.spans, from)
	if !held {
		return nil, nil
	}
	var entries []Entry
	err := a.in(a.spans[i].slice, (*bolt.DB).View, func(tx *bolt.Tx) error {
		records := tx.Bucket(recordsBucket)
		for n := from; n <= a.spans[i].last && maxBytes > 0; n++ {
			record := records.Get(fromUint(n))
			if _, err := Unseal(record); err != nil {
				return fmt.Errorf("entry %d: %w", n, err)
			}
			entries = append(entries, Entry{Sequence: n, Record: bytes.Clone(record)})
			maxBytes -= len(record)
		}
		return nil
	})
	return entries, err
}

// Extent returns the sequence number up to which records have expired, and the one up to which the
// archive is complete from there.
func (a *Archive) Extent() (floor, complete uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	complete = a.floor
	for _, s := range a.spans {
		if s.first > complete+1 {
			break
		}
		complete = max(complete, s.last)
	}
	return a.floor, complete
}

// Close closes the files.
func (a *Archive) Close() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.closeAll()
}

func (a *Archive) closeAll() error {
	var errs []error
	for _, db := range a.open {
		errs = append(errs, db.Close())
	}
	clear(a.open)
	return errors.Join(errs...)
}

// in runs a transaction on one file, and names the file in any error.
func (a *Archive) in(slice int, begin func(*bolt.DB, func(*bolt.Tx) error) error, work func(*bolt.Tx) error) error {
	db := a.open[slice]
	if db == nil {
		var err error
		if len(a.open) >= maxOpenSlices {
			if err = a.closeAll(); err != nil {
				return err
			}
		}
		if db, err = openBolt(a.path(slice), recordsBucket, spansBucket); err != nil {
			return err
		}
		a.open[slice] = db
	}
	if err := begin(db, work); err != nil {
		return fmt.Errorf("%s: %w", a.path(slice), err)
	}
	return nil
}

func (a *Archive) path(slice int) string { return filepath.Join(a.dir, fmt.Sprintf(sliceName, slice)) }

// find returns the span that holds a sequence number, or else where a span for it would go.
func find(spans []span, sequence uint64) (int, bool) {
	i, _ := slices.BinarySearchFunc(spans, sequence, func(s span, n uint64) int { return cmp.Compare(s.last, n) })
	return i, i < len(spans) && spans[i].first <= sequence
}
