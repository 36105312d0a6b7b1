// Package table holds the operator's named tables: rate decks, barring lists and scripts' data.
//
// Every node has them all in a Store, so a call needs no quorum and takes no lock. An import is checked and sorted as a
// Batch, staged in chunks, and then committed by one record, which is why calls see all of it or none. Versions share
// the rows of an import, and each has its own short list of single rows that were edited since.
package table

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"scpnode/services"
	"scpnode/services/table/internal/pb"
)

const (
	keptVersions = 50
	// keptBases is how many whole copies a table's versions may hold between them.
	keptBases = 4
)

// Store is one node's copy of all the named tables. It implements services.Table and services.Tables.
type Store struct {
	tables atomic.Pointer[tables]

	mu       sync.Mutex // lookups never take it
	stagings []*staging
	finished []*pb.Finished
}

// tables is replaced, and never changed.
type tables map[string]*history

// history is the kept versions of one table. It never changes.
type history struct {
	versions []*Version // oldest first
	current  *Version
	index    *index // of the current version's base
	lengths  []int  // that the current version's keys may have, the longest first
	bytes    int    // of all the versions
	sum      uint64 // of the current version
}

// NewStore returns a store with no tables.
func NewStore() *Store {
	s := &Store{}
	s.tables.Store(&tables{})
	return s
}

func (s *Store) history(name string) *history { return (*s.tables.Load())[name] }

// newHistory drops the oldest versions that are over the limits. It uses an index again if it can.
func newHistory(versions []*Version, old *index) *history {
	h := &history{current: versions[len(versions)-1], index: old}
	var bases []*base
	for _, v := range slices.Backward(versions) {
		known := slices.Contains(bases, v.base)
		if len(h.versions) == keptVersions || !known && len(bases) == keptBases {
			break
		}
		if !known {
			bases = append(bases, v.base)
			h.bytes += v.base.bytes
		}
		for _, e := range v.edits {
			h.bytes += len(e.key) + len(e.row)
		}
		h.versions = append(h.versions, v)
	}
	slices.Reverse(h.versions)
	if old == nil || old.base != h.current.base {
		h.index = newIndex(h.current.base)
	}
	hasLength := h.index.hasLength
	h.sum = xxhash.Sum64(fmt.Appendln(nil, h.current.Version, h.current.Columns, h.current.base.sum))
	for _, e := range h.current.edits {
		hasLength[len(e.key)] = true
		h.sum += xxhash.Sum64String(e.key + rowEnd + string(e.row))
	}
	for length, has := range slices.Backward(hasLength[:]) {
		if has {
			h.lengths = append(h.lengths, length)
		}
	}
	return h
}

// find returns the current row with a key of at most MaxKeyBytes, or "".
func (h *history) find(key string) row {
	if at, edited := h.current.searchEdits(key); edited {
		return h.current.edits[at].row
	}
	return h.index.find(key)
}

// Row returns the row with exactly this key.
func (s *Store) Row(table, key string) (services.TableRow, bool) {
	if h := s.history(table); h != nil && len(key) <= MaxKeyBytes {
		if r := h.find(key); r != "" {
			return h.current.tableRow(r), true
		}
	}
	return services.TableRow{}, false
}

// LongestPrefix returns the row with the longest key that this one starts with.
func (s *Store) LongestPrefix(table, key string) (services.TableRow, bool) {
	h := s.history(table)
	if h == nil {
		return services.TableRow{}, false
	}
	for _, length := range h.lengths {
		if length > len(key) {
			continue
		}
		if r := h.find(key[:length]); r != "" {
			return h.current.tableRow(r), true
		}
	}
	return services.TableRow{}, false
}

// Names returns those of all the tables, in order.
func (s *Store) Names() []string { return slices.Sorted(maps.Keys(*s.tables.Load())) }

// Versions returns those of a table that are kept, oldest first. The caller must not change them.
func (s *Store) Versions(table string) []*Version {
	if h := s.history(table); h != nil {
		return h.versions
	}
	return nil
}

// Version returns a version of a table, or the current one for zero.
func (s *Store) Version(table string, number uint64) (*Version, error) {
	h := s.history(table)
	switch {
	case h == nil:
		return nil, fmt.Errorf("%w: %.70q has not been imported", services.ErrNoTable, table)
	case number == 0:
		return h.current, nil
	}
	oldest := h.versions[0].Version
	if number < oldest || number > h.current.Version {
		return nil, fmt.Errorf("%w: %s has versions %d to %d", ErrNoVersion, table, oldest, h.current.Version)
	}
	return h.versions[number-oldest], nil
}

// UndoTarget returns the version that an undo goes back to: the one given, or for zero the one before the current one.
func (s *Store) UndoTarget(table string, to uint64) (*Version, error) {
	current, err := s.Version(table, 0)
	switch {
	case err != nil:
		return nil, err
	case to != 0:
		return s.Version(table, to)
	case current.Version == 1:
		return nil, fmt.Errorf("%w: %s has only its first; delete the table to undo that", ErrNoVersion, table)
	}
	return s.Version(table, current.Version-1)
}

// CheckUse implements services.TableChecker.
func (s *Store) CheckUse(use services.TableUse) error {
	v, err := s.Version(use.Table, 0)
	if err != nil {
		return err
	}
	use.Setting = "" // the caller says where the use is
	return v.Fit(use)
}

// Digest is a hash of every table's current rows, for nodes to compare.
func (s *Store) Digest() (sum uint64) {
	for name, h := range *s.tables.Load() {
		sum += xxhash.Sum64String(name) ^ h.sum
	}
	return sum
}
