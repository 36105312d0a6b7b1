// Package sheet reads the tables that users keep in spreadsheets or get from databases, and writes CSV.
//
// However a file was saved or packed, it gives the same rows. What is damaged, or could mean two things, is refused
// with its line and cause, and the flag that settles it: nothing is guessed.
package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Error is a fault in a file.
type Error struct {
	File  string
	Line  int
	Cause error
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Cause) }
func (e *Error) Unwrap() error { return e.Cause }

// source is the rows of a CSV file or of a sheet. Each method returns the line of its row or error, and io.EOF at the end.
type source interface {
	// splits reads a row that may be the header, in each way that it can be split into cells.
	splits() (line int, ways []split, err error)
	// next reads a row below the header. Its cells are valid until the next call.
	next(h *header) (line int, cells []string, err error)
}

type split struct {
	separator rune // 0 in a workbook
	cells     []string
}

// Reader streams the rows of one file.
type Reader struct {
	file   string
	layout Layout
	source source
	header header
	unused []unusedColumn
	plan   plan
	dates  dateReader
	now    time.Time
}

// NewReader reads as far as the header. The file's name is for errors. A zip archive or a workbook is read into
// memory, unless in is also an io.ReaderAt and an io.Seeker.
func NewReader(file string, in io.Reader, layout Layout, o Options) (*Reader, error) {
	search, err := newHeaderSearch(layout, o)
	if err != nil {
		return nil, err
	}
	tables, err := unpack(in, cmp.Or(o.MaxUnpacked, maxUnpackedBytes))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	if tables, err = selectTables(tables, o.Sheet); err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	r, err := openOnly(file, tables, search)
	if err != nil {
		return nil, err
	}
	r.layout, r.now = layout, o.Now
	r.unused = r.findUnused()
	r.plan = newPlan(o.Numbering, o.Numbers)
	r.dates = newDateReader(r, o.DateOrder)
	return r, nil
}

// selectTables returns the table with that name, or for no name all that are not hidden.
func selectTables(tables []table, name string) ([]table, error) {
	selected := slices.DeleteFunc(slices.Clone(tables), func(t table) bool {
		if name == "" {
			return t.hidden
		}
		return !strings.EqualFold(t.name, name)
	})
	switch {
	case len(selected) > 0:
		return selected, nil
	case name == "":
		return nil, errors.New("it holds no table")
	case len(tables) == 1 && tables[0].name == "":
		return nil, errors.New("--sheet is for a workbook or a zip archive")
	}
	return nil, fmt.Errorf("--sheet: it holds no %.40q, only %.300s", name, tableNames(tables))
}

// openOnly opens the one table that has data. One with no header and no telephone numbers is taken for notes.
func openOnly(file string, tables []table, search *headerSearch) (*Reader, error) {
	var (
		opened           *Reader
		openErr, noteErr error
		withData         []table
	)
	for _, t := range tables {
		r, err := open(file, t, search)
		if absent, ok := errors.AsType[*noHeader](err); ok && !absent.sawNumbers {
			noteErr = cmp.Or(noteErr, err)
			continue
		}
		opened, openErr = r, err
		withData = append(withData, t)
	}
	switch len(withData) {
	case 0:
		return nil, noteErr
	case 1:
		return opened, openErr
	}
	return nil, fmt.Errorf("%s: each of %.300s may hold rows; choose one with --sheet NAME", file, tableNames(withData))
}

func open(file string, t table, search *headerSearch) (*Reader, error) {
	if t.name != "" {
		file = fmt.Sprintf("%s[%s]", file, printable(t.name))
	}
	rows, err := t.open()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	h, err := search.find(rows)
	if err != nil {
		return nil, &Error{file, h.line, err}
	}
	return &Reader{file: file, source: rows, header: h}, nil
}

func tableNames(tables []table) string {
	var quoted []string
	for _, t := range tables {
		quoted = append(quoted, fmt.Sprintf("%q", t.name))
	}
	return strings.Join(quoted, ", ")
}

// Name returns the file's name as errors give it, with that of the sheet.
func (r *Reader) Name() string { return r.file }

// Has reports whether the file has a column.
func (r *Reader) Has(column int) bool { return r.header.places[column] >= 0 }

// Ignored returns the headers that are not those of any Column, for the user to see. Without a header, it returns positions.
func (r *Reader) Ignored() (headers []string) {
	for _, u := range r.unused {
		switch {
		case r.header.cells == nil:
			headers = append(headers, strconv.Itoa(u.at+1))
		case u.header != "":
			headers = append(headers, u.header)
		}
	}
	return headers
}

// Rows yields each row that is not blank, and stops after an error. A Row is valid until the next is read.
// An error about an earlier row may come last, so nothing must be applied before the end.
func (r *Reader) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for {
			row, err := r.dates.next()
			if errors.Is(err, io.EOF) {
				if err = r.plan.unsettled(); err == nil {
					return
				}
			}
			if !yield(row, err) || err != nil {
				return
			}
		}
	}
}

// next returns the next row that is not blank, with its dates as they were written.
func (r *Reader) next() (Row, error) {
	row := Row{Line: r.header.line, reader: r, cells: r.header.firstRow}
	r.header.firstRow = nil
	for blank(row.cells) {
		var err error
		row.Line, row.cells, err = r.source.next(&r.header)
		if errors.Is(err, io.EOF) {
			return Row{}, io.EOF
		}
		if err != nil {
			return Row{}, &Error{r.file, row.Line, err}
		}
	}
	if width := r.header.width; len(row.cells) > width && !blank(row.cells[width:]) {
		return Row{}, row.Errorf("%w", r.header.tooWide(len(row.cells)))
	}
	return row, r.checkUnused(row)
}

func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool { return clean(cell) != "" })
}
