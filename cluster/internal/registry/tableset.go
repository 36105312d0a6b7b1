package registry

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"sync"
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/services"
	named "scpnode/services/table"
	"scpnode/stack/number"
)

// namedTables stands for the kind of the operator's named tables. Every node has them, whichever kinds it runs.
var namedTables = &services.Kind{
	Name: services.NamedTables, FeatureLevel: uint32(feature.Second),
	NewTable: func() services.Table { return named.NewStore() }, DescribeRecord: named.Describe,
}

// tableSet is all the replicated tables.
type tableSet struct {
	// first is the one table of feature level 1, which the log and the snapshots do not name.
	first   *table
	numbers numberTable // first, if it can look numbers up
	named   services.Tables

	mu     sync.Mutex
	others map[string]*table // by the name of their kind
}

// numberTable is a table that can answer services.World's Ported.
type numberTable interface {
	Lookup(n services.Number, at time.Time) (routing number.Digits, ported bool)
}

// digester is a table that has a hash of its content. Others are covered only by their notes.
type digester interface{ Digest() uint64 }

// CheckKinds refuses kinds whose tables the log could not tell apart.
func CheckKinds(kinds services.Kinds) error {
	unnamed := 0
	for _, kind := range kinds {
		if kind.Name == namedTables.Name {
			return fmt.Errorf("the name %q is reserved; give the kind another", kind.Name)
		}
		if hasFirstTable(kind) {
			unnamed++
		}
	}
	if unnamed > 1 {
		return errors.New("only one kind of feature level 1 can have a replicated table; leave FeatureLevel zero in a kind of your own")
	}
	return nil
}

func hasFirstTable(kind *services.Kind) bool {
	return kind.NewTable != nil && feature.Level(kind.FeatureLevel) == feature.First
}

func newTableSet(kinds services.Kinds) *tableSet {
	s := &tableSet{first: &table{Table: &unknownTable{name: "portability"}}, others: map[string]*table{}}
	for _, kind := range append(slices.Clone(kinds), namedTables) {
		switch {
		case hasFirstTable(kind):
			s.first = newTable(kind)
			s.numbers, _ = s.first.Table.(numberTable)
		case kind.NewTable != nil:
			s.others[kind.Name] = newTable(kind)
		}
	}
	s.named = s.others[namedTables.Name].Table.(services.Tables)
	return s
}

// ofKind returns the table of a kind that this node runs, or nil.
func (s *tableSet) ofKind(name string) *table {
	if s.first.kind != nil && s.first.name == name {
		return s.first
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if t := s.others[name]; t != nil && t.kind != nil {
		return t
	}
	return nil
}

// inLog returns the table that the log or a snapshot names, or a stand-in for it.
func (s *tableSet) inLog(name string) *table {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.others[name] == nil {
		s.others[name] = &table{Table: &unknownTable{name: name}, name: name}
	}
	return s.others[name]
}

// used returns the tables, other than the first, that have had a record, in order of name.
func (s *tableSet) used() (used []*table) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(s.others)) {
		if t := s.others[name]; t.used.Load() {
			used = append(used, t)
		}
	}
	return used
}

// digest is zero while there are no named tables, so that it agrees with a node of the first release. A kind's own
// table is left out, since a node that does not run the kind could not agree.
func (s *tableSet) digest() uint64 { return s.named.(digester).Digest() }

// In a snapshot, each record of a table that has a name starts with one of these bytes.
const (
	tableEnds byte = iota
	tableGoesOn
)

// snapshot captures the tables. It returns the names of those that are used, and their records and then the first table's.
func (s *tableSet) snapshot() (names []string, records iter.Seq2[[]byte, error]) {
	var sections []iter.Seq2[[]byte, error]
	for _, t := range s.used() {
		names, sections = append(names, t.name), append(sections, t.Snapshot())
	}
	first := s.first.Snapshot()
	return names, func(yield func([]byte, error) bool) {
		for _, section := range sections {
			for record, err := range section {
				if !yield(append([]byte{tableGoesOn}, record...), err) {
					return
				}
			}
			if !yield([]byte{tableEnds}, nil) {
				return
			}
		}
		first(yield)
	}
}

// pull returns a snapshot's next record.
type pull func() (record []byte, err error, more bool)

// restore reads what snapshot wrote.
func (s *tableSet) restore(names []string, next pull) error {
	for _, t := range s.used() {
		if slices.Contains(names, t.name) {
			continue
		}
		if err := t.Restore(each(nil)); err != nil {
			return err
		}
		t.used.Store(false)
	}
	for _, name := range names {
		t := s.inLog(name)
		if err := restoreSection(t, next); err != nil {
			return fmt.Errorf("the table of %.63q: %w", name, err)
		}
		t.used.Store(true)
	}
	return s.first.Restore(func(yield func([]byte, error) bool) {
		for record, err, more := next(); more && yield(record, err); {
			record, err, more = next()
		}
	})
}

func restoreSection(t *table, next pull) error {
	ended := false
	err := t.Restore(func(yield func([]byte, error) bool) {
		for {
			record, err, _ := next()
			if err == nil && len(record) == 0 {
				err = errCutShort
			}
			if err != nil {
				yield(nil, err)
				return
			}
			ended = record[0] == tableEnds
			if ended || !yield(record[1:], nil) {
				return
			}
		}
	})
	if err == nil && !ended {
		return errors.New("its Restore did not read every record")
	}
	return err
}
