package sheet

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

const (
	// maxTitleLines is how far down the header may be.
	maxTitleLines = 100
	// maxColumns is the width of a sheet, and bounds the position that a flag may give.
	maxColumns = 16_384
	// minNumberDigits tells a telephone number from a count or a code.
	minNumberDigits = 7
)

// header says where a file has its columns.
type header struct {
	// byCommonName has the Columns that were found by one of their CommonNames.
	byCommonName []int

	line      int
	separator rune
	width     int
	cells     []string // nil if the file has no header
	firstRow  []string // of a file with no header, until it has been read
	places    []int    // of each Column among the cells, or -1
	labels    []string // of each Column, for errors
	ignored   []int    // the places of Options.Ignore
}

// noHeader is the error for a table in which no row names every required column.
type noHeader struct {
	error
	sawNumbers bool
}

// headerSearch matches rows against a layout.
type headerSearch struct {
	columns    []Column
	references []string // for each column, what the user gave, or ""
	ignore     []string
	// positional is set if the user gave a position for every required column, so that the file needs no header.
	positional bool
}

func newHeaderSearch(layout Layout, o Options) (*headerSearch, error) {
	references, err := layout.references(o)
	if err != nil {
		return nil, err
	}
	s := &headerSearch{columns: layout.Columns, references: references, ignore: o.Ignore, positional: true}
	for i, c := range s.columns {
		if _, ok := position(references[i]); !ok && !c.Optional {
			s.positional = false
		}
	}
	return s, nil
}

// find consumes rows up to the first that has every required column. With an error, the header has only the line to name.
func (s *headerSearch) find(rows source) (header, error) {
	var (
		nearest    = 1
		fewest     []Column // that a row lacked, if it had any
		sawNumbers bool
	)
	for range maxTitleLines {
		line, ways, err := rows.splits()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return header{line: line}, err
		}
		if s.positional && len(ways) > 0 {
			ways = []split{s.likeliest(ways)}
		}
		for _, way := range ways {
			h := header{line: line, separator: way.separator, width: len(way.cells), cells: way.cells}
			if s.positional && s.isData(way.cells) {
				return s.withoutHeader(h)
			}
			missing := s.place(&h)
			if len(missing) == 0 {
				return h, s.check(&h)
			}
			if slices.Max(h.places) >= 0 && (fewest == nil || len(missing) < len(fewest)) {
				nearest, fewest = line, missing
			}
			sawNumbers = sawNumbers || slices.ContainsFunc(way.cells, isNumber)
		}
	}
	return header{line: nearest}, &noHeader{s.absent(fewest), sawNumbers}
}

// absent explains that the header lacks some columns, or for none that there is no header.
func (s *headerSearch) absent(missing []Column) error {
	if len(missing) == 0 {
		var example strings.Builder
		for i, c := range required(s.columns) {
			fmt.Fprintf(&example, " --column %s=%d", c.Name, i+1)
		}
		return fmt.Errorf("there is no header; the file needs a row that names the columns %s, or give each one's header or position, as in%s",
			names(required(s.columns)), example.String())
	}
	for i, c := range s.columns {
		if c.Name == missing[0].Name && s.references[i] != "" {
			return fmt.Errorf("the header has no column %.40q, which --column gives for %s", s.references[i], c.Name)
		}
	}
	return fmt.Errorf("the header has no column %s; give its header or position with --column %s=HEADER", names(missing), missing[0].Name)
}

// likeliest chooses the separator of a row that need not name any column: one that leaves a number as the key, else
// the one that gives most cells.
func (s *headerSearch) likeliest(ways []split) split {
	key, _ := position(s.references[0])
	for _, way := range ways {
		if key >= 0 && key < len(way.cells) && len(way.cells) > 1 && isNumber(way.cells[key]) {
			return way
		}
	}
	return slices.MaxFunc(ways, func(a, b split) int { return len(a.cells) - len(b.cells) })
}

// isData reports whether a row has a digit at a position that the user gave. Such a row is never dropped as a header.
func (s *headerSearch) isData(cells []string) bool {
	return slices.ContainsFunc(s.references, func(reference string) bool {
		at, ok := position(reference)
		return ok && at < len(cells) && strings.ContainsFunc(cells[at], unicode.IsDigit)
	})
}

func (s *headerSearch) withoutHeader(h header) (header, error) {
	h.firstRow, h.cells = h.cells, nil
	// Later rows may have cells that the first lacks.
	for _, reference := range slices.Concat(s.references, s.ignore) {
		if at, ok := position(reference); ok {
			h.width = max(h.width, at+1)
		}
	}
	if missing := s.place(&h); len(missing) > 0 {
		return h, fmt.Errorf("there is no header, so give the position of %s with --column", names(missing))
	}
	return h, s.check(&h)
}

