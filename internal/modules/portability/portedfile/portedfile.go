// Package portedfile reads a user's file of ported numbers.
package portedfile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"scpnode/internal/tools/sheet"
	"scpnode/services/portability"
	"scpnode/stack/number"
)

// Options say how a file is read and applied.
type Options struct {
	Replace, DryRun bool
	// AllowEmpty lets a file with no rows replace the table.
	AllowEmpty bool
	// Force lets Replace remove much of the table. Without it Confirm, if it is set, is asked.
	Force   bool
	Confirm func(reason error) bool
	// At is the earliest time at which any row takes effect.
	At time.Time
	// Zone is that of times without an offset. If it is nil they are refused, unless they are well before Now.
	Zone *time.Location
	Now  time.Time
	// Sheet says how to read the file's columns and cells.
	Sheet sheet.Options

	actions map[string]portability.Action // from AddAction
}

// File is an import that has passed every check that needs no cluster.
type File struct {
	Rows    int
	Ignored []string // columns
	Chunks  [][]byte
	commit  portability.Commit
	confirm func(reason error) bool
}

// Read reads a whole file. The name is for errors.
func Read(name string, in io.Reader, o Options) (*File, error) {
	o.Sheet.Now = o.Now
	r, err := sheet.NewReader(name, in, layout, o.Sheet)
	if err != nil {
		return nil, err
	}
	f := &File{Ignored: r.Ignored()}
	var batch portability.Batch
	for row, err := range r.Rows() {
		if err != nil {
			return nil, err
		}
		change, err := readChange(row, &o)
		if err != nil {
			return nil, err
		}
		if err := batch.Add(change); err != nil {
			return nil, row.Errorf("%w", err)
		}
		f.Rows++
	}
	if f.Rows == 0 && o.Replace && !o.AllowEmpty {
		return nil, fmt.Errorf("%s has no rows, and would empty the table; if that is meant, give --allow-empty", name)
	}
	f.Chunks, err = batch.Chunks()
	if conflict, ok := errors.AsType[*portability.Conflict](err); ok {
		return nil, &sheet.Error{File: r.Name(), Line: conflict.Line, Cause: errors.New(conflict.Cause)}
	}
	f.commit = portability.Commit{Chunks: uint32(len(f.Chunks)), Replace: o.Replace, At: o.At, DryRun: o.DryRun}
	f.confirm = func(reason error) bool {
		return o.Force || f.Rows == 0 && o.AllowEmpty || o.Confirm != nil && o.Confirm(reason)
	}
	return f, err
}

func readChange(row sheet.Row, o *Options) (c portability.Change, err error) {
	c.Line = row.Line
	if c.Number, err = row.Number(numberColumn); err != nil {
		return c, err
	}
	if hasRange(row) {
		if c.Last, err = row.Number(lastColumn); err != nil {
			return c, err
		}
	}
	if row.Text(effectiveColumn) != "" {
		if c.Effective, err = readEffective(row, o); err != nil {
			return c, err
		}
	}
	if c.Action, err = o.action(row); err != nil {
		return c, err
	}
	switch {
	case c.Action == portability.Port:
		c.Routing, err = sheet.Parse(row, routingColumn, parseRouting)
	case c.Action == portability.Home && row.Text(routingColumn) != "":
		return c, row.Errorf("a number that is at home has no routing_number")
	}
	if c.Effective.IsZero() && c.Action != portability.Cancel {
		c.Effective = o.At
	}
	return c, err
}

// readEffective needs no zone for a time that has passed in every zone, since the row then takes effect at once.
func readEffective(row sheet.Row, o *Options) (time.Time, error) {
	if o.Zone == nil {
		inUTC, err := row.Time(effectiveColumn, time.UTC)
		if err != nil || inUTC.Before(o.Now.AddDate(0, 0, -1)) {
			return inUTC, err
		}
		// Under a header such as Date, today's date may be only that of the export.
		if row.ByCommonName(effectiveColumn) && sheet.HasPassed(row, row.Text(effectiveColumn)) {
			return inUTC, nil
		}
	}
	return row.Time(effectiveColumn, o.Zone)
}

func parseRouting(text string) (number.Digits, error) {
	code, err := sheet.Code(text)
	if err != nil {
		return "", err
	}
	return portability.ParseRouting(code)
}

// Importer is a node's portability.Imports, or a client of them.
type Importer interface {
	Stage(ctx context.Context, id string, index uint32, chunk []byte) error
	Commit(ctx context.Context, id string, c portability.Commit) (portability.Outcome, error)
	Abandon(ctx context.Context, id string) error
}

// Report is the result of an import.
type Report struct {
	Rows           int      `json:"rows"`
	DryRun         bool     `json:"dry_run"`
	IgnoredColumns []string `json:"ignored_columns,omitempty"`
	portability.Outcome
}

// abandonWithin bounds the tidying after a failure. What is left expires by itself.
const abandonWithin = 3 * time.Second

// Send stages the file and commits it, under a new ID. It calls staged after each chunk.
func (f *File) Send(ctx context.Context, to Importer, id string, staged func(bytes int)) (Report, error) {
	abandon := func(err error) error {
		tidying, cancel := context.WithTimeout(context.WithoutCancel(ctx), abandonWithin)
		defer cancel()
		_ = to.Abandon(tidying, id)
		return fmt.Errorf("nothing was applied: %w", err)
	}
	for i, chunk := range f.Chunks {
		if err := to.Stage(ctx, id, uint32(i), chunk); err != nil {
			return Report{}, abandon(err)
		}
		staged(len(chunk))
	}
	// Force is sent only when it is asked for, since a node of the first release does not know it.
	outcome, err := to.Commit(ctx, id, f.commit)
	if errors.Is(err, portability.ErrNeedsForce) {
		if !f.confirm(err) {
			return Report{}, abandon(err)
		}
		forced := f.commit
		forced.Force = true
		outcome, err = to.Commit(ctx, id, forced)
	}
	if err != nil && !errors.Is(err, portability.ErrRefused) && !f.commit.DryRun {
		err = fmt.Errorf("the import was applied whole or not at all, and it is safe to run again: %w", err)
	}
	return Report{f.Rows, f.commit.DryRun, f.Ignored, outcome}, err
}
