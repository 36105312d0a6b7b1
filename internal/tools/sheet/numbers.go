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

	// showsInternational means that the file has a number with no plus that can only be international.
	showsInternational bool
	// doubt is about the first number that was taken for international and could be national.
	doubt error
}

func newPlan(numbering services.Numbering, form NumberForm) plan {
	usual, ok := usualLengths[numbering.CountryCode]
	if !ok {
		usual = lengthRange{0, usualLongest}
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

// Number reads a telephone number, and returns it in international form.
func (r Row) Number(column int) (services.Number, error) {
	p := &r.reader.plan
	doubted := p.doubt != nil
	number, err := Parse(r, column, p.parse)
	if !doubted && p.doubt != nil {
		p.doubt = r.Errorf("%s: %w", r.reader.header.labels[column], p.doubt)
	}
	return number, err
}

// unsettled returns the doubt that is left at the end of a file, or nil.
func (p *plan) unsettled() error {
	if p.showsInternational {
		return nil
	}
	return p.doubt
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
		p.showsInternational = p.showsInternational || !p.canBeNational(digits)
		return digits, nil
	case home && p.fits(rest):
		return "", p.inDoubt(digits, digits)
	case p.isListed(digits):
		return p.CountryCode + digits, nil
	case prefixed && p.isListed(unprefixed):
		return p.CountryCode + unprefixed, nil
	case len(digits) <= p.usual.longest:
		return p.fromShort(digits, digits)
	case prefixed && p.usual.fits(unprefixed):
		return p.fromShort(digits, unprefixed)
	}
	p.showsInternational = true // it is too long to be national
	return digits, nil
}

// fromShort reads a number that is no longer than a national one, as Denmark's 4520123456 is in the UK. If it could be
// either, the rest of the file must show that it is in international form.
func (p *plan) fromShort(digits, national string) (string, error) {
	if !canBeInternational(digits) {
		return "", p.inDoubt(digits, national)
	}
	if p.doubt == nil && p.canBeNational(national) {
		p.doubt = p.inDoubt(digits, national)
	}
	return digits, nil
}

func (p *plan) canBeNational(digits string) bool {
	return p.fits(digits) && !strings.Contains(unusedFirstDigits[p.CountryCode], digits[:1])
}

func (p *plan) inDoubt(digits, national string) error {
	return fmt.Errorf("%q may be a national number, with no country code; give --numbers national to read it as +%s%s, "+
		"or --numbers international to read it as +%[1]s", digits, p.CountryCode, national)
}

// fits reports whether a national number can have so many digits.
func (p *plan) fits(digits string) bool {
	return p.isListed(digits) || len(p.lengths) == 0 && p.usual.fits(digits)
}

func (p *plan) isListed(digits string) bool { return slices.Contains(p.lengths, len(digits)) }
