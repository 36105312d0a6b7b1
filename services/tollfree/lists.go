package tollfree

import (
	"fmt"
	"strings"
	"time"

	"scpnode/services"
	"scpnode/services/internal/prefix"
)

// pattern is a number, or with a star at its end every number that starts so.
type pattern struct {
	digits services.Number
	open   bool
}

// UnmarshalText reads 447700900123 or 4477009*.
func (p *pattern) UnmarshalText(text []byte) (err error) {
	digits, open := strings.CutSuffix(string(text), "*")
	p.open = open
	p.digits, err = services.ParseNumber(digits)
	return err
}

// list finds a number in as many lookups as it has digits, however long the list is.
type list map[pattern]bool

func newList(patterns []pattern) list {
	l := make(list, len(patterns))
	for _, p := range patterns {
		l[p] = true
	}
	return l
}

func (l list) has(number services.Number, local bool) bool {
	for i := range len(number) {
		if start := number[:i+1]; l[pattern{start, true}] && prefix.Starts(string(start), string(number), local) {
			return true
		}
	}
	return l[pattern{number, false}]
}

// date is a day of one year or, if that is zero, of every year.
type date struct {
	year  int
	month time.Month
	day   int
}

// UnmarshalText reads 2027-03-26 or 25 Dec, and no form in which the day could be taken for the month.
func (d *date) UnmarshalText(text []byte) error {
	for _, layout := range []string{time.DateOnly, "2 Jan", "2 January", "Jan 2", "January 2", "2 Jan 2006", "2 January 2006"} {
		if t, err := time.Parse(layout, string(text)); err == nil {
			d.year, d.month, d.day = t.Date()
			return nil
		}
	}
	return fmt.Errorf("%.40q is not a date such as 2027-03-26, or 25 Dec for every year", text)
}

// holidays finds a day in two lookups, however many there are.
type holidays map[date]bool

func newHolidays(dates []date) holidays {
	h := holidays{}
	for _, d := range dates {
		h[d] = true
	}
	return h
}

func (h holidays) has(t time.Time) bool {
	year, month, day := t.Date()
	return h[date{year, month, day}] || h[date{0, month, day}]
}
