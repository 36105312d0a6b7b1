package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"unicode"
)

// Free is the layout of a file whose header says which columns there are.
type Free struct {
	// Key names the column that is read first. By default that is the file's first.
	Key string
	// Known are names that the header is likely to have. A header that differs only in case and punctuation takes the name.
	Known []string
	// HeaderLine, if it is not zero, is where the header is.
	HeaderLine int
}

// unnamed refuses a value that would otherwise be dropped without a word.
var unnamed = Suspect{What: "a cell of a column that has no name", Value: func(Row, string) bool { return true }}

// NewFreeReader is NewReader for such a file, which it reads twice. It returns the names of the columns, in lower case
// with underscores. Options.Columns gives some of them other names.
func NewFreeReader(file string, in *io.SectionReader, free Free, o Options) (_ *Reader, columns []string, err error) {
	open := func() ([]table, error) {
		tables, err := unpack(io.NewSectionReader(in, 0, in.Size()), cmp.Or(o.MaxUnpacked, maxUnpackedBytes))
		if err != nil {
			return nil, err
		}
		return selectTables(tables, o.Sheet)
	}
	tables, err := open()
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", file, err)
	}
	chosen, top, err := free.chooseTable(file, tables)
	if err != nil {
		return nil, nil, err
	}
	r := &Reader{file: nameOf(file, tables[chosen]), now: o.Now, plan: newPlan(o.Numbering, o.Numbers)}
	if r.header, err = free.findHeader(top, o); err == nil {
		columns, err = free.place(&r.header, o)
	}
	if err != nil {
		return nil, nil, &Error{r.file, r.header.line, err}
	}
	if tables, err = open(); err == nil {
		r.source, err = openAfter(tables[chosen], r.header.line)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", r.file, err)
	}
	r.layout.Suspects = []Suspect{unnamed}
	for _, name := range columns {
		r.layout.Columns = append(r.layout.Columns, Column{Name: name})
	}
	r.unused = r.findUnused()
	r.dates = newDateReader(r, o.DateOrder)
	return r, columns, nil
}

func nameOf(file string, t table) string {
	if t.name == "" {
		return file
	}
	return fmt.Sprintf("%s[%s]", file, printable(t.name))
}

func openAfter(t table, line int) (source, error) {
	rows, err := t.open()
	for at := 0; err == nil && at < line; {
		at, _, err = rows.splits()
	}
	return rows, err
}

// chooseTable returns the one table that has data, with its first rows. Beside one that has several columns, one with
// a single column and no numbers is taken for notes.
func (f Free) chooseTable(file string, tables []table) (chosen int, top []topRow, err error) {
	var data, notes []int
	tops := make([][]topRow, len(tables))
	for i, t := range tables {
		if tops[i], err = f.readTop(nameOf(file, t), t); err != nil {
			return 0, nil, err
		}
		switch {
		case slices.ContainsFunc(tops[i], func(r topRow) bool { return r.filled() > 1 || r.hasNumber() }):
			data = append(data, i)
		case len(tops[i]) > 0:
			notes = append(notes, i)
		}
	}
	if len(data) == 0 {
		data = notes
	}
	switch len(data) {
	case 0:
		return 0, nil, fmt.Errorf("%s is empty; it needs at least a header that names the columns", file)
	case 1:
		return data[0], tops[data[0]], nil
	}
	var rivals []table
	for _, i := range data {
		rivals = append(rivals, tables[i])
	}
	return 0, nil, fmt.Errorf("%s: each of %.300s may hold rows; choose one with --sheet NAME", file, tableNames(rivals))
}

// place names the columns of a header, and puts the key first.
func (f Free) place(h *header, o Options) (columns []string, err error) {
	folded := foldAll(h.cells)
	names := make([]string, h.width)
	for at, cell := range h.cells[:min(h.width, len(h.cells))] {
		names[at] = f.nameFor(cell)
	}
	for _, name := range slices.Sorted(maps.Keys(o.Columns)) {
		at := h.resolve(o.Columns[name], folded)
		if at < 0 {
			return nil, fmt.Errorf("the header has no column %.40q, which --column gives for %s", o.Columns[name], name)
		}
		names[at] = f.nameFor(name)
	}
	for _, reference := range o.Ignore {
		h.ignored = append(h.ignored, h.resolve(reference, folded))
	}
	for at, name := range names {
		if name == "" || slices.Contains(h.ignored, at) {
			continue
		}
		if first := slices.Index(columns, name); first >= 0 {
			return nil, fmt.Errorf("columns %d and %d are both %s; give --column NAME=%[2]d, or --ignore-column %[2]d", h.places[first]+1, at+1, name)
		}
		columns, h.places = append(columns, name), append(h.places, at)
	}
	if len(columns) == 0 {
		return nil, errors.New("the header names no column that is read")
	}
	if f.Key != "" {
		key := slices.Index(columns, f.nameFor(f.Key))
		if key < 0 {
			return nil, fmt.Errorf("the header has no column %s; give its header or position with --column %[1]s=HEADER", f.Key)
		}
		columns, h.places = toFront(columns, key), toFront(h.places, key)
	}
	h.labels = columns
	return columns, nil
}

func toFront[T any](list []T, i int) []T { return slices.Concat(list[i:i+1], list[:i], list[i+1:]) }

func (f Free) nameFor(cell string) string {
	if i := slices.Index(foldAll(f.Known), fold(cell)); i >= 0 {
		return f.Known[i]
	}
	return ColumnName(cell)
}

// ColumnName turns a header such as "Per Minute" into per_minute.
func ColumnName(header string) string {
	words := strings.FieldsFunc(clean(header), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) })
	return strings.ToLower(strings.Join(words, "_"))
}

// DecimalComma reports whether the file's separator is one that is used where the decimal mark is a comma.
func (r *Reader) DecimalComma() bool { return r.header.separator == ';' }

// IsHeader reports whether a row repeats the header, as it does where two files were joined.
func (r Row) IsHeader() bool {
	h := &r.reader.header
	return h.cells != nil && !slices.ContainsFunc(h.places, func(at int) bool { return r.cell(at) != clean(h.cells[at]) })
}
