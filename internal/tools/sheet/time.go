package sheet

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Time reads a date, perhaps with a time of day. Without an offset it is in the given zone, or refused if
// that is nil.
func (r Row) Time(column int, zone *time.Location) (time.Time, error) {
	return Parse(r, column, func(text string) (time.Time, error) { return ParseTime(text, zone) })
}

var timeParts = regexp.MustCompile(`^([\d./-]+|\d+[ -][A-Z]+[ -]\d+|[A-Z]+ \d+, \d+)(?:[T ]([\d:.]+(?: ?[AP]M)?) ?(Z|UTC|[+-][\d:]+)?)?$`)

var (
	dayCount  = regexp.MustCompile(`^\d{5}(\.\d+)?$`)
	shortYear = regexp.MustCompile(`^\d\d?[/.-]\d\d?[/.-][0-6]\d$`)
	dateStart = regexp.MustCompile(`^((19|20|21)\d\d[/.-]\d\d?[/.-]\d\d?|` +
		`\d\d?([/.-]\d\d?[/.-]|[ -]\pL{3,9}[ -])(\d\d){1,2}|\pL{3,9} \d\d?, \d{4})($|[ T])`)
)

// IsDate reports whether a cell looks like a date, in any order.
func IsDate(_ Row, cell string) bool {
	mayBe := strings.ContainsAny(cell, "/.- ") && strings.ContainsAny(cell, "0123456789") // cheaper than the pattern
	return mayBe && dateStart.MatchString(cell)
}

// HasPassed reports whether a cell is a date or a time that has passed, in whichever order and zone it is meant. A day
// with no time counts from its start in UTC.
func HasPassed(row Row, cell string) bool {
	now := row.reader.now
	if seconds, err := strconv.ParseInt(cell, 10, 64); err == nil && len(cell) == len("1700000000") {
		return time.Unix(seconds, 0).Before(now)
	}
	readings := readingsOf(cell)
	if strings.Contains(cell, ":") {
		now = now.Add(-latestZone)
	}
	return len(readings) > 0 && !slices.ContainsFunc(readings, func(text string) bool {
		t, err := ParseTime(text, time.UTC)
		return err != nil || !t.Before(now)
	})
}

// latestZone is how far the last time zone is behind UTC.
const latestZone = 12 * time.Hour

// ParseTime reads what Row.Time does.
func ParseTime(text string, zone *time.Location) (time.Time, error) {
	if t, err := time.Parse(time.RFC3339, text); err == nil { // what databases write, at a tenth of the cost
		return t.UTC(), nil
	}
	unreadable := func() (time.Time, error) {
		return time.Time{}, fmt.Errorf("%.40q is not a time such as 2027-01-31 or 2027-01-31T02:00:00Z", text)
	}
	upper := strings.ToUpper(strings.Join(strings.Fields(text), " "))
	if len(upper) == len("20060102150405") && isDigits(upper) {
		upper = upper[:8] + " " + upper[8:]
	}
	parts := timeParts.FindStringSubmatch(upper)
	if parts == nil {
		return unreadable()
	}
	if dayCount.MatchString(upper) {
		return time.Time{}, fmt.Errorf("%.40q is not a time, but may be a spreadsheet's count of days; format the column as dates", text)
	}
	if shortYear.MatchString(parts[1]) {
		return time.Time{}, fmt.Errorf("%.40q has a year of two digits; write all four, or in an import %s", text, dateOrderAdvice)
	}
	day, dayOK := firstLayout(parts[1], "2006-1-2", "2006/1/2", "2.1.2006", "2/1/2006", "1/2/2006",
		"2 Jan 2006", "2-Jan-2006", "2 January 2006", "Jan 2, 2006", "January 2, 2006", "2006.1.2", "20060102")
	clock, clockOK := firstLayout(strings.ReplaceAll(parts[2], " ", ""), "", "15:04:05", "15:04", "3:04:05PM", "3:04PM", "150405")
	offset, offsetOK := firstLayout(parts[3], "", "Z07:00", "Z0700", "Z07", "UTC")
	if !dayOK || !clockOK || !offsetOK {
		return unreadable()
	}
	if monthFirst, ok := firstLayout(parts[1], "1/2/2006"); ok && !monthFirst.Equal(day) {
		return time.Time{}, fmt.Errorf("%q may have the day or the month first; write %s or %s",
			text, day.Format(time.DateOnly), monthFirst.Format(time.DateOnly))
	}
	if parts[3] != "" {
		_, seconds := offset.Zone()
		zone = time.FixedZone("", seconds)
	}
	if zone == nil {
		return time.Time{}, fmt.Errorf("%q has no time zone; add an offset, as in 2027-01-31T02:00:00Z, or give --zone", text)
	}
	return inZone(text, day, clock, zone)
}

// inZone refuses a local time that is skipped or repeated when the clocks change.
func inZone(text string, day, clock time.Time, zone *time.Location) (time.Time, error) {
	t := time.Date(day.Year(), day.Month(), day.Day(), clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), zone)
	reads := func(t time.Time) bool { return t.Hour() == clock.Hour() && t.Minute() == clock.Minute() }
	if !reads(t) {
		return time.Time{}, fmt.Errorf("%q does not exist in %v, where the clocks go forward then", text, zone)
	}
	for _, shift := range []time.Duration{-time.Hour, -time.Hour / 2, time.Hour / 2, time.Hour} {
		if reads(t.Add(shift)) {
			return time.Time{}, fmt.Errorf("%q comes twice in %v, where the clocks go back then; add an offset", text, zone)
		}
	}
	return t.UTC(), nil
}

func firstLayout(text string, layouts ...string) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}
