// Package tablefile reads a user's file as a named table, sends it, and writes a table as CSV.
package tablefile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"scpnode/internal/tools/sheet"
	"scpnode/services"
	"scpnode/services/table"
)

// Hints say how a table's files are read, from what the catalog needs of it and what it has now.
type Hints struct {
	// KeyColumn is the one that the catalog needs as the key, wherever the file has it.
	KeyColumn string `json:"key_column,omitempty"`
	// Columns are the names that a header is likely to have.
	Columns []string `json:"columns,omitempty"`
	// Amounts are the columns that hold money.
	Amounts     []string `json:"amounts,omitempty"`
	TextColumns []string `json:"text_columns,omitempty"`
}

// HintsFor returns the hints for a table. Its current version is nil if it has none.
func HintsFor(current *table.Version, uses []services.TableUse) (h Hints) {
	for _, use := range uses {
		h.KeyColumn = cmp.Or(h.KeyColumn, use.KeyColumn)
		h.Columns = slices.Concat(h.Columns, []string{use.KeyColumn}, use.Columns, use.Amounts)
		h.Amounts = append(h.Amounts, use.Amounts...)
	}
	if current != nil {
		h.Columns, h.TextColumns = append(h.Columns, current.Columns...), current.TextColumns
	}
	h.Columns = slices.DeleteFunc(distinct(h.Columns), func(name string) bool { return name == "" })
	h.Amounts = distinct(h.Amounts)
	return h
}

func distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }

// Options say how a file is read.
type Options struct {
	Hints Hints
	// Key names the column that is the key, in place of the first.
	Key        string
	HeaderLine int
	// Text, if it is not nil, replaces Hints.TextColumns.
	Text []string
	// Sheet.Numbers converts the keys, if it is set.
	Sheet sheet.Options
}

// File is a table that has passed every check that needs no cluster.
type File struct {
	*table.Version
	Ignored []string // columns
	name    string
	batch   *table.Batch
}

// Read reads a whole file. The name is for errors.
func Read(name string, in *io.SectionReader, o Options) (*File, error) {
	free := sheet.Free{Key: cmp.Or(o.Key, o.Hints.KeyColumn), Known: o.Hints.Columns, HeaderLine: o.HeaderLine}
	r, names, err := sheet.NewFreeReader(name, in, free, o.Sheet)
	if err != nil {
		return nil, err
	}
	f := &File{Ignored: r.Ignored(), name: r.Name()}
	if f.batch, err = table.NewBatch(names); err != nil {
		return nil, fmt.Errorf("%s: %w", f.name, err)
	}
	text, err := o.textColumns(names)
	if err != nil {
		return nil, err
	}
	columns := make([]column, len(names))
	for i, name := range names {
		columns[i] = column{index: i, name: name, text: slices.Contains(text, name), amount: slices.Contains(o.Hints.Amounts, name)}
	}
	if err := f.readRows(r, columns, &o); err != nil {
		return nil, err
	}
	f.Version, err = f.batch.Sort()
	if conflict, ok := errors.AsType[*table.Conflict](err); ok {
		return nil, &sheet.Error{File: f.name, Line: conflict.Line, Cause: errors.New(conflict.Cause)}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.name, err)
	}
	f.TextColumns = text
	return f, nil
}

func (o *Options) textColumns(columns []string) (text []string, err error) {
	if o.Text == nil {
		return slices.DeleteFunc(slices.Clone(o.Hints.TextColumns), func(name string) bool { return !slices.Contains(columns, name) }), nil
	}
	for _, given := range o.Text {
		switch name := sheet.ColumnName(given); {
		case slices.Contains(columns, name):
			text = append(text, name)
		case name != "":
			return nil, fmt.Errorf("--text: %.40q is not one of %s", given, strings.Join(columns, ", "))
		}
	}
	return text, nil
}

func (f *File) readRows(r *sheet.Reader, columns []column, o *Options) error {
	cells := make([]string, len(columns))
	var end footer
	for row, err := range r.Rows() {
		if err != nil {
			return err
		}
		if len(columns) > 1 && row.IsHeader() {
			return row.Errorf("the header is here again; remove it")
		}
		for i := range columns {
			if cells[i], err = columns[i].read(row, o); err != nil {
				return err
			}
		}
		if err := f.batch.Add(row.Line, cells); err != nil {
			return row.Errorf("%w", err)
		}
		end.see(row.Line, cells[0])
	}
	if end.isFooter() && !columns[0].text {
		cause := fmt.Errorf("%.40q may be a footer, since every other key is a number; remove it, or give --text %s", end.key, columns[0].name)
		return &sheet.Error{File: f.name, Line: end.line, Cause: cause}
	}
	for _, c := range columns[1:] {
		if r.DecimalComma() && c.hasComma && !c.hasText {
			f.batch.Rewrite(c.index, func(cell string) string { return strings.Replace(cell, ",", ".", 1) })
		}
	}
	return nil
}

