package registry

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/services/catalog"
	named "scpnode/services/table"
)

// list is a table of a program's own kind. It panics on a record that it has already.
type list struct{ records [][]byte }

func (l *list) Apply(record []byte, _ time.Time) ([]byte, error) {
	if slices.ContainsFunc(l.records, func(r []byte) bool { return bytes.Equal(r, record) }) {
		panic("twice")
	}
	l.records = append(l.records, record)
	return nil, nil
}

func (l *list) Snapshot() iter.Seq2[[]byte, error] { return each(l.records) }

func (l *list) Restore(records iter.Seq2[[]byte, error]) error {
	var all unknownTable
	err := all.Restore(records)
	l.records = all.records
	return err
}

var listKind = &services.Kind{Name: "list", NewTable: func() services.Table { return &list{} }}

func withList(t *testing.T) testRegistry {
	r := newTestRegistry(t)
	r.machine.tables = newTableSet(append(catalog.BuiltinKinds(), listKind))
	r.Level = func() feature.Level { return feature.Latest }
	return r
}

func tableChange(kind string, record []byte) *pb.Change {
	return &pb.Change{Body: &pb.Change_Table{Table: &pb.TableRecord{Kind: kind, Record: record}}}
}

// importTable applies every record twice.
func (r testRegistry) importTable(value string) {
	e := named.Editor{Table: "t", Log: func(_ context.Context, record []byte) ([]byte, error) {
		r.refuses(tableChange(services.NamedTables, record))
		r.refuses(tableChange(services.NamedTables, record))
		return nil, nil
	}}
	r.check(e.Stage(r.t.Context(), "import", 0, []byte("k\x00v\x011\x00"+value+"\x01")))
	_, err := e.Commit(r.t.Context(), "import", named.Commit{Chunks: 1})
	r.check(err)
}

func TestEachKindsTableOutlastsANodeThatDoesNotRunIt(t *testing.T) {
	r := withList(t)
	r.refuses(tableChange("list", []byte("a")))
	r.refuses(tableChange("list", nil))
	r.importTable("x")

	without := restored(t, r.save())
	back := withList(t)
	back.check(back.machine.Restore(io.NopCloser(bytes.NewReader(without.save()))))
	row, _ := back.Tables().Row("t", "1")
	if got := fmt.Sprintf("%q", back.Table("list").(*list).records); got != `["a" ""]` || row.Get("v") != "x" || without.Table("list") != nil {
		t.Errorf("the list is %s, and the row %v", got, row)
	}
	if notes := back.Notes(); len(notes) != 1 || notes[0].GetAction() != "table.import" || notes[0].GetDetail() != "version 1: added 1, changed 0, removed 0" {
		t.Errorf("the notes are %v", notes)
	}
	if r.machine.Digest() != without.machine.Digest() {
		t.Error("the hashes differ")
	}
}

func TestTheHashCoversTheRowsOfNamedTables(t *testing.T) {
	one, other := newTestRegistry(t), newTestRegistry(t)
	one.importTable("x")
	other.importTable("y")
	if one.machine.Digest() == other.machine.Digest() {
		t.Error("the hashes are the same")
	}
}

func TestATableIsInNoSnapshotUntilItIsUsed(t *testing.T) {
	r := withList(t)
	empty := r.save()
	if !bytes.Equal(empty, newTestRegistry(t).save()) || bytes.Contains(empty, []byte(services.NamedTables)) {
		t.Errorf("the first release could not read %q", empty)
	}
	r.importTable("x")
	r.check(r.machine.Restore(io.NopCloser(bytes.NewReader(empty))))
	if _, found := r.Tables().Row("t", "1"); found {
		t.Error("a table outlasted a snapshot that lacks it")
	}
}

func TestARecordThatWouldHaltEveryNodeIsNotCommitted(t *testing.T) {
	r := withList(t)
	r.refuses(tableChange("list", []byte("a")))
	if _, err := r.ChangeTable(t.Context(), "list", []byte("a")); !strings.Contains(fmt.Sprint(err), "panics on it: twice") {
		t.Errorf("got %v", err)
	}
	r.Level = func() feature.Level { return feature.First }
	if _, err := r.ChangeTable(t.Context(), services.NamedTables, nil); !errors.Is(err, membership.ErrUnsafe) {
		t.Errorf("at the first level, got %v", err)
	}
}

func TestACopyIsBehindAtOnceAfterAStartAndLaterOnlyIfItStaysSo(t *testing.T) {
	var l lag
	now := time.Unix(0, 0)
	if !l.behind(0, now) {
		t.Error("a copy that has not asked is taken to be up to date")
	}
	for i, step := range []struct {
		after             time.Duration
		applied, furthest uint64
		behind            bool
	}{
		{0, 5, 0, false}, // alone
		{0, 5, 9, true},
		{0, 9, 20, false},
		{lagLimit - 1, 10, 30, false},
		{1, 19, 40, true},
		{0, 19, 19, false}, // the others that were ahead have gone
	} {
		now = now.Add(step.after)
		l.note(step.applied, step.furthest, step.furthest > 0, now)
		if l.behind(step.applied, now) != step.behind {
			t.Errorf("step %d: %+v", i, step)
		}
	}
}
