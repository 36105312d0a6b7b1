package catalog

import (
	"fmt"
	"slices"
	"strings"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

// RoutingPrefix is what an SSP puts before a called number, to route the call: 1 to 15 of the digits 0 to 9 and A to F.
type RoutingPrefix string

// UnmarshalText takes small letters too.
func (p *RoutingPrefix) UnmarshalText(text []byte) error {
	const longest = 15
	digits := strings.ToUpper(string(text))
	if digits == "" || len(digits) > longest || strings.Trim(digits, "0123456789ABCDEF") != "" {
		return fmt.Errorf("%.40q is not a routing prefix: write 1 to %d of the digits 0 to 9 and A to F, with B for * and C for #", text, longest)
	}
	*p = RoutingPrefix(digits)
	return nil
}

// starts reports whether a number has the prefix, and more after it.
func (p RoutingPrefix) starts(digits number.Digits) bool {
	if len(digits) <= len(p) {
		return false
	}
	for i := range len(p) {
		if p[i] != hexDigit(digits[i]) {
			return false
		}
	}
	return true
}

// hexDigit writes a character of number.Digits as a RoutingPrefix does.
func hexDigit(char byte) byte {
	switch char {
	case '*', 'b':
		return 'B'
	case '#', 'c':
		return 'C'
	case 'a':
		return 'A'
	default:
		return char
	}
}

// WithoutRoutingPrefix returns a called number without the longest of its SSP's routing prefixes. In an international
// number the prefix may follow the country code.
func (c *Catalog) WithoutRoutingPrefix(called dialogue.Party, from *Switch) dialogue.Party {
	if len(from.StripPrefixes) == 0 || slices.Contains(c.Emergency, called.Digits) {
		return called
	}
	if rest, found := cutLongest(called.Digits, from.StripPrefixes); found {
		called.Digits = rest
		if called.Nature == number.NatureRoutingNational {
			called.Nature = number.NatureNational
		}
		return called
	}
	national, home := strings.CutPrefix(string(called.Digits), c.Numbering.CountryCode)
	if !home || called.Nature != number.NatureInternational {
		return called
	}
	if rest, found := cutLongest(number.Digits(national), from.StripPrefixes); found {
		called.Digits = number.Digits(c.Numbering.CountryCode) + rest
	}
	return called
}

func cutLongest(digits number.Digits, prefixes []RoutingPrefix) (rest number.Digits, found bool) {
	longest := 0
	for _, p := range prefixes {
		if p.starts(digits) {
			longest = max(longest, len(p))
		}
	}
	return digits[longest:], longest > 0
}
