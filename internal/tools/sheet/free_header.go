package sheet

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
)

// topRow is one of a table's first rows that are not blank.
type topRow struct {
	split
	line int
}

// readTop returns a table's first rows, split by the separator that suits most of them. A first row of known
// names is the header beyond doubt, and is returned alone.
func (f Free) readTop(file string, t table) ([]topRow, error) {
	rows, err := t.open()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	var separators []rune
	tops := map[rune][]topRow{}
	for range maxTitleLines {
		line, ways, err := rows.splits()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, &Error{file, line, err}
		}
		if len(ways) == 0 || slices.ContainsFunc(ways, func(way split) bool { return blank(way.cells) }) {
			continue
		}
		if i := slices.IndexFunc(ways, f.isKnownHeader); i >= 0 && len(separators) == 0 && f.HeaderLine == 0 {
			return []topRow{{ways[i], line}}, nil
		}
		separators = separators[:0]
		for _, way := range ways {
			separators = append(separators, way.separator)
			tops[way.separator] = append(tops[way.separator], topRow{way, line})
		}
	}
	if len(separators) == 0 {
		return nil, nil
	}
	score := func(separator rune) int { return fitOf(tops[separator]) - missPenalty*misses(tops[separator], tops) }
	return tops[slices.MaxFunc(separators, func(a, b rune) int { return score(a) - score(b) })], nil
}

func (f Free) isKnownHeader(way split) bool {
	known := foldAll(f.Known)
	unknown := slices.ContainsFunc(foldAll(way.cells), func(cell string) bool { return !slices.Contains(known, cell) })
	return !unknown && len(way.cells) >= min(2, len(known))
}

// missPenalty outweighs a few titles that have commas, in a file whose rows have decimal commas and whose header has none.
const missPenalty = 3

// misses counts the rows that only another separator splits, below the first that this one does.
func misses(top []topRow, all map[rune][]topRow) (n int) {
	begun := false
	for i, r := range top {
		begun = begun || len(r.cells) > 1
		for _, other := range all {
			if begun && len(r.cells) == 1 && len(other[i].cells) > 1 {
				n++
				break
			}
		}
	}
	return n
}

// fitOf counts the rows that a separator splits alike. It is zero if most rows stay whole.
func fitOf(top []topRow) (best int) {
	scores, whole := map[int]int{}, 0
	for _, r := range top {
		width := len(r.cells)
		if width == 1 {
			if len(scores) > 0 {
				whole++
			}
			continue
		}
		scores[width]++
		best = max(best, scores[width])
	}
	if best < whole {
		return 0
	}
	return best
}

// filled counts the cells that are not empty.
func (r topRow) filled() (n int) {
	for _, cell := range r.cells {
		if clean(cell) != "" {
			n++
		}
	}
	return n
}

// numeric matches a number, an amount or a date, however a spreadsheet wrote it.
var numeric = regexp.MustCompile(`^['="(+-]*\d[\d\pZ.,:/()eE+-]*"?$`)

func isNumeric(cell string) bool { return numeric.MatchString(tidy(clean(cell))) }

func (r topRow) hasNumber() bool { return slices.ContainsFunc(r.cells, isNumeric) }

func (r topRow) first() string {
	return r.cells[slices.IndexFunc(r.cells, func(cell string) bool { return clean(cell) != "" })]
}

// findHeader tells the header from the titles above it. With an error, the header has only the line to name.
func (f Free) findHeader(top []topRow, o Options) (header, error) {
	at := f.likeliestHeader(top)
	if f.HeaderLine != 0 {
		if at = slices.IndexFunc(top, func(r topRow) bool { return r.line == f.HeaderLine }); at < 0 {
			return header{line: f.HeaderLine}, fmt.Errorf("--header-line: this line is blank, or is not among the first %d", maxTitleLines)
		}
	}
	row := top[at]
	h := header{line: row.line, separator: row.separator, width: len(row.cells), cells: row.cells}
	if f.HeaderLine != 0 || !isNumeric(row.first()) && !startsData(row, o) {
		return h, nil
	}
	if len(o.Columns) == 0 {
		return h, fmt.Errorf("there is no header, since this row starts with %.40q; the file needs a row that names the columns, "+
			"or give each one's position, as in --column prefix=1 --column per_minute=2", clean(row.first()))
	}
	h.firstRow, h.cells = h.cells, nil
	for _, reference := range o.Columns {
		if at, ok := position(reference); ok {
			h.width = min(max(h.width, at+1), maxColumns)
		}
	}
	return h, nil
}

// startsData reports whether a row has a number at a position that the user gave. Such a row is never dropped as a header.
func startsData(row topRow, o Options) bool {
	for _, reference := range o.Columns {
		if at, ok := position(reference); ok && at >= 0 && at < len(row.cells) && isNumeric(row.cells[at]) {
			return true
		}
	}
	return false
}

// likeliestHeader returns the first row that has several cells, unless a later one above the numbers is plainly the header.
func (f Free) likeliestHeader(top []topRow) int {
	known := foldAll(f.Known)
	best := slices.IndexFunc(top, func(r topRow) bool { return r.filled() > 1 })
	data := slices.IndexFunc(top, func(r topRow) bool { return isNumeric(r.first()) })
	if best < 0 || fitOf(top) == 0 || data >= 0 && data < best {
		best = 0 // a single column, or rows that have only a key
	}
	for i, r := range top {
		if i == data {
			break
		}
		if i >= best && slices.ContainsFunc(foldAll(r.cells), func(cell string) bool { return slices.Contains(known, cell) }) {
			return i
		}
	}
	for i := best + 1; i+1 < len(top) && !top[i].hasNumber() || i < data; i++ {
		r, above := top[i], top[i-1]
		setApart := r.line > above.line+1 && !doubleSpaced(top[i:])
		outranks := r.filled() > top[best].filled() || r.filled() == top[best].filled() && (setApart || top[best].hasNumber())
		if outranks && !r.hasNumber() && top[i+1].hasNumber() {
			return i
		}
	}
	return best
}

func doubleSpaced(rows []topRow) bool {
	return rows[len(rows)-1].line-rows[0].line >= 2*(len(rows)-1)
}
