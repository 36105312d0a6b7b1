package sheet

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"scpnode/services"
)

var (
	scientific = regexp.MustCompile(`^-?\d+([.,]\d+)?[eE][+-]\d+$|^\d+[.,]\d+[eE]\d+$`)
	everyDigit = regexp.MustCompile(`^([1-9])[.,](\d{6,})[eE]\+?0*(\d+)$`)
	wholeFloat = regexp.MustCompile(`^\d+[.,]00?$`)
	thousands  = regexp.MustCompile(`^[1-9]\d{0,2}((,\d{3}){2,}|(\.\d{3}){2,})$`)
)

// Code returns a string of digits without what people and spreadsheets add to one: spaces, a plus, the marks
// that force a cell to be text, and the formats of a column of numbers. The caller checks what is left.
func Code(text string) (string, error) {
	if isDigits(text) {
		return text, nil
	}
	code := strings.TrimPrefix(withoutSpaces(text), "'")
	if quoted, ok := strings.CutPrefix(code, `="`); ok {
		code = strings.TrimSuffix(quoted, `"`)
	}
	if strings.HasPrefix(code, "###") {
		return "", fmt.Errorf("%.40q is what a spreadsheet shows in a column that is too narrow", text)
	}
	code = strings.TrimPrefix(code, "+")
	if !strings.ContainsAny(code, ".,eE") {
		return code, nil
	}
	return unformat(text, code)
}

// unformat undoes the ways in which a spreadsheet shows digits that it took for a quantity.
func unformat(text, code string) (string, error) {
	switch parts := everyDigit.FindStringSubmatch(code); {
	case parts != nil && parts[3] == strconv.Itoa(len(parts[2])):
		return parts[1] + parts[2], nil
	case scientific.MatchString(code):
		return "", fmt.Errorf("%.40q is in scientific notation, so a spreadsheet may have dropped digits; "+
			"format the column as text and enter it again", text)
	case wholeFloat.MatchString(code):
		return code[:strings.IndexAny(code, ".,")], nil
	case thousands.MatchString(code):
		return strings.NewReplacer(",", "", ".", "").Replace(code), nil
	}
	return code, nil
}

// Number reads an international telephone number.
func (r Row) Number(column int) (services.Number, error) {
	return Parse(r, column, func(text string) (services.Number, error) {
		code, err := Code(text)
		if err != nil {
			return "", err
		}
		return services.ParseNumber(code)
	})
}

// Money reads an amount with a decimal point or comma, and perhaps with its thousands marked.
func (r Row) Money(column int) (services.Money, error) {
	h := r.reader.header
	return Parse(r, column, func(text string) (services.Money, error) {
		// An unquoted 12,50 becomes two cells. If the last column was empty, the only sign is one empty cell too many.
		if next := h.places[column] + 1; h.separator == ',' && len(r.cells) > h.width && isDigits(text) && isDigits(r.cells[next]) {
			return 0, fmt.Errorf("%.20s,%.20s may be one amount or two cells; write it with a point", text, r.cells[next])
		}
		return parseMoney(text, h.separator)
	})
}

var (
	oneGroup       = regexp.MustCompile(`^-?[1-9]\d{0,2}[.,]\d{3}$`)
	groupedByComma = regexp.MustCompile(`^-?[1-9]\d{0,2}([,']\d{3})+(\.\d+)?$`)
	groupedByPoint = regexp.MustCompile(`^-?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$`)
)

func parseMoney(text string, separator rune) (services.Money, error) {
	amount := strings.Replace(strings.TrimPrefix(withoutSpaces(text), "+"), "\u2212", "-", 1)
	switch {
	case oneGroup.MatchString(amount):
		// Commas separate cells where the decimal mark is a point, and semicolons where it is a comma.
		if mark := amount[len(amount)-4]; (mark != '.' || separator != ',') && (mark != ',' || separator != ';') {
			return 0, fmt.Errorf("%q may be thousands or a fraction; write %s or %s0", text, strings.Replace(amount, string(mark), "", 1), amount)
		}
	case groupedByComma.MatchString(amount):
		amount = strings.NewReplacer(",", "", "'", "").Replace(amount)
	case groupedByPoint.MatchString(amount):
		amount = strings.ReplaceAll(amount, ".", "")
	}
	if strings.Count(amount, ",") == 1 && !strings.Contains(amount, ".") {
		amount = strings.Replace(amount, ",", ".", 1)
	}
	return services.ParseMoney(amount)
}

func withoutSpaces(text string) string {
	return strings.Map(func(r rune) rune {
		if isInvisible(r) {
			return -1
		}
		return r
	}, text)
}

func isDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}
