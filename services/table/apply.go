package table

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/internal/removal"
	"scpnode/services/table/internal/pb"
)

// format is the version of records and snapshots. The limits affect results, so they are part of it.
const format = 1

const (
	maxStoreBytes = 1 << 30 // of all the kept versions of all tables
	maxStagings   = 4
	stagingLife   = 5 * time.Minute // from the latest chunk
	maxFinished   = 1000            // changes whose results are kept, to answer a repeat
)

// staging is an import that has not been committed.
type staging struct {
	id, table string
	columns   []string
	expires   int64
	rows      *base
}

// Apply takes one record of the log, with the time that the leader gave it, and returns the result for
// whoever sent it. An error means that this replica cannot go on.
func (s *Store) Apply(encoded []byte, now time.Time) ([]byte, error) {
	var record pb.Record
	if err := proto.Unmarshal(encoded, &record); err != nil {
		return proto.Marshal(refusal(errors.New("the record is damaged")))
	}
	if record.GetFormat() > format {
		return nil, fmt.Errorf("a record of the named tables has format %d; upgrade this node", record.GetFormat())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	id := record.GetId()
	s.stagings = slices.DeleteFunc(s.stagings, func(st *staging) bool { return st.expires <= now.Unix() })
	if i := slices.IndexFunc(s.finished, func(f *pb.Finished) bool { return f.GetId() == id }); i >= 0 {
		return proto.Marshal(s.finished[i].GetResult())
	}
	result, err := s.apply(&record, time.Unix(now.Unix(), 0).UTC())
	if err != nil {
		result = refusal(err)
	}
	// A change that lacks only force stays open, so that a large file need not be sent again.
	if open := errors.Is(err, ErrNeedsForce) || err == nil && record.GetStage() != nil; !open {
		s.finish(id, result)
	}
	return proto.Marshal(result)
}

func (s *Store) finish(id string, result *pb.Result) {
	s.stagings = slices.DeleteFunc(s.stagings, func(st *staging) bool { return st.id == id })
	s.finished = append(s.finished[max(0, len(s.finished)+1-maxFinished):], &pb.Finished{Id: id, Result: result})
}

func (s *Store) apply(record *pb.Record, now time.Time) (*pb.Result, error) {
	name := record.GetTable()
	if err := services.CheckTableName(name); err != nil {
		return nil, err
	}
	switch step := record.GetStep().(type) {
	case *pb.Record_Stage:
		return &pb.Result{}, s.stage(record.GetId(), name, step.Stage, now)
	case *pb.Record_Commit:
		return s.commit(record.GetId(), name, step.Commit, now)
	case *pb.Record_Edit:
		return s.edit(name, step.Edit, now)
	case *pb.Record_Undo:
		return s.undo(name, step.Undo, now)
	case *pb.Record_Delete:
		return s.delete(name, step.Delete)
	default:
		return nil, errors.New("the import was abandoned")
	}
}

func (s *Store) staging(id, name string) *staging {
	if i := slices.IndexFunc(s.stagings, func(st *staging) bool { return st.id == id && st.table == name }); i >= 0 {
		return s.stagings[i]
	}
	return nil
}

var errNotStaged = fmt.Errorf("the import is unknown, or was dropped after %.0f minutes without a chunk; run it again", stagingLife.Minutes())

func (s *Store) stage(id, name string, step *pb.Stage, now time.Time) error {
	st, index := s.staging(id, name), int(step.GetIndex())
	switch {
	case st == nil && index > 0:
		return errNotStaged
	case st == nil && len(s.stagings) == maxStagings:
		return fmt.Errorf("%d other imports are under way; one that has stopped is dropped after %.0f minutes", maxStagings, stagingLife.Minutes())
	case st == nil:
		if err := CheckColumns(step.GetColumns()); err != nil {
			return err
		}
		st = &staging{id: id, table: name, columns: step.GetColumns(), rows: &base{}}
		s.stagings = append(s.stagings, st)
	case index < len(st.rows.chunks):
		return nil
	case index > len(st.rows.chunks):
		return fmt.Errorf("chunk %d came before chunk %d", index, len(st.rows.chunks))
	case !slices.Equal(st.columns, step.GetColumns()):
		return fmt.Errorf("chunk %d has other columns than the first", index)
	}
	st.expires = now.Add(stagingLife).Unix()
	return st.rows.load(step.GetChunk(), len(st.columns))
}

func (s *Store) commit(id, name string, step *pb.Commit, now time.Time) (*pb.Result, error) {
	st := s.staging(id, name)
	switch {
	case st == nil:
		return nil, errNotStaged
	case len(st.rows.chunks) != int(step.GetChunks()):
		return nil, fmt.Errorf("the import has %d chunks of %d", len(st.rows.chunks), step.GetChunks())
	}
	next := &Version{Info: Info{Change: "import", Rows: st.rows.rows, Columns: st.columns}, base: st.rows}
	for _, column := range st.columns {
		if slices.Contains(step.GetTextColumns(), column) {
			next.TextColumns = append(next.TextColumns, column)
		}
	}
	return s.replace(name, next, now, step.GetForce(), step.GetDryRun())
}

func (s *Store) undo(name string, step *pb.Undo, now time.Time) (*pb.Result, error) {
	target, err := s.UndoTarget(name, step.GetTo())
	if err != nil {
		return nil, err
	}
	next := *target
	next.Change = fmt.Sprint("undo to version ", target.Version)
	return s.replace(name, &next, now, step.GetForce(), false)
}

// replace makes a version the whole table, unless it is the same as the current one.
func (s *Store) replace(name string, next *Version, now time.Time, force, dryRun bool) (*pb.Result, error) {
	current := Empty()
	if h := s.history(name); h != nil {
		current = h.current
	}
	counts := Compare(current, next, 0).Counts
	same := counts.Unchanged == max(current.Rows, next.Rows) &&
		slices.Equal(current.Columns, next.Columns) && slices.Equal(current.TextColumns, next.TextColumns)
	switch {
	case dryRun || same:
		return resultOf(current.Version, next.Rows, counts, ""), nil
	case !force && removal.TooMuch(counts.Removed, current.Rows):
		return nil, fmt.Errorf("%w: it would remove %d of the %d rows of %s", ErrNeedsForce, counts.Removed, current.Rows, name)
	}
	return s.add(name, next, counts, now)
}

func (s *Store) edit(name string, step *pb.Edit, now time.Time) (*pb.Result, error) {
	current, err := s.Version(name, 0)
	if err != nil {
		return nil, err
	}
	e := edit{step.GetKey(), row(step.GetRow())}
	if err := checkEdit(e, step.GetColumns(), current); err != nil {
		return nil, err
	}
	next, counts := *current, Counts{}
	next.Change = "put"
	switch old := s.history(name).find(e.key); {
	case old == "" && e.row == "":
		return nil, fmt.Errorf("%w: %s has no key %.40q", ErrNoRow, name, e.key)
	case old == e.row:
		return resultOf(current.Version, current.Rows, Counts{Unchanged: current.Rows}, ""), nil
	case old == "":
		counts.Added = 1
	case e.row == "":
		counts.Removed, next.Change = 1, "remove"
	default:
		counts.Changed = 1
	}
	counts.Unchanged = current.Rows - counts.Changed - counts.Removed
	next.Rows += counts.Added - counts.Removed
	if next.Rows > MaxRows {
		return nil, errTooLarge
	}
	if err := next.setRow(e); err != nil {
		return nil, err
	}
	return s.add(name, &next, counts, now)
}

func checkEdit(e edit, columns []string, v *Version) error {
	switch {
	case e.key == "" || len(e.key) > MaxKeyBytes:
		return fmt.Errorf("a key has 1 to %d bytes", MaxKeyBytes)
	case e.row == "":
		return nil
	case !slices.Equal(columns, v.Columns):
		return errors.New("the table's columns have changed meanwhile")
	case e.row.key() != e.key:
		return errors.New("the row has another key")
	}
	_, err := newRow(columns, e.row.cells())
	return err
}

// add gives calls a new version.
func (s *Store) add(name string, next *Version, counts Counts, now time.Time) (*pb.Result, error) {
	all, old := maps.Clone(*s.tables.Load()), &history{current: Empty()}
	if all[name] != nil {
		old = all[name]
	} else if len(all) == MaxTables {
		return nil, fmt.Errorf("there are %d tables already, which is the limit", MaxTables)
	}
	next.Version, next.Applied = old.current.Version+1, now
	if next.base.version == 0 {
		next.base.version = next.Version
	}
	all[name] = newHistory(append(slices.Clone(old.versions), next), old.index)
	total := 0
	for _, h := range all {
		total += h.bytes
	}
	if total > maxStoreBytes && all[name].bytes > old.bytes {
		return nil, fmt.Errorf("all the tables' kept versions would be over the limit of %d MiB; delete a table", maxStoreBytes>>20)
	}
	s.tables.Store(&all)
	return resultOf(next.Version, next.Rows, counts, next.Change), nil
}

func (s *Store) delete(name string, step *pb.Delete) (*pb.Result, error) {
	current, err := s.Version(name, 0)
	if err != nil {
		return nil, err
	}
	if !step.GetForce() && removal.TooMuch(current.Rows, current.Rows) {
		return nil, fmt.Errorf("%w: it would remove all %d rows of %s, with no undo", ErrNeedsForce, current.Rows, name)
	}
	all := maps.Clone(*s.tables.Load())
	delete(all, name)
	s.tables.Store(&all)
	return resultOf(0, 0, Counts{Removed: current.Rows}, "delete"), nil
}
