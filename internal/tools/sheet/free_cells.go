package sheet

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"scpnode/services"
)

var (
	// A hyphen or a point alone does not make a key a telephone number: it may be a date or an address.
	typedNumber  = regexp.MustCompile(`^\(?\+[\d ().-]*\d\)?$|^\d+( \d+)+$|^\(\d+\)[\d -]*$|^[1-9]\d{0,2}(,\d{3}){2,}$`)
	forcedText   = regexp.MustCompile(`^'(\+?\d[\d ]*)$|^="(\+?\d[\d ]*)"$`)
	longFloat    = regexp.MustCompile(`^\d{7,}[.,]0$`)
	numberPieces = strings.NewReplacer("(0)", "", "+", "", " ", "", "(", "", ")", "", "-", "", ".", "", ",", "")
)

// Value returns a cell of a free column without what a spreadsheet does to a number. Other text stays as it is.
// It changes nothing in its own result.
func Value(text string) (string, error) {
	text = clean(text)
	if isDigits(text) || !mayBeNumber(text) {
		return text, nil
	}
	if marked := forcedText.FindStringSubmatch(text); marked != nil {
		return strings.TrimSpace(marked[1] + marked[2]), nil
	}
	switch {
	case longFloat.MatchString(text):
		return text[:len(text)-len(".0")], nil
	case !scientific.MatchString(text):
		return text, nil
	}
	whole, fraction, ok := expand(text, 0)
	if !ok {
		return "", lostDigits(text)
	}
	return strings.TrimSuffix(whole+"."+strings.TrimRight(fraction, "0"), "."), nil
}

// mayBeNumber is a cheap test that spares most cells the regular expressions.
func mayBeNumber(text string) bool {
	whole, fraction, _ := strings.Cut(text, ".")
	plainDecimal := isDigits(whole) && isDigits(fraction) && len(whole) < minNumberDigits
	return text != "" && !plainDecimal && strings.ContainsRune(`0123456789'=-`, rune(text[0]))
}

// Key is Value for a key, which also loses the plus and the spaces of a telephone number or prefix. Zeros at its start
// stay. International reports that it had a plus.
func Key(text string) (key string, international bool, err error) {
	if key, err = Value(text); err != nil || isDigits(key) {
		return key, false, err
	}
	spaced := strings.Join(strings.FieldsFunc(key, isInvisible), " ")
	if plain := tidy(key); isDigits(strings.TrimPrefix(plain, "+")) {
		spaced = plain
	}
	switch {
	case isDigits(spaced):
		return spaced, false, nil
	case wholeFloat.MatchString(spaced):
		return spaced[:strings.IndexAny(spaced, ".,")], false, nil
	case typedNumber.MatchString(spaced):
		international = strings.Contains(spaced, "+")
		if !international {
			spaced = strings.Replace(spaced, "(0)", "0", 1)
		}
		if digits := numberPieces.Replace(spaced); isDigits(digits) {
			return digits, international, nil
		}
	}
	return key, false, nil
}

// NumberCell returns a number as Row.Number reads it back: with a plus only if it could otherwise be national.
func NumberCell(n services.Number, numbering services.Numbering) string {
	p := newPlan(numbering, "")
	if read, err := p.parse(string(n)); err != nil || read != n || p.doubt != nil {
		return "+" + string(n)
	}
	return string(n)
}

// Clean trims a cell as a Reader does.
func Clean(text string) string { return clean(text) }

// Protect returns a cell that a Writer leaves as it is, and from which Unprotect gives the same cell back. A Writer's own
// apostrophes cannot be told from those of the text.
func Protect(cell string) string {
	places := formulaPlaces(cell)
	for _, at := range places {
		cell = cell[:at] + "'" + cell[at:]
	}
	return cell
}

// Unprotect removes the apostrophes that keep a cell from being a formula.
func Unprotect(cell string) string {
	if !strings.Contains(cell, "'") {
		return cell
	}
	var plain strings.Builder
	from := 0
	for _, at := range slices.Backward(formulaPlaces(cell)) {
		if cell[at] == '\'' {
			plain.WriteString(cell[from:at])
			from = at + 1
		}
	}
	return plain.String() + cell[from:]
}

// formulaPlaces returns, last first, where a spreadsheet could start a cell that is a formula but for apostrophes.
func formulaPlaces(cell string) (places []int) {
	if !strings.ContainsAny(cell, formulaSigns) || negative.MatchString(cell) {
		return nil
	}
	runes, at, formula := []rune(cell), len(cell), false
	for _, r := range slices.Backward(runes) {
		if formula && strings.ContainsRune(";\t\r\n", r) {
			places = append(places, at)
		}
		skipped := r == '\'' || r == '"' || unicode.In(r, unicode.Z, unicode.Cc, unicode.Cf)
		formula = strings.ContainsRune(formulaSigns, r) || formula && skipped
		at -= len(string(r))
	}
	if formula {
		places = append(places, 0)
	}
	return places
}

const formulaSigns = "=+-@＝＋－＠"
