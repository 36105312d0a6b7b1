package tablefile

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"scpnode/internal/tools/sheet"
	"scpnode/services"
	"scpnode/services/table"
)

// Importer is a node's table.Editor, or a client of one.
type Importer interface {
	Stage(ctx context.Context, id string, index uint32, chunk []byte) error
	Commit(ctx context.Context, id string, c table.Commit) (table.Outcome, error)
	Abandon(ctx context.Context, id string) error
}

// Sending says how a file is applied.
type Sending struct {
	DryRun, Force bool
	// Confirm, if set, is asked whether to go on with an import that removes much of the table.
	Confirm func(reason error) bool
}

// Report is the result of an import.
type Report struct {
	table.Outcome
	Columns        []string `json:"columns"`
	DryRun         bool     `json:"dry_run"`
	IgnoredColumns []string `json:"ignored_columns,omitempty"`
}

// abandonWithin bounds the tidying after a failure. What is left expires by itself.
const abandonWithin = 3 * time.Second

// Send stages the file and commits it.
func (f *File) Send(ctx context.Context, to Importer, s Sending) (Report, error) {
	id, chunks := rand.Text(), f.Chunks()
	abandon := func(err error) error {
		tidying, cancel := context.WithTimeout(context.WithoutCancel(ctx), abandonWithin)
		defer cancel()
		_ = to.Abandon(tidying, id)
		return fmt.Errorf("nothing was applied: %w", err)
	}
	for i, chunk := range chunks {
		if err := to.Stage(ctx, id, uint32(i), chunk); err != nil {
			return Report{}, abandon(f.withLine(err))
		}
	}
	commit := table.Commit{Chunks: uint32(len(chunks)), TextColumns: f.TextColumns, Force: s.Force, DryRun: s.DryRun}
	outcome, err := to.Commit(ctx, id, commit)
	if errors.Is(err, table.ErrNeedsForce) {
		if s.Confirm == nil || !s.Confirm(err) {
			return Report{}, abandon(err)
		}
		commit.Force = true
		outcome, err = to.Commit(ctx, id, commit)
	}
	if err != nil && !errors.Is(err, table.ErrRefused) && !s.DryRun {
		err = fmt.Errorf("the import was applied whole or not at all, and it is safe to run again: %w", err)
	}
	return Report{outcome, f.Columns, s.DryRun, f.Ignored}, err
}

// withLine names the line of a row that does not fit the catalog.
func (f *File) withLine(err error) error {
	if unfit := table.ParseUnfit(err.Error()); unfit != nil {
		if line := f.batch.Line(unfit.Key); line > 0 {
			return &sheet.Error{File: f.name, Line: line, Cause: errors.New(unfit.Cause)}
		}
	}
	return err
}

// InMemory returns bytes in the form that Read takes.
func InMemory(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

// Load makes a file the whole of a table, in a store that belongs to no cluster. It checks the rows against those of
// the uses that name the table.
func Load(store *table.Store, name string, in io.Reader, uses ...services.TableUse) error {
	data, err := io.ReadAll(in)
	if err != nil {
		return err
	}
	uses = UsesOf(name, uses)
	f, err := Read(name, InMemory(data), Options{Hints: HintsFor(nil, uses)})
	if err != nil {
		return err
	}
	_, err = f.Send(context.Background(), store.Editor(name, time.Now(), uses...), Sending{Force: true})
	return err
}

// UsesOf returns those of a catalog's uses that name a table.
func UsesOf(name string, all []services.TableUse) (uses []services.TableUse) {
	for _, use := range all {
		if use.Table == name {
			uses = append(uses, use)
		}
	}
	return uses
}
