package sheet

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// DateOrder says how to read a date such as 03/04/2030. If it is empty, a row such as 22/04/2030 must show it.
type DateOrder string

// The orders.
const (
	DayFirst   DateOrder = "day-first"
	MonthFirst DateOrder = "month-first"
)

const (
	// maxHeldBytes bounds the rows that wait for a later one to show the order.
	maxHeldBytes = 64 << 20
	// cellOverhead is the memory that a cell takes beside its text.
	cellOverhead = 16

	dateOrderAdvice = "give --date-order day-first or month-first"
)

// dateReader rewrites the dates in a Reader's rows with the year first. A row whose date could be read in two ways
// waits, with those after it, until a row shows the order.
type dateReader struct {
	reader  *Reader
	columns []int // that have dates
	given   DateOrder
	// shownOn has the first line that could be read only in each order.
	shownOn map[DateOrder]int
	// assumedOn is the first line that was read by another line's order, or 0.
	assumedOn int
	held      []Row
}

func newDateReader(r *Reader, given DateOrder) dateReader {
	d := dateReader{reader: r, given: given, shownOn: map[DateOrder]int{}}
	for i, c := range r.layout.Columns {
		if c.Dates && r.Has(i) {
			d.columns = append(d.columns, i)
		}
	}
	return d
}

func (d *dateReader) next() (Row, error) {
	row, err := d.nextAsWritten()
	if err != nil {
		return Row{}, err
	}
	for _, column := range d.columns {
		date, ok := d.parse(row, column)
		if !ok {
			if hasShortYear(row.Text(column)) && d.isMoot(row, column) {
				row.cells[d.reader.header.places[column]] = ""
			}
			continue
		}
		if date.isAmbiguous() && d.given == "" && len(d.shownOn) == 0 {
			row.cells = slices.Clone(row.cells) // the source will reuse them
			if err := d.readAhead(); err != nil {
				return Row{}, err
			}
		}
		text, err := Parse(row, column, func(text string) (string, error) { return d.rewrite(text, date, row.Line) })
		if err != nil && !d.isMoot(row, column) {
			return Row{}, err
		}
		row.cells[d.reader.header.places[column]] = text
	}
	return row, nil
}

func hasShortYear(text string) bool {
	day, _, _ := strings.Cut(text, " ")
	return len(day) <= len("31/01/30") && shortYear.MatchString(day)
}

// isMoot reports whether a date changes nothing in either order, in a column that the user did not ask to have read.
func (d *dateReader) isMoot(row Row, column int) bool {
	return d.reader.layout.Columns[column].PastIsEmpty && row.ByCommonName(column) && HasPassed(row, row.Text(column))
}

func (d *dateReader) nextAsWritten() (Row, error) {
	if len(d.held) == 0 {
		return d.reader.next()
	}
	row := d.held[0]
	d.held[0] = Row{}
	d.held = d.held[1:]
	return row, nil
}

// readAhead holds rows until one shows the order, the file ends or the limit is reached.
func (d *dateReader) readAhead() error {
	for heldBytes := 0; len(d.shownOn) == 0 && heldBytes < maxHeldBytes; {
		row, err := d.reader.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		row.cells = slices.Clone(row.cells)
		d.held = append(d.held, row)
		for _, cell := range row.cells {
			heldBytes += len(cell) + cellOverhead
		}
		for _, column := range d.columns {
			if date, ok := d.parse(row, column); ok {
				d.note(date, row.Line)
			}
		}
	}
	return nil
}

func (d *dateReader) note(date yearLast, line int) {
	if order := date.onlyOrder(); order != "" && d.shownOn[order] == 0 {
		d.shownOn[order] = line
	}
}

func (d *dateReader) rewrite(text string, date yearLast, line int) (string, error) {
	if d.given != "" {
		if date.in(d.given) == "" {
			return "", fmt.Errorf("%.40q is not %s, as --date-order says", text, d.given)
		}
		return date.in(d.given) + date.rest, nil
	}
	d.note(date, line)
	if date.isAmbiguous() && d.assumedOn == 0 {
		d.assumedOn = line
	}
	switch {
	case d.assumedOn != 0 && len(d.shownOn) == 0:
		return "", fmt.Errorf("%.40q may have the day or the month first, and no row shows which; %s, or write %s or %s",
			text, dateOrderAdvice, date.dayFirst, date.monthFirst)
	case d.assumedOn != 0 && len(d.shownOn) > 1:
		return "", fmt.Errorf("line %d has the day first and line %d the month, so line %d could have either; write the dates with the year first",
			d.shownOn[DayFirst], d.shownOn[MonthFirst], d.assumedOn)
	case date.monthFirst == "" || date.dayFirst != "" && d.shownOn[DayFirst] != 0:
		return date.dayFirst + date.rest, nil
	}
	return date.monthFirst + date.rest, nil
}

// yearLast is a date such as 03/04/2030 in its two readings. One that the calendar lacks is empty.
type yearLast struct {
	dayFirst, monthFirst string
	rest                 string // the time of day
}

var yearLastParts = regexp.MustCompile(`^(\d\d?)([/.-])(\d\d?)[/.-](\d{4}|[0-6]\d)([ T].*)?$`)

// parse reports false for a cell that is left to ParseTime.
func (d *dateReader) parse(row Row, column int) (date yearLast, ok bool) {
	text := row.Text(column)
	if len(text) < len("1/1/30") || isDigits(text[:3]) {
		return date, false
	}
	parts := yearLastParts.FindStringSubmatch(text)
	if parts == nil {
		return date, false
	}
	first, mark, second, year := parts[1], parts[2], parts[3], parts[4]
	// Unless the user says otherwise, points mean that the day is first, and two digits could be a day and not a year.
	if d.given == "" && (mark == "." || len(year) == 2) {
		return date, false
	}
	if len(year) == 2 {
		year = "20" + year
	}
	date = yearLast{dayFirst: isoDate(year, second, first), monthFirst: isoDate(year, first, second), rest: parts[5]}
	return date, date.dayFirst != "" || date.monthFirst != ""
}

// readingsOf returns each way in which a date can be read, with the year first if it was last.
func readingsOf(text string) (readings []string) {
	parts := yearLastParts.FindStringSubmatch(text)
	if parts == nil {
		return []string{text}
	}
	first, second, last, clock := parts[1], parts[3], parts[4], parts[5]
	dates := []string{isoDate(last, second, first), isoDate(last, first, second)}
	if len(last) == 2 {
		dates = []string{isoDate("20"+last, second, first), isoDate("20"+last, first, second), isoDate("20"+first, second, last)}
	}
	for _, date := range dates {
		if date != "" {
			readings = append(readings, date+clock)
		}
	}
	return readings
}

// isoDate returns "" for a date that does not exist.
func isoDate(year, month, day string) string {
	if n, _ := strconv.Atoi(month); n > 12 { // the usual case, without the cost of an error
		return ""
	}
	date, err := time.Parse("2006-1-2", year+"-"+month+"-"+day)
	if err != nil {
		return ""
	}
	return date.Format(time.DateOnly)
}

func (y yearLast) in(order DateOrder) string {
	if order == DayFirst {
		return y.dayFirst
	}
	return y.monthFirst
}

func (y yearLast) isAmbiguous() bool { return y.onlyOrder() == "" && y.dayFirst != y.monthFirst }

// onlyOrder returns "" for a date that exists in both orders.
func (y yearLast) onlyOrder() DateOrder {
	switch {
	case y.monthFirst == "":
		return DayFirst
	case y.dayFirst == "":
		return MonthFirst
	}
	return ""
}
