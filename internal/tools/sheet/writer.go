package sheet

import (
	"encoding/csv"
	"io"
	"regexp"
	"strings"
)

// Writer writes CSV in which no cell can become a formula.
type Writer struct {
	csv *csv.Writer
	row []string
}

// NewWriter returns a Writer, which must be flushed.
func NewWriter(out io.Writer) *Writer { return &Writer{csv: csv.NewWriter(out)} }

var (
	negative = regexp.MustCompile(`^-\d+(\.\d+)?$`)
	// A spreadsheet that splits at semicolons or tabs starts a cell after each of them, whatever our quoting.
	formula = regexp.MustCompile(`(^|[;\t\r\n])([\p{Z}\p{Cc}\p{Cf}"]*[=+\-@＝＋－＠])`)
)

// Write adds a row. An apostrophe goes before whatever a spreadsheet would take for a formula.
func (w *Writer) Write(cells ...string) error {
	w.row = w.row[:0]
	for _, cell := range cells {
		if strings.ContainsAny(cell, "=+-@＝＋－＠") && !negative.MatchString(cell) {
			cell = escapeFormulas(cell)
		}
		w.row = append(w.row, cell)
	}
	return w.csv.Write(w.row)
}

// escapeFormulas inserts the apostrophes. It loops, because one match may span several places where a cell could start.
func escapeFormulas(cell string) string {
	for formula.MatchString(cell) {
		cell = formula.ReplaceAllString(cell, "$1'$2")
	}
	return cell
}

// Flush writes what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error {
	w.csv.Flush()
	return w.csv.Error()
}
