package sheet

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"scpnode/services"
)

var (
	// A routing number such as 5E3 is hexadecimal, so an exponent needs a decimal mark or a sign.
	scientific = regexp.MustCompile(`^-?\d+([.,]\d+)?[eE][+-]\d+$|^-?\d+[.,]\d+[eE]\d+$`)
	wholeFloat = regexp.MustCompile(`^\d+[.,]00?$`)
	thousands  = regexp.MustCompile(`^[1-9]\d{0,2}((,\d{3}){2,}|(\.\d{3}){2,})$`)
)

const (
	// maxExponent is beyond any number or amount.
	maxExponent = 30
	// centPlaces is how far an amount in scientific notation must be written out.
	centPlaces = 2
)

// Code returns a string of digits without what people and spreadsheets add to one: spaces, a plus, the marks
// that force a cell to be text, and the formats of a column of numbers. The caller checks what is left.
func Code(text string) (string, error) {
	code, _, err := parseCode(text)
	return code, err
}

func parseCode(text string) (code string, plus bool, err error) {
	if isDigits(text) {
		return text, false, nil
	}
	code = strings.TrimPrefix(tidy(text), "'")
	if quoted, ok := strings.CutPrefix(code, `="`); ok {
		code = strings.TrimSuffix(quoted, `"`)
	}
	if strings.HasPrefix(code, "###") {
		return "", false, fmt.Errorf("%.40q is what a spreadsheet shows in a column that is too narrow", text)
	}
	code, plus = strings.CutPrefix(code, "+")
	if strings.ContainsAny(code, ".,eE") {
		code, err = unformat(text, code)
	}
	return code, plus, err
}

// unformat undoes the ways in which a spreadsheet shows digits that it took for a quantity.
func unformat(text, code string) (string, error) {
	switch {
	case scientific.MatchString(code):
		whole, fraction, ok := expand(code, 0)
		if !ok || strings.Trim(fraction, "0") != "" {
			return "", lostDigits(text)
		}
		return whole, nil
	case wholeFloat.MatchString(code):
		return code[:strings.IndexAny(code, ".,")], nil
	case thousands.MatchString(code):
		return strings.NewReplacer(",", "", ".", "").Replace(code), nil
	}
	return code, nil
}

// expand writes out a number in scientific notation. It fails if the digits that are given stop short of so many
// decimal places, since the rest may have been rounded away.
func expand(number string, places int) (whole, fraction string, ok bool) {
	mantissa, power, _ := strings.Cut(strings.ToUpper(number), "E")
	exponent, err := strconv.Atoi(power)
	if err != nil || exponent < -maxExponent || exponent > maxExponent {
		return "", "", false
	}
	whole, fraction, _ = strings.Cut(strings.Replace(mantissa, ",", ".", 1), ".")
	if len(fraction)-exponent < places {
		return "", "", false
	}
	sign := strings.TrimRight(whole, "0123456789")
	digits := strings.Repeat("0", maxExponent) + whole[len(sign):] + fraction
	point := len(digits) - len(fraction) + exponent
	return sign + cmp.Or(strings.TrimLeft(digits[:point], "0"), "0"), digits[point:], true
}

func lostDigits(text string) error {
	return fmt.Errorf("%.40q is in scientific notation, so a spreadsheet may have dropped digits; "+
		"format the column as text and enter it again", text)
}

// Money reads an amount with a decimal point or comma, and perhaps with its thousands marked.
func (r Row) Money(column int) (services.Money, error) {
	h := &r.reader.header
	return Parse(r, column, func(text string) (services.Money, error) {
		// An unquoted 12,50 becomes two cells. If the last column was empty, the only sign is one empty cell too many.
		at := h.places[column] + 1
		next := r.cell(at)
		if h.separator == ',' && isDigits(text) && isDigits(next) {
			if len(r.cells) > h.width {
				return 0, fmt.Errorf("%.20s,%.20s may be one amount or two cells; write it with a point", text, next)
			}
			if h.cells == nil && h.isFree(at) && len(next) <= centPlaces {
				return 0, fmt.Errorf("%.20s,%s may be one amount or two cells; write it with a point, or give --ignore-column %d", text, next, at+1)
			}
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
	amount := strings.Replace(strings.TrimPrefix(tidy(text), "+"), "\u2212", "-", 1)
	switch {
	case strings.ContainsAny(amount, "eE") && scientific.MatchString(amount):
		whole, fraction, ok := expand(amount, centPlaces)
		if !ok {
			return 0, lostDigits(text)
		}
		amount = whole + "." + fraction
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

var amountWithCents = regexp.MustCompile(`^\p{Sc}? ?-?\d[\d,.' ]*[.,]\d\d?( ?\p{Sc})?$|^\p{Sc} ?\d+$`)

// IsAmount reports whether a cell looks like money: it has cents, or a currency sign.
func IsAmount(_ Row, cell string) bool {
	return !isDigits(cell) && strings.ContainsAny(cell, "0123456789") && amountWithCents.MatchString(cell) && !dateStart.MatchString(cell)
}

// tidy drops spaces, and makes full-width digits and signs, as East Asian keyboards type them, the usual ones.
func tidy(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case isInvisible(r):
			return -1
		case r >= '＋' && r <= '９':
			return r - '０' + '0'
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
