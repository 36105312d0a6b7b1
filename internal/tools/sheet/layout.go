package sheet

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"scpnode/services"
)

// Layout is what one kind of import looks for in a file.
type Layout struct {
	// Columns are named by their index in a Row's methods. The first is a row's key.
	Columns  []Column
	Suspects []Suspect
	// Notes are words that show a header to be for people, as "name" does in "Last Name". They add to commonNotes.
	Notes []string
}

// Column is one that a reader looks for. Case, spaces and punctuation in a header do not count.
type Column struct {
	Name    string
	Aliases []string
	// CommonNames are tried only if the file has neither the name nor an alias.
	CommonNames []string
	Optional    bool // the file need not have it
	// Dates has the reader rewrite a cell such as 03/04/2030 with the year first, by the file's DateOrder.
	Dates bool
	// PastIsEmpty means that a date which has passed says no more than an empty cell. Under a common name, its order
	// then need not be known.
	PastIsEmpty bool
}

// Options hold what a file cannot say about itself. Errors name them by the flags of package sheetcli.
type Options struct {
	// Columns gives, for a Column's name, the header that it has in this file, or its position from 1.
	Columns map[string]string
	// Ignore holds the headers or positions of columns that must not be read.
	Ignore []string
	// Sheet names one sheet of a workbook, or one file of a zip archive.
	Sheet     string
	DateOrder DateOrder
	Numbers   NumberForm
	// Numbering is the catalog's. If it is empty, every number must be international.
	Numbering services.Numbering
	// Now tells which dates have passed.
	Now time.Time
	// MaxUnpacked, if it is not zero, lowers the limit on the bytes that a file may unpack to.
	MaxUnpacked int64
}

// references returns what Options.Columns gives for each column, or "".
func (l Layout) references(o Options) ([]string, error) {
	references := make([]string, len(l.Columns))
	for name, reference := range o.Columns {
		i := slices.IndexFunc(l.Columns, func(c Column) bool { return slices.Contains(c.spellings(), fold(name)) })
		switch {
		case i < 0:
			return nil, fmt.Errorf("--column: %.40q is not one of %s", name, names(l.Columns))
		case references[i] != "":
			return nil, fmt.Errorf("--column: %s is given twice", l.Columns[i].Name)
		}
		references[i] = reference
	}
	for _, reference := range slices.Concat(references, o.Ignore) {
		if at, ok := position(reference); ok && (at < 0 || at >= maxColumns) {
			return nil, fmt.Errorf("a column's position is from 1 to %d, and not %.20s", maxColumns, reference)
		}
	}
	return references, nil
}

// spellings returns the column's name and then its aliases, folded.
func (c Column) spellings() []string { return foldAll(append([]string{c.Name}, c.Aliases...)) }

func required(columns []Column) []Column {
	return slices.DeleteFunc(slices.Clone(columns), func(c Column) bool { return c.Optional })
}

func names(columns []Column) string {
	var all []string
	for _, c := range columns {
		all = append(all, c.Name)
	}
	return strings.Join(all, ", ")
}
