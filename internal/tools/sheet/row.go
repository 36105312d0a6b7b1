package sheet

import (
	"fmt"
	"slices"
)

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
func (r Row) Text(column int) string { return r.cell(r.reader.header.places[column]) }

// ByCommonName reports whether a column was found by one of its CommonNames. Such a header may mean something else.
func (r Row) ByCommonName(column int) bool {
	return slices.Contains(r.reader.header.byCommonName, column)
}

func (r Row) cell(at int) string {
	if at < 0 || at >= len(r.cells) {
		return ""
	}
	return clean(r.cells[at])
}

// Parse reads a cell that may not be empty, and adds its line and column to any error.
func Parse[T any](r Row, column int, parse func(string) (T, error)) (value T, err error) {
	label := r.reader.header.labels[column]
	text := r.Text(column)
	if text == "" {
		return value, r.Errorf("%s is empty", label)
	}
	if value, err = parse(text); err != nil {
		return value, r.Errorf("%s: %w", label, err)
	}
	return value, nil
}
