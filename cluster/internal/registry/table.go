package registry

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/stack/number"
)

const (
	// maxTableRecord keeps one entry from holding up Raft's heartbeats for long.
	maxTableRecord = 1 << 20
	// maxTrialBytes bounds a table of which a copy is made to try each record on.
	maxTrialBytes = 1 << 20
)

// table is the registry's copy of a kind's replicated table.
type table struct {
	services.Table
	name string         // the kind's
	kind *services.Kind // nil if this node does not run that kind
	// used is set by the first record. Until then the table is in no snapshot and no hash, as at feature level 1.
	used atomic.Bool
}

func newTable(kind *services.Kind) *table {
	return &table{Table: kind.NewTable(), name: kind.Name, kind: kind}
}

// Table returns this node's copy of a kind's table, or nil.
func (r *Registry) Table(kind string) services.Table {
	if t := r.machine.tables.ofKind(kind); t != nil {
		return t.Table
	}
	return nil
}

// Lookup returns the routing number of a ported number.
func (r *Registry) Lookup(n services.Number, at time.Time) (routing number.Digits, ported bool) {
	if r.machine.tables.numbers == nil {
		return "", false
	}
	return r.machine.tables.numbers.Lookup(n, at)
}

// Tables returns the operator's named tables.
func (r *Registry) Tables() services.Tables { return r.machine.tables.named }

// ChangeTable commits a record of a kind's table, at least once, and returns its result.
func (r *Registry) ChangeTable(ctx context.Context, kind string, record []byte) ([]byte, error) {
	t := r.machine.tables.ofKind(kind)
	if t == nil {
		return nil, fmt.Errorf("this node runs no kind of service %.63q with a table", kind)
	}
	if len(record) > maxTableRecord {
		return nil, fmt.Errorf("a record of %d bytes is over the limit of %d", len(record), maxTableRecord)
	}
	change := &pb.Change{Body: &pb.Change_Table{Table: &pb.TableRecord{Kind: kind, Record: record}}}
	if t == r.machine.tables.first {
		change.Body = &pb.Change_Ported{Ported: record}
	}
	if err := r.admit(change); err != nil {
		return nil, err
	}
	if err := t.try(record); err != nil {
		return nil, err
	}
	receipt, err := r.Commit(ctx, change)
	return receipt.GetTableResult(), err
}

// admit refuses a change that some member could not read.
func (r *Registry) admit(change *pb.Change) error {
	level := r.Level()
	if level >= feature.Latest {
		return nil
	}
	encoded, err := proto.Marshal(change)
	if err == nil {
		err = level.Permits(change.ProtoReflect().Descriptor(), encoded)
	}
	if err != nil {
		return fmt.Errorf("%w: %w; upgrade every member, or lift the feature_level that holds it", membership.ErrUnsafe, err)
	}
	return nil
}

// try applies a record to a spare table. An error or a panic there would halt every node once the record was
// committed, and again at each start.
func (t *table) try(record []byte) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the record was not committed, since the table of the kind %q panics on it: %v", t.name, cause)
		}
	}()
	spare := t.kind.NewTable()
	if t.kind.FeatureLevel == 0 { // the built-in tables are fuzzed instead, and are too large to copy
		if err := copyIfSmall(spare, t.Table); err != nil {
			return fmt.Errorf("the table of the kind %q cannot restore its own snapshot: %w", t.name, err)
		}
	}
	result, err := spare.Apply(record, time.Now())
	if err == nil && t.kind.DescribeRecord != nil {
		t.kind.DescribeRecord(record, result)
	}
	return err
}

func copyIfSmall(to, from services.Table) error {
	var records [][]byte
	size := 0
	for record, err := range from.Snapshot() {
		size += len(record) + 1
		if err != nil || size > maxTrialBytes {
			return err
		}
		records = append(records, bytes.Clone(record))
	}
	return to.Restore(each(records))
}

func each(records [][]byte) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		for _, record := range records {
			if !yield(record, nil) {
				return
			}
		}
	}
}

// changeTable applies a record, and notes the change that it completes, once. The change's nonce cannot tell a repeat
// here: a client may send a record again as a new change, and must then get its result again.
func (m *machine) changeTable(change *pb.Change, t *table, record []byte) ([]byte, error) {
	t.used.Store(true)
	result, err := t.Apply(record, time.UnixMilli(change.GetWallTime()))
	if err != nil || t.kind.DescribeRecord == nil {
		return result, err
	}
	entry, completed := t.kind.DescribeRecord(record, result)
	if !completed {
		return result, nil
	}
	nonce := "import " + entry.Subject // as the first release has it
	if t != m.tables.first {
		nonce = fmt.Sprintf("%s %.8x%.8x", t.name, sha256.Sum256(record), sha256.Sum256(result))
	}
	if !m.noted(nonce) {
		m.note(&pb.Change{WallTime: change.GetWallTime(), Author: change.GetAuthor(), Nonce: nonce}, entry)
	}
	return result, nil
}

// unknownTable stands in on a node that does not run the table's kind. It passes a snapshot's records on unread, so
// that they are still there when the kind comes back.
type unknownTable struct {
	name    string
	mu      sync.Mutex
	records [][]byte
}

func (t *unknownTable) Apply([]byte, time.Time) ([]byte, error) {
	return nil, fmt.Errorf("it changes the table of a kind of service that this node does not run (%.63s)", t.name)
}

func (t *unknownTable) Snapshot() iter.Seq2[[]byte, error] {
	t.mu.Lock()
	defer t.mu.Unlock()
	return each(t.records)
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