// place finds each column, and returns those that must be there and are not.
func (s *headerSearch) place(h *header) (missing []Column) {
	folded := foldAll(h.cells)
	for _, reference := range s.ignore {
		h.ignored = append(h.ignored, h.resolve(reference, folded))
	}
	for i, c := range s.columns {
		h.places = append(h.places, h.resolve(s.references[i], folded))
		h.labels = append(h.labels, c.Name)
	}
	for i, c := range s.columns {
		if s.references[i] == "" {
			h.places[i] = h.firstFree(folded, c.spellings())
		}
	}
	for i, c := range s.columns {
		if s.references[i] == "" && h.places[i] < 0 {
			h.placeByCommonName(i, c, folded)
		}
		if h.places[i] < 0 && (!c.Optional || s.references[i] != "") {
			missing = append(missing, c)
		}
	}
	return missing
}

func (h *header) placeByCommonName(i int, c Column, folded []string) {
	h.places[i] = h.firstFree(folded, foldAll(c.CommonNames))
	// Neither of two such dates is read. Each is then refused only if it is still to come.
	if c.PastIsEmpty && h.firstFree(folded, foldAll(c.CommonNames)) >= 0 {
		h.places[i] = -1
	}
	if h.places[i] >= 0 {
		h.byCommonName = append(h.byCommonName, i)
		h.labels[i] = fmt.Sprintf("%s (column %.40q)", c.Name, clean(h.cells[h.places[i]]))
	}
}

// resolve returns the place of a header or position that the user gave, or -1.
func (h *header) resolve(reference string, folded []string) int {
	at, ok := position(reference)
	switch {
	case ok && at < h.width:
		return at
	case ok || fold(reference) == "":
		return -1
	}
	return slices.Index(folded, fold(reference))
}

// firstFree returns the place of the first cell that has one of the spellings and is not spoken for, or -1.
func (h *header) firstFree(folded, spellings []string) int {
	for at, cell := range folded {
		if slices.Contains(spellings, cell) && h.isFree(at) {
			return at
		}
	}
	return -1
}

func (h *header) isFree(at int) bool {
	return !slices.Contains(h.places, at) && !slices.Contains(h.ignored, at)
}

// check refuses a header that could be read in another way.
func (s *headerSearch) check(h *header) error {
	folded := foldAll(h.cells)
	for i, c := range s.columns {
		at := h.places[i]
		if at < 0 {
			if err := h.checkMisspelt(c, folded); err != nil {
				return err
			}
			continue
		}
		if first := slices.Index(h.places, at); first != i {
			return fmt.Errorf("--column gives column %d for both %s and %s", at+1, s.columns[first].Name, c.Name)
		}
		if slices.Contains(h.ignored, at) {
			return fmt.Errorf("--column and --ignore-column both give column %d", at+1)
		}
		if other := h.firstFree(folded, s.rivals(i, h, folded)); other >= 0 {
			return fmt.Errorf("columns %d and %d are both %s; choose one with --column %s=POSITION", at+1, other+1, c.Name, c.Name)
		}
	}
	return nil
}

// rivals returns the spellings that would have served as well as the one by which a column was found.
func (s *headerSearch) rivals(i int, h *header, folded []string) []string {
	c := s.columns[i]
	if _, ok := position(s.references[i]); ok {
		return nil
	}
	if s.references[i] != "" {
		return []string{fold(s.references[i])}
	}
	if slices.Contains(c.spellings(), folded[h.places[i]]) {
		return c.spellings()
	}
	return foldAll(c.CommonNames)
}

// checkMisspelt keeps a misspelt optional column from being taken for an absent one.
func (h *header) checkMisspelt(c Column, folded []string) error {
	name := fold(c.Name)
	for at, cell := range folded {
		if near(cell, name, len(c.Name)/5) && h.isFree(at) {
			header := clean(h.cells[at])
			return fmt.Errorf("unknown column %.40q; did you mean %q? Give --column %s=%d, or --ignore-column %[4]d", header, c.Name, c.Name, at+1)
		}
	}
	return nil
}

func (h *header) tooWide(cells int) error {
	other := "the header"
	if h.cells == nil {
		other = "the first row"
	}
	if h.separator == 0 {
		return fmt.Errorf("the row has %d cells and %s %d", cells, other, h.width)
	}
	return fmt.Errorf("the row has %d cells and %s %d; put quotes round a value that holds %q", cells, other, h.width, h.separator)
}

// position reads a position from 1, and returns it from 0.
func position(reference string) (at int, ok bool) {
	if !isDigits(reference) {
		return -1, false
	}
	n, err := strconv.Atoi(reference)
	if err != nil {
		return maxColumns, true
	}
	return n - 1, true
}

func isNumber(cell string) bool {
	if len(cell) < minNumberDigits {
		return false
	}
	code, err := Code(clean(cell))
	return err == nil && len(code) >= minNumberDigits && isDigits(code)
}

// near compares the lengths first, since the edit distance costs their product.
func near(a, b string, edits int) bool {
	longer := utf8.RuneCountInString(a) - utf8.RuneCountInString(b)
	return max(longer, -longer) <= edits && levenshtein.ComputeDistance(a, b) <= edits
}

func foldAll(names []string) []string {
	folded := make([]string, len(names))
	for i, name := range names {
		folded[i] = fold(name)
	}
	return folded
}

// fold makes "Routing Number" and "routing_number" alike.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, clean(name))
}
