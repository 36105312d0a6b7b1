package sheet

import (
	"fmt"
	"slices"
	"strings"

	"scpnode/services"
)

// NumberForm says how to read a telephone number that has no plus and does not start with 0. If it is empty, a number
// that could be either is refused.
type NumberForm string

// The forms.
const (
	National      NumberForm = "national"
	International NumberForm = "international"
)

// italy is the country code of the best-known plan whose national numbers keep a leading 0.
const italy = "39"

// maxNumberDigits is the limit of E.164.
const maxNumberDigits = 15

// plan puts a file's numbers in international form, as calls have them.
type plan struct {
	services.Numbering
	form NumberForm
	// lengths are those of national numbers without their prefix, if the catalog has them.
	lengths []int
	usual   lengthRange
}

func newPlan(numbering services.Numbering, form NumberForm) plan {
	usual, ok := usualLengths[numbering.CountryCode]
	if !ok {
		usual = lengthRange{0, 10}
	}
	return plan{Numbering: numbering, form: form, lengths: nationalLengths(numbering), usual: usual}
}

// nationalLengths returns the catalog's lengths of national numbers, if it has them.
func nationalLengths(numbering services.Numbering) []int {
	if numbering.NationalLengths == nil {
		return nil
	}
	return *numbering.NationalLengths
}

type lengthRange struct{ shortest, longest int }

// usualLengths has the digits of subscribers' national numbers, by country code, for plans in which they can be over 10,
// or can start like the country code or the national prefix. It shows when a number is in doubt. No number is
// taken for national by it, unless the user has said so.
var usualLengths = map[string]lengthRange{
	"1": {10, 10}, "7": {10, 10}, "36": {8, 9}, "39": {9, 11}, "41": {9, 9}, "43": {4, 13}, "45": {8, 8}, "47": {8, 8},
	"48": {9, 9}, "49": {6, 11}, "52": {10, 11}, "54": {10, 11}, "55": {10, 11}, "62": {7, 12}, "65": {8, 8}, "82": {8, 11},
	"86": {9, 11}, "91": {10, 10}, "92": {9, 10}, "352": {4, 11}, "358": {5, 12}, "370": {8, 8}, "375": {9, 9},
}

// Number reads a telephone number, and returns it in international form.
func (r Row) Number(column int) (services.Number, error) {
	return Parse(r, column, r.reader.plan.parse)
}

func (p *plan) parse(text string) (services.Number, error) {
	digits, plus, err := parseCode(text)
	if err != nil {
		return "", err
	}
	if !plus && p.CountryCode != "" && isDigits(digits) {
		if digits, err = p.international(digits); err != nil {
			return "", err
		}
	}
	if len(digits) <= maxNumberDigits && isDigits(digits) && digits[0] != '0' { // saves an allocation in every row
		return services.Number(digits), nil
	}
	return services.ParseNumber(digits)
}

func (p *plan) international(digits string) (string, error) {
	switch {
	case digits[0] == '0':
		return p.fromPrefix(digits), nil
	case p.form == International:
		return digits, nil
	case p.form == National:
		return p.fromNational(digits)
	}
	return p.fromUnknown(digits)
}

// fromPrefix converts a number that starts with 0, as no international one does. One that fits no form keeps its 0,
// and is refused for it.
func (p *plan) fromPrefix(digits string) string {
	if rest, ok := strings.CutPrefix(digits, p.InternationalPrefix); ok && p.InternationalPrefix != "" {
		return rest
	}
	rest, national := strings.CutPrefix(digits, p.NationalPrefix)
	if p.NationalPrefix == "" {
		national = p.CountryCode == italy || p.form == National // the 0 is part of the number
	} else if rest == "" || rest[0] == '0' {
		national = false
	}
	if national && p.fits(rest) {
		return p.CountryCode + rest
	}
	return digits
}

// fromNational converts a number that the user calls national. One that is too long for that may have a prefix such as
// Russia's 8, which also starts area codes, or the country code.
func (p *plan) fromNational(digits string) (string, error) {
	if p.fits(digits) {
		return p.CountryCode + digits, nil
	}
	for _, prefix := range []string{p.NationalPrefix, p.CountryCode} {
		if rest, ok := strings.CutPrefix(digits, prefix); ok && p.fits(rest) {
			return p.CountryCode + rest, nil
		}
	}
	return "", fmt.Errorf("%.40q does not have the length of a national number; write it with a plus and its country code", digits)
}

func (p *plan) fromUnknown(digits string) (string, error) {
	rest, home := strings.CutPrefix(digits, p.CountryCode)
	unprefixed, prefixed := strings.CutPrefix(digits, p.NationalPrefix)
	switch {
	case home && p.fits(rest) && !p.isListed(digits):
		return digits, nil
	case home && p.fits(rest):
		return "", p.inDoubt(digits, digits)
	case p.isListed(digits):
		return p.CountryCode + digits, nil
	case prefixed && p.isListed(unprefixed):
		return p.CountryCode + unprefixed, nil
	case len(digits) <= p.usual.longest:
		return "", p.inDoubt(digits, digits)
	case prefixed && p.isUsual(unprefixed):
		return "", p.inDoubt(digits, unprefixed)
	}
	return digits, nil // too long to be national, so it is foreign
}

func (p *plan) inDoubt(digits, national string) error {
	return fmt.Errorf("%q may be a national number, with no country code; give --numbers national to read it as +%s%s, "+
		"or --numbers international to read it as +%[1]s", digits, p.CountryCode, national)
}

// fits reports whether a national number can have so many digits.
func (p *plan) fits(digits string) bool {
	return p.isListed(digits) || len(p.lengths) == 0 && p.isUsual(digits)
}

func (p *plan) isListed(digits string) bool { return slices.Contains(p.lengths, len(digits)) }

func (p *plan) isUsual(digits string) bool {
	return len(digits) >= p.usual.shortest && len(digits) <= p.usual.longest
}
