package sheet

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// maxTitleLines is how far down the header may be.
const maxTitleLines = 100

type header struct {
	line      int
	separator rune
	width     int
	places    []int // of each Column among the cells, or -1
	ignored   []string
}

// findHeader consumes lines up to the first that names every required column, with any separator.
// With an error, it returns the line that the error should name.
func findHeader(lines *bufio.Reader, columns []Column) (header, error) {
	separators := []rune{',', ';', '\t', '|'}
	nearest, fewest := 1, columns
	for n := 1; n <= maxTitleLines; n++ {
		line, err := lines.ReadString('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return header{line: n}, err
		}
		line = strings.TrimPrefix(line, "\ufeff")
		if declared, ok := strings.CutPrefix(strings.ToLower(strings.Trim(line, "\" \n")), "sep="); ok && declared != "" {
			separators = []rune(declared)[:1]
			continue
		}
		for _, separator := range separators {
			cells, _ := newCSV(strings.NewReader(line), separator).Read() // a title need not be good CSV
			h := header{line: n, separator: separator, width: len(cells)}
			missing := h.place(foldAll(cells), columns)
			if len(missing) == 0 {
				return h, h.checkRest(cells, columns)
			}
			if len(missing) < countRequired(fewest) {
				nearest, fewest = n, missing
			}
		}
	}
	if len(fewest) < countRequired(columns) {
		return header{line: nearest}, fmt.Errorf("the header has no column %s", names(fewest))
	}
	return header{line: 1}, fmt.Errorf("there is no header; the file needs a row that names the columns %s", names(columns))
}

func countRequired(columns []Column) (n int) {
	for _, c := range columns {
		if !c.Optional {
			n++
		}
	}
	return n
}

// place finds each column, and returns the required ones that are not there.
func (h *header) place(folded []string, columns []Column) (missing []Column) {
	for _, c := range columns {
		spellings := c.spellings()
		at := slices.IndexFunc(folded, func(cell string) bool { return slices.Contains(spellings, cell) })
		h.places = append(h.places, at)
		if at < 0 && !c.Optional {
			missing = append(missing, c)
		}
	}
	return missing
}

// checkRest looks at the other headers. A misspelt optional column must not be taken for an absent one.
func (h *header) checkRest(cells []string, columns []Column) error {
	spellings := make([][]string, len(columns))
	for i, c := range columns {
		spellings[i] = c.spellings()
	}
	for at, cell := range cells {
		cell = clean(cell)
		if cell == "" || slices.Contains(h.places, at) {
			continue
		}
		folded := fold(cell)
		for i, c := range columns {
			if slices.Contains(spellings[i], folded) {
				return fmt.Errorf("columns %d and %d are both %s", h.places[i]+1, at+1, c.Name)
			}
			if h.places[i] < 0 && near(folded, spellings[i][0], len(c.Name)/5) {
				return fmt.Errorf("unknown column %.40q; did you mean %q?", cell, c.Name)
			}
		}
		h.ignored = append(h.ignored, cell)
	}
	return nil
}

// near compares the lengths first, since the edit distance costs their product.
func near(a, b string, edits int) bool {
	longer := utf8.RuneCountInString(a) - utf8.RuneCountInString(b)
	return max(longer, -longer) <= edits && levenshtein.ComputeDistance(a, b) <= edits
}

// spellings returns the column's name and then its aliases, folded.
func (c Column) spellings() []string { return foldAll(append([]string{c.Name}, c.Aliases...)) }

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
	}, name)
}
