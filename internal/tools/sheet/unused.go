package sheet

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Suspect describes a column that may change what a row means. A file that has a value in one is refused, until the
// user maps the column or says to ignore it.
type Suspect struct {
	What string // such as "the end of a range"
	// Column is the name of the Column that could take it, if there is one.
	Column string
	// Words give it away in a header, as "end" does in "Block End" and "BlockEnd".
	Words []string
	// With, if it is not nil, has words of which the header needs one as well.
	With []string
	// Value, if it is not nil, gives it away under any header or none, in a file that lacks Column. It runs for every
	// cell that is not read, so it must be cheap.
	Value func(row Row, cell string) bool
	// Except holds the values that change nothing, such as a quantity of 1.
	Except []string
	// Harmless, if it is not nil, finds more such values, as a date that has passed may be.
	Harmless func(row Row, cell string) bool
}

func (s *Suspect) changesNothing(row Row, cell string) bool {
	return IsOneOf(cell, s.Except) || s.Harmless != nil && s.Harmless(row, cell)
}

// Words for a cell that is true or false.
var (
	Yes = []string{"y", "yes", "t", "true", "1"}
	No  = []string{"n", "no", "f", "false", "0", "-", "none", "null"}
)

// commonNotes are the Layout.Notes of every import.
var commonNotes = []string{
	"name", "note", "notes", "comment", "comments", "remark", "remarks", "description", "reason",
	"created", "creation", "updated", "modified", "exported", "old", "previous", "row",
}

// unusedColumn is a column of the file that is not read.
type unusedColumn struct {
	at      int
	header  string
	named   *Suspect   // that the header gives away, or nil
	byValue []*Suspect // that a value could give away
}

func (r *Reader) findUnused() (unused []unusedColumn) {
	h := &r.header
	var absent []string
	for i, c := range r.layout.Columns {
		if !r.Has(i) {
			absent = append(absent, c.Name)
		}
	}
	var byValue []*Suspect
	for i, s := range r.layout.Suspects {
		if s.Value != nil && (s.Column == "" || slices.Contains(absent, s.Column)) {
			byValue = append(byValue, &r.layout.Suspects[i])
		}
	}
	notes := slices.Concat(commonNotes, r.layout.Notes)
	for at := range h.width {
		if slices.Contains(h.places, at) {
			continue
		}
		u := unusedColumn{at: at}
		if h.cells != nil {
			u.header = clean(h.cells[at])
		}
		// "Updated Balance" is no note in a file that has no other balance.
		isNote := hasWord(u.header, notes) && !hasWord(u.header, absent)
		if !isNote && !slices.Contains(h.ignored, at) {
			u.named, u.byValue = r.layout.suspectNamed(u.header), byValue
		}
		unused = append(unused, u)
	}
	return unused
}

func (l Layout) suspectNamed(header string) *Suspect {
	for i, s := range l.Suspects {
		if hasWord(header, s.Words) && (s.With == nil || hasWord(header, s.With)) {
			return &l.Suspects[i]
		}
	}
	return nil
}

func (r *Reader) checkUnused(row Row) error {
	for _, u := range r.unused {
		if u.at >= len(row.cells) {
			break
		}
		if s := u.suspect(row); s != nil {
			return row.Errorf("%w", r.refuse(u, s, row.cell(u.at)))
		}
	}
	return nil
}

func (u unusedColumn) suspect(row Row) *Suspect {
	if u.named == nil && u.byValue == nil {
		return nil
	}
	cell := row.cell(u.at)
	if cell == "" {
		return nil
	}
	if u.named != nil && !u.named.changesNothing(row, cell) {
		return u.named
	}
	for _, s := range u.byValue {
		if s.Value(row, cell) && !s.changesNothing(row, cell) {
			return s
		}
	}
	return nil
}

func (r *Reader) refuse(u unusedColumn, s *Suspect, cell string) error {
	reference := strconv.Itoa(u.at + 1)
	if fold(u.header) != "" && !isDigits(u.header) && len(u.header) <= 40 {
		reference = strconv.Quote(u.header)
	}
	fault := fmt.Sprintf("column %s has %.40q, which may be %s", reference, cell, s.What)
	if s.Column == "" {
		return fmt.Errorf("%s, and the import cannot apply that; if it changes nothing, give --ignore-column %s", fault, reference)
	}
	return fmt.Errorf("%s; give --column %s=%s to read it, or --ignore-column %[3]s", fault, s.Column, reference)
}

// hasWord reports whether a header has one of the words. A word ends at anything but a letter, and before a capital
// that follows a small letter.
func hasWord(header string, words []string) bool {
	start, previous := 0, ' '
	for at, r := range header {
		boundary := !unicode.IsLetter(r) || !unicode.IsLetter(previous) || unicode.IsUpper(r) && unicode.IsLower(previous)
		if boundary {
			if IsOneOf(header[start:at], words) {
				return true
			}
			start = at
		}
		previous = r
	}
	return IsOneOf(header[start:], words)
}

// IsOneOf reports whether a cell is one of the words, in any case.
func IsOneOf(cell string, words []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return len(cell) == len(word) && strings.EqualFold(cell, word) })
}
