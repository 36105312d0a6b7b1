// Package sheet reads and writes the CSV files that users keep in spreadsheets.
//
// However a file was saved, it gives the same rows. What is damaged, or could mean two things, is refused
// with its line and cause: nothing is guessed.
package sheet

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
)

// Column is one that a reader looks for. Case, spaces and punctuation in a header do not count.
type Column struct {
	Name     string
	Aliases  []string
	Optional bool // the file need not have it
}

// Error is a fault in a file.
type Error struct {
	File  string
	Line  int
	Cause error
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Cause) }
func (e *Error) Unwrap() error { return e.Cause }

// Reader streams the rows of one file, in constant memory.
type Reader struct {
	file    string
	columns []Column
	header  header
	text    *text
	csv     *csv.Reader
}

// NewReader reads as far as the header. The file's name is for errors. A Row's methods take a column by its
// index among those given here.
func NewReader(file string, in io.Reader, columns ...Column) (*Reader, error) {
	r := &Reader{file: file, columns: columns}
	var err error
	if r.text, err = decode(in); err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	lines := bufio.NewReaderSize(r.text, bufferBytes)
	if r.header, err = findHeader(lines, columns); err != nil {
		return nil, &Error{file, r.header.line, err}
	}
	r.csv = newCSV(lines, r.header.separator)
	return r, nil
}

func newCSV(in io.Reader, separator rune) *csv.Reader {
	c := csv.NewReader(in)
	c.Comma, c.FieldsPerRecord, c.ReuseRecord = separator, -1, true
	c.TrimLeadingSpace = separator != '\t' // or it would swallow empty cells
	return c
}

// Has reports whether the file has a column.
func (r *Reader) Has(column int) bool { return r.header.places[column] >= 0 }

// Ignored returns the headers that are not those of any Column, for the user to see.
func (r *Reader) Ignored() []string { return r.header.ignored }

// Rows yields each row that is not blank, and stops after an error. A Row is valid until the next is read.
func (r *Reader) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for {
			row, err := r.next()
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				yield(row, err)
				return
			}
			if !blank(row.cells) && !yield(row, nil) {
				return
			}
		}
	}
}

func (r *Reader) next() (Row, error) {
	r.text.rowBytes = 0
	cells, err := r.csv.Read()
	if len(cells) == 0 && errors.Is(err, io.EOF) {
		return Row{}, err
	}
	if bad, ok := errors.AsType[*csv.ParseError](err); ok {
		return Row{}, &Error{r.file, r.header.line + bad.StartLine, errQuote}
	}
	if len(cells) == 0 {
		return Row{}, fmt.Errorf("%s: %w", r.file, err)
	}
	line, _ := r.csv.FieldPos(0)
	row := Row{Line: r.header.line + line, reader: r, cells: cells}
	if err != nil {
		return Row{}, row.Errorf("%w", err)
	}
	if width := r.header.width; len(cells) > width && !blank(cells[width:]) {
		return Row{}, row.Errorf("the row has %d cells and the header %d; put quotes round a value that holds %q", len(cells), width, r.header.separator)
	}
	return row, nil
}

var errQuote = errors.New(`a quote is out of place or never closed; a cell with a quote in it is written "like ""this"""`)

func blank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool { return clean(cell) != "" })
}

// Row is one row of a file.
type Row struct {
	Line   int // where it starts, from 1
	reader *Reader
	cells  []string
}

// Errorf returns an *Error at the row's line.
func (r Row) Errorf(format string, args ...any) error {
	return &Error{r.reader.file, r.Line, fmt.Errorf(format, args...)}
}

// Text returns a cell without the space round it. It is empty if the file or the row lacks the column.
func (r Row) Text(column int) string {
	if at := r.reader.header.places[column]; at >= 0 && at < len(r.cells) {
		return clean(r.cells[at])
	}
	return ""
}

// Parse reads a cell that may not be empty, and adds its line and column to any error.
func Parse[T any](r Row, column int, parse func(string) (T, error)) (value T, err error) {
	name := r.reader.columns[column].Name
	text := r.Text(column)
	if text == "" {
		return value, r.Errorf("%s is empty", name)
	}
	if value, err = parse(text); err != nil {
		return value, r.Errorf("%s: %w", name, err)
	}
	return value, nil
}

func names(columns []Column) string {
	var required []string
	for _, c := range columns {
		if !c.Optional {
			required = append(required, c.Name)
		}
	}
	return strings.Join(required, ", ")
}
