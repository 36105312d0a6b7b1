package table

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/services"
	"scpnode/services/table/internal/pb"
)

const maxIDBytes = 64

// Editor changes one table. Each change has an ID that is never used for another, and is safe to repeat with it.
type Editor struct {
	Table string
	// Uses are what the catalog needs of the table. A change that does not fit them is refused.
	Uses []services.TableUse
	// Store is the local copy.
	Store *Store
	// Log replicates a record to every node's Store, which applies it at least once, and returns the result.
	Log func(ctx context.Context, record []byte) (result []byte, err error)
}

// Editor returns one that changes a store which belongs to no cluster, as in a test.
func (s *Store) Editor(table string, now time.Time, uses ...services.TableUse) Editor {
	return Editor{table, uses, s, func(_ context.Context, record []byte) ([]byte, error) { return s.Apply(record, now) }}
}

// Commit says how staged chunks become the table.
type Commit struct {
	Chunks      uint32   `json:"chunks"`
	TextColumns []string `json:"text_columns,omitempty"`
	// Force allows an import that removes much of the table.
	Force  bool `json:"force,omitempty"`
	DryRun bool `json:"dry_run,omitempty"`
}

// Stage sends one of a Version's Chunks. They go in order, from 0.
func (e Editor) Stage(ctx context.Context, id string, index uint32, chunk []byte) error {
	header, rows, _ := strings.Cut(string(chunk), rowEnd)
	columns := row(header).cells()
	if err := CheckColumns(columns); err != nil {
		return refused(err)
	}
	b, err := newBase([]string{rows}, len(columns))
	if err != nil {
		return refused(err)
	}
	if err := (&Version{Info: Info{Columns: columns}, base: b}).Fit(e.Uses...); err != nil {
		return refused(err)
	}
	_, err = e.send(ctx, &pb.Record{Id: id, Step: &pb.Record_Stage{Stage: &pb.Stage{Index: index, Columns: columns, Chunk: rows}}})
	return err
}

// Commit shows calls all the staged chunks at once. After ErrNeedsForce the import is still staged.
func (e Editor) Commit(ctx context.Context, id string, c Commit) (Outcome, error) {
	commit := &pb.Commit{Chunks: c.Chunks, TextColumns: c.TextColumns, Force: c.Force, DryRun: c.DryRun}
	return e.send(ctx, &pb.Record{Id: id, Step: &pb.Record_Commit{Commit: commit}})
}

// Abandon frees what was staged, sooner than it would expire. It does not undo a commit.
func (e Editor) Abandon(ctx context.Context, id string) error {
	_, err := e.send(ctx, &pb.Record{Id: id, Step: &pb.Record_Abandon{Abandon: &pb.Abandon{}}})
	if errors.Is(err, ErrRefused) {
		return nil
	}
	return err
}

// Put adds a row, or replaces the one with its key.
func (e Editor) Put(ctx context.Context, id string, columns, cells []string) (Outcome, error) {
	r, err := newRow(columns, cells)
	if err != nil {
		return Outcome{}, refused(err)
	}
	alone := &Version{Info: Info{Columns: columns}, base: &base{}, edits: []edit{{r.key(), r}}}
	if err := alone.Fit(e.Uses...); err != nil {
		return Outcome{}, refused(err)
	}
	return e.send(ctx, &pb.Record{Id: id, Step: &pb.Record_Edit{Edit: &pb.Edit{Key: r.key(), Row: string(r), Columns: columns}}})
}

// Remove deletes the row with a key.
func (e Editor) Remove(ctx context.Context, id, key string) (Outcome, error) {
	return e.send(ctx, &pb.Record{Id: id, Step: &pb.Record_Edit{Edit: &pb.Edit{Key: key}}})
}

// Undo makes a new version with the rows of an earlier one, or for zero of the one before the current one.
func (e Editor) Undo(ctx context.Context, id string, to uint64, force bool) (Outcome, error) {
	// If there is no such version, the log says so, unless this is a repeat.
	if target, err := e.Store.UndoTarget(e.Table, to); err == nil {
		if err := target.Fit(e.Uses...); err != nil {
			return Outcome{}, refused(fmt.Errorf("version %d: %w", target.Version, err))
		}
	}
	return e.send(ctx, &pb.Record{Id: id, Step: &pb.Record_Undo{Undo: &pb.Undo{To: to, Force: force}}})
}

// Delete removes the table with all its versions.
func (e Editor) Delete(ctx context.Context, id string, force bool) (Outcome, error) {
	if len(e.Uses) > 0 && !force && e.Store.history(e.Table) != nil {
		return Outcome{}, fmt.Errorf("%w: the catalog uses %s at %s", ErrNeedsForce, e.Table, e.Uses[0].Setting)
	}
	return e.send(ctx, &pb.Record{Id: id, Step: &pb.Record_Delete{Delete: &pb.Delete{Force: force}}})
}

func refused(err error) error { return fmt.Errorf("%w: %w", ErrRefused, err) }

func (e Editor) send(ctx context.Context, record *pb.Record) (Outcome, error) {
	record.Format, record.Table = format, e.Table
	if err := services.CheckTableName(e.Table); err != nil {
		return Outcome{}, refused(err)
	}
	if id := record.GetId(); id == "" || len(id) > maxIDBytes {
		return Outcome{}, refused(fmt.Errorf("its ID must have 1 to %d bytes", maxIDBytes))
	}
	encoded, err := proto.Marshal(record)
	if err != nil {
		return Outcome{}, refused(errors.New("it holds text that is not UTF-8"))
	}
	if encoded, err = e.Log(ctx, encoded); err != nil {
		return Outcome{}, err
	}
	var result pb.Result
	if err := proto.Unmarshal(encoded, &result); err != nil {
		return Outcome{}, err
	}
	return outcomeOf(&result)
}
