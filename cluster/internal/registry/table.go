package registry

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/stack/number"
)

// maxTableRecord keeps one entry from holding up Raft's heartbeats for long.
const maxTableRecord = 1 << 20

// table is the registry's copy of a kind's replicated table. The log and the snapshots do not name the table that
// a record belongs to, so there is room for only one: that of the kind which had a table at feature level 1.
type table struct {
	services.Table
	kind    *services.Kind // nil if this node does not run that kind
	numbers numberTable    // nil if the table cannot look numbers up
}

// numberTable is a table that can answer services.World's Ported.
type numberTable interface {
	Lookup(n services.Number, at time.Time) (routing number.Digits, ported bool)
}

// CheckKinds refuses a kind whose table the registry has no room for.
func CheckKinds(kinds services.Kinds) error {
	owner := tableOwner(kinds)
	for _, kind := range kinds {
		if kind.NewTable != nil && kind != owner {
			return fmt.Errorf("the kind %q has a replicated table, and this release supports only the built-in one; keep its data in rows", kind.Name)
		}
	}
	return nil
}

func tableOwner(kinds services.Kinds) *services.Kind {
	for _, kind := range kinds {
		if kind.NewTable != nil && feature.Level(kind.FeatureLevel) == feature.First {
			return kind
		}
	}
	return nil
}

func newTable(kinds services.Kinds) table {
	t := table{Table: &unknownTable{}, kind: tableOwner(kinds)}
	if t.kind != nil {
		t.Table = t.kind.NewTable()
		t.numbers, _ = t.Table.(numberTable)
	}
	return t
}

// Table returns this node's copy of a kind's table, or nil.
func (r *Registry) Table(kind string) services.Table {
	if t := r.machine.table; t.kind != nil && t.kind.Name == kind {
		return t.Table
	}
	return nil
}

// Lookup returns the routing number of a ported number.
func (r *Registry) Lookup(n services.Number, at time.Time) (routing number.Digits, ported bool) {
	if r.machine.table.numbers == nil {
		return "", false
	}
	return r.machine.table.numbers.Lookup(n, at)
}

// Tables returns the operator's named tables, or nil if no kind keeps them.
func (r *Registry) Tables() services.Tables {
	tables, _ := r.machine.table.Table.(services.Tables)
	return tables
}

// ChangeTable commits a record of a kind's table, at least once, and returns its result.
func (r *Registry) ChangeTable(ctx context.Context, kind string, record []byte) ([]byte, error) {
	if r.Table(kind) == nil {
		return nil, fmt.Errorf("this node runs no kind of service %.63q with a table", kind)
	}
	if len(record) > maxTableRecord {
		return nil, fmt.Errorf("a record of %d bytes is over the limit of %d", len(record), maxTableRecord)
	}
	// What an empty table cannot apply would halt every node once it was committed.
	if _, err := r.machine.table.kind.NewTable().Apply(record, time.Now()); err != nil {
		return nil, err
	}
	receipt, err := r.Commit(ctx, &pb.Change{Body: &pb.Change_Ported{Ported: record}})
	return receipt.GetPorted(), err
}

// noteRecord notes a change to the table once for each subject. The nonce cannot tell a repeat here: a client may
// send a record again as a new change, and must then get its result again.
func (m *machine) noteRecord(change *pb.Change, result []byte) {
	if m.table.kind == nil || m.table.kind.DescribeRecord == nil {
		return
	}
	entry, completed := m.table.kind.DescribeRecord(change.GetPorted(), result)
	nonce := "import " + entry.Subject
	if completed && !m.noted(nonce) {
		m.note(&pb.Change{WallTime: change.GetWallTime(), Author: change.GetAuthor(), Nonce: nonce}, entry)
	}
}

// unknownTable stands in on a node that does not run the table's kind. It passes a snapshot's records on unread, so
// that they are still there when the kind comes back.
type unknownTable struct {
	mu      sync.Mutex
	records [][]byte
}

func (*unknownTable) Apply([]byte, time.Time) ([]byte, error) {
	return nil, errors.New("it changes the table of a kind of service that this node does not run")
}

func (t *unknownTable) Snapshot() iter.Seq2[[]byte, error] {
	t.mu.Lock()
	defer t.mu.Unlock()
	records := t.records
	return func(yield func([]byte, error) bool) {
		for _, record := range records {
			if !yield(record, nil) {
				return
			}
		}
	}
}

func (t *unknownTable) Restore(records iter.Seq2[[]byte, error]) error {
	var all [][]byte
	for record, err := range records {
		if err != nil {
			return err
		}
		all = append(all, bytes.Clone(record))
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.records = all
	return nil
}


