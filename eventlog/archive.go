package eventlog

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
)

var (
	recordsBucket = []byte("records") // sequence number -> sealed record
	spansBucket   = []byte("spans")   // first -> last sequence number of each span
	floorKey      = []byte("floor")
	exportedKey   = []byte("exported")
)

// Entry is one archived record.
type Entry struct {
	Sequence uint64
	Age      time.Duration // log time, which picks the file; Read leaves it zero
	Record   []byte        // sealed
}

// span is a range of consecutive sequence numbers in one file.
type span struct {
	first, last uint64
	segment     int
}

// Archive keeps a log's records after compaction, in segments: one bbolt file for each period of log time, so
// that retention deletes whole files. Records may arrive in any order and more than once.
// It is safe for concurrent use.
type Archive struct {
	dir           string
	readOnly      bool
	replaceable   func(damage error) bool
	segmentLength time.Duration

	mu       sync.Mutex
	spans    []span // sorted, disjoint
	floor    uint64 // records that are missing up to here are gone for good
	exported uint64
	newest   int
	open     map[int]*boltFile
}

// OpenArchive opens the archive in dir, creating it if need be. It checks every record of the newest file,
// and only the index of the others.
//
// Whenever a file proves damaged, replaceable is asked whether its records can be fetched again. If so, the
// file is set aside, which leaves a gap. If not, or if replaceable is nil, the damage is an error.
func OpenArchive(dir string, replaceable func(damage error) bool) (*Archive, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	return loadArchive(&Archive{dir: dir, replaceable: replaceable})
}

// ReadArchive opens an archive read-only. No running node may have it open.
func ReadArchive(dir string) (*Archive, error) {
	return loadArchive(&Archive{dir: dir, readOnly: true})
}

func loadArchive(a *Archive) (*Archive, error) {
	numbers, err := a.list()
	if err != nil {
		return nil, err
	}
	a.open = map[int]*boltFile{}
	a.segmentLength = time.Hour
	for i, segment := range numbers {
		if err = a.load(segment); err == nil && i == len(numbers)-1 {
			err = checkRecords(a.path(segment), recordsBucket)
		}
		if err = a.discard(segment, err); err != nil {
			return nil, errors.Join(err, a.Close())
		}
	}
	slices.SortFunc(a.spans, func(x, y span) int { return cmp.Compare(x.first, y.first) })
	return a, nil
}

func (a *Archive) load(segment int) error {
	return a.view(segment, func(tx *bolt.Tx) error {
		floor := uint64(0)
		// A damaged floor must not cost the export position, so read both.
		if err := errors.Join(loadMeta(tx, floorKey, &floor), loadMeta(tx, exportedKey, &a.exported)); err != nil {
			return err
		}
		a.floor = max(a.floor, floor)
		records := tx.Bucket(recordsBucket)
		return tx.Bucket(spansBucket).ForEach(func(first, last []byte) error {
			s := span{toUint(first), toUint(last), segment}
			if s.first > s.last || records.Get(first) == nil || records.Get(last) == nil {
				return damagef("its index has records %d to %d, and it does not", s.first, s.last)
			}
			a.spans = append(a.spans, s)
			return nil
		})
	})
}

// Append stores those entries that the archive lacks, and returns once they are on disk.
func (a *Archive) Append(entries []Entry) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	for len(entries) > 0 {
		segment, n := a.segmentOf(entries[0]), 1
		for n < len(entries) && a.segmentOf(entries[n]) == segment {
			n++
		}
		if err := a.appendTo(segment, entries[:n]); err != nil {
			return err
		}
		entries = entries[n:]
	}
	return nil
}

func (a *Archive) appendTo(segment int, entries []Entry) error {
	var spans []span
	err := a.update(segment, func(tx *bolt.Tx) error {
		spans = slices.Clone(a.spans)
		records := tx.Bucket(recordsBucket)
		records.FillPercent = 1 // keys arrive in order, so full pages are never split
		for _, e := range entries {
			i, held := find(spans, e.Sequence)
			if held || e.Sequence <= a.floor {
				continue
			}
			if i > 0 && spans[i-1].segment == segment && spans[i-1].last+1 == e.Sequence {
				i--
				spans[i].last++
			} else {
				spans = slices.Insert(spans, i, span{e.Sequence, e.Sequence, segment})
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
// It returns none if the archive lacks the record numbered from.
func (a *Archive) Read(from uint64, maxBytes int) ([]Entry, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	i, held := find(a.spans, from)
	if !held {
		return nil, nil
	}
	s := a.spans[i]
	var entries []Entry
	err := a.view(s.segment, func(tx *bolt.Tx) error {
		records := tx.Bucket(recordsBucket)
		for n := from; n <= s.last && maxBytes > 0; n++ {
			record := records.Get(fromUint(n))
			if err := checkRecord(record); err != nil {
				return fmt.Errorf("entry %d: %w", n, err)
			}
			entries = append(entries, Entry{Sequence: n, Record: bytes.Clone(record)})
			maxBytes -= len(record)
		}
		return nil
	})
	if err != nil {
		return nil, a.discard(s.segment, err)
	}
	return entries, nil
}

// Next returns the lowest stored sequence number that is at least from, or zero.
func (a *Archive) Next(from uint64) uint64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.next(from)
}

func (a *Archive) next(from uint64) uint64 {
	if i, _ := find(a.spans, from); i < len(a.spans) {
		return max(from, a.spans[i].first)
	}
	return 0
}

// Last returns the highest sequence number that the archive has, or zero.
func (a *Archive) Last() uint64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.spans) == 0 {
		return 0
	}
	return a.spans[len(a.spans)-1].last
}

// Extent returns two sequence numbers. Missing records up to floor are gone for good. The archive has every
// record after floor up to complete.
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

// find returns the span that holds a sequence number, or else where a span for it would go.
func find(spans []span, sequence uint64) (int, bool) {
	i, _ := slices.BinarySearchFunc(spans, sequence, func(s span, n uint64) int { return cmp.Compare(s.last, n) })
	return i, i < len(spans) && spans[i].first <= sequence
}