// footer follows a file's last row, which a report may have added.
type footer struct {
	line           int
	key            string
	numbers, other int // counts of keys
}

var footerKey = regexp.MustCompile("(?i)^((grand |sub)?totals?|sum|summe|gesamt)\\b|^\\(?\\d+ rows?\\b|^```$")

func (f *footer) see(line int, key string) {
	f.line, f.key = line, key
	if isDigits(key) {
		f.numbers++
	} else {
		f.other++
	}
}

func (f *footer) isFooter() bool {
	return f.numbers > 0 && f.other == 1 && footerKey.MatchString(f.key)
}

func isDigits(key string) bool {
	return !strings.ContainsFunc(key, func(r rune) bool { return r < '0' || r > '9' })
}

// column reads the cells of one column.
type column struct {
	index        int
	name         string
	text, amount bool
	// Where the decimal mark is a comma, a column that holds nothing but numbers gets points.
	hasComma, hasText bool
}

var decimalComma = regexp.MustCompile(`^-?\d+(,\d+)?$`)

func (c *column) read(row sheet.Row, o *Options) (string, error) {
	cell := sheet.Unprotect(row.Text(c.index))
	if c.text || cell == "" {
		return cell, nil
	}
	if c.index == 0 {
		return sheet.Parse(row, 0, func(string) (string, error) { return readKey(cell, o.Sheet) })
	}
	cell, err := sheet.Value(cell)
	if err != nil {
		return "", row.Errorf("%s: %w, or give --text %[1]s", c.name, err)
	}
	if c.amount {
		if _, err := services.ParseMoney(cell); err != nil {
			return readAmount(row, c.index, cell)
		}
	}
	if !c.hasText {
		c.hasText = !decimalComma.MatchString(cell)
		c.hasComma = c.hasComma || strings.Contains(cell, ",")
	}
	return cell, nil
}

// readAmount keeps an amount's digits if it lacks only a decimal point, so that it reads as in a table with no use.
func readAmount(row sheet.Row, column int, cell string) (string, error) {
	amount, err := row.Money(column)
	pointed := strings.Replace(cell, ",", ".", 1)
	if same, errPointed := services.ParseMoney(pointed); errPointed == nil && same == amount {
		return pointed, err
	}
	return amount.String(), err
}

// readKey puts a number or a prefix in international form only if the user has said what form it has.
func readKey(cell string, o sheet.Options) (string, error) {
	key, international, err := sheet.Key(cell)
	if err != nil || international || o.Numbers == "" {
		return key, err
	}
	if !isDigits(key) {
		return "", fmt.Errorf("%.40q is not a number, as --numbers says that the keys are", key)
	}
	plan := o.Numbering
	if rest, ok := strings.CutPrefix(key, plan.InternationalPrefix); ok && plan.InternationalPrefix != "" && rest != "" {
		return rest, nil
	}
	if rest, ok := strings.CutPrefix(key, plan.NationalPrefix); o.Numbers == sheet.National || ok && plan.NationalPrefix == "0" {
		return plan.CountryCode + rest, nil
	}
	return key, nil
}

// Key returns a key that a user has typed as a table stores it.
func Key(info table.Info, key string) (string, error) {
	if slices.Contains(info.TextColumns, info.Columns[0]) {
		return sheet.Clean(key), nil
	}
	key, _, err := sheet.Key(key)
	return key, err
}

// Cells returns a row that a user has typed as an import would store it. A column that is not given is empty.
func Cells(info table.Info, key string, values map[string]string) (cells []string, err error) {
	cells = make([]string, len(info.Columns))
	if cells[0], err = Key(info, key); err != nil {
		return nil, err
	}
	for name, value := range values {
		switch i := slices.Index(info.Columns, name); {
		case i < 0:
			return nil, fmt.Errorf("%.40q is not one of the columns %s", name, strings.Join(info.Columns, ", "))
		case i == 0:
			if again, _ := Key(info, value); again != cells[0] {
				return nil, fmt.Errorf("%s is the key, which is %.40q and not %.40q", name, cells[0], value)
			}
		case slices.Contains(info.TextColumns, name):
			cells[i] = sheet.Clean(value)
		default:
			if cells[i], err = sheet.Value(value); err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return cells, nil
}

// WriteRow writes a row, or the columns' names, so that Read gives it back unchanged.
func WriteRow(w *sheet.Writer, cells []string) error {
	protected := make([]string, len(cells))
	for i, cell := range cells {
		protected[i] = sheet.Protect(cell)
	}
	return w.Write(protected...)
}
