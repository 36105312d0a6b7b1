package services

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

// longestShortCode is the length of 116117 and of 118118.
const longestShortCode = 6

// Numbering is the home country's dialling plan.
type Numbering struct {
	CountryCode         string `yaml:"country_code"`
	NationalPrefix      string `yaml:"national_prefix"`
	InternationalPrefix string `yaml:"international_prefix"`
	// NationalLengths are the lengths of national numbers, without the national prefix. It is a pointer so that
	// Numbering stays comparable.
	NationalLengths *[]int `yaml:"national_lengths" level:"2"`
}

// SetDefaults gives each setting its default.
func (n *Numbering) SetDefaults() { n.InternationalPrefix = "00" }

// Check names the first setting that is wrong.
func (n *Numbering) Check() (key string, err error) {
	switch {
	case len(n.CountryCode) > 3 || !isDigits(n.CountryCode) || n.CountryCode[0] == '0':
		return "country_code", errors.New("it must be 1 to 3 digits, and not start with 0")
	case n.NationalPrefix != "" && !isDigits(n.NationalPrefix):
		return "national_prefix", errors.New("it must be digits")
	case !isDigits(n.InternationalPrefix):
		return "international_prefix", errors.New("it must be digits")
	case n.NationalLengths == nil:
		return "", nil
	}
	return n.checkLengths(*n.NationalLengths)
}

func (n *Numbering) checkLengths(lengths []int) (key string, err error) {
	const shortest = 4
	longest := maxE164 - len(n.CountryCode)
	if len(lengths) == 0 {
		return "national_lengths", errors.New("list at least one, or leave it out")
	}
	for i, length := range lengths {
		switch {
		case length < shortest || length > longest:
			return fmt.Sprint("national_lengths.", i), fmt.Errorf("a national number has %d to %d digits, and not %d", shortest, longest, length)
		case slices.Contains(lengths[:i], length):
			return fmt.Sprint("national_lengths.", i), fmt.Errorf("%d is listed twice", length)
		}
	}
	return "", nil
}

// Normalise puts a number in international form. One that has no such form stays as it is.
func (n Numbering) Normalise(p dialogue.Party) Number {
	normal, _ := n.Read(p)
	return normal
}

// Read is Normalise, and also reports whether the number is local: a short code, or any other number that has no
// international form. Without NationalLengths that cannot be known, and no number is local.
func (n Numbering) Read(p dialogue.Party) (normal Number, local bool) {
	digits, markedNational := string(p.Digits), p.Nature == number.NatureNational
	switch {
	case digits == "" || p.Nature == number.NatureInternational:
		return Number(digits), false
	case n.NationalLengths == nil:
		normal, _ = n.byPrefix(digits, markedNational)
		return normal, false
	}
	if normal, ok := n.byLength(digits); ok {
		return normal, false
	}
	// Some SSPs mark even a short code as a national number.
	if len(digits) <= longestShortCode || digits[0] == '*' || digits[0] == '#' {
		return Number(digits), true
	}
	normal, ok := n.byPrefix(digits, markedNational)
	return normal, !ok
}

// ParseNumber reads a subscriber's number as people write it. With NationalLengths it takes a national number too.
// One that could be either is international.
func (n Numbering) ParseNumber(text string) (Number, error) {
	digits := strings.Join(strings.Fields(text), "")
	if n.NationalLengths == nil || !isDigits(digits) {
		return ParseNumber(text)
	}
	if rest, home := strings.CutPrefix(digits, n.CountryCode); home && n.isNational(rest) {
		return Number(digits), nil
	}
	return ParseNumber(string(n.Normalise(dialogue.Party{Digits: number.Digits(digits)})))
}

// byLength converts a home number that has a national length, alone or after the national prefix or the country code.
func (n Numbering) byLength(digits string) (Number, bool) {
	if strings.HasPrefix(digits, n.InternationalPrefix) {
		return "", false
	}
	if rest, ok := strings.CutPrefix(digits, n.NationalPrefix); ok && n.isNational(rest) {
		return Number(n.CountryCode + rest), true
	}
	// This comes before the country code, which is also how India's 9123456789 starts.
	if n.isNational(digits) {
		return Number(n.CountryCode + digits), true
	}
	if rest, ok := strings.CutPrefix(digits, n.CountryCode); ok && n.isNational(rest) {
		return Number(digits), true
	}
	return "", false
}

// isNational reports whether some digits can be a national number with no prefix.
func (n Numbering) isNational(digits string) bool {
	if !slices.Contains(*n.NationalLengths, len(digits)) || !isDigits(digits) {
		return false
	}
	// Italy has no national prefix, so its 0 is part of the number.
	return digits[0] != '0' || !strings.HasPrefix(n.NationalPrefix, "0")
}

// byPrefix converts a number that has a prefix or is marked national, and returns any other as it is.
func (n Numbering) byPrefix(digits string, markedNational bool) (normal Number, converted bool) {
	if rest, ok := strings.CutPrefix(digits, n.InternationalPrefix); ok {
		return Number(rest), true
	}
	// A national number should come without its prefix, but some SSPs leave it on. A 0 or a 1 can only
	// be the prefix; Russia's 8 is also the first digit of area codes.
	if markedNational && digits[0] > '1' {
		return Number(n.CountryCode + digits), true
	}
	rest, prefixed := strings.CutPrefix(digits, n.NationalPrefix)
	if prefixed && n.NationalPrefix != "" || markedNational {
		return Number(n.CountryCode + rest), true
	}
	return Number(digits), false
}

// Call returns a call as its service sees it at every event.
func (n Numbering) Call(setup dialogue.Setup) Call {
	call := Call{Direction: setup.Direction}
	read := func(which Parties, p dialogue.Party) Number {
		normal, local := n.Read(p)
		if local {
			call.Local |= which
		}
		return normal
	}
	call.Calling = read(CallingParty, setup.Calling)
	call.Called = read(CalledParty, setup.Called)
	call.Redirecting = read(RedirectingParty, setup.Redirecting)
	call.readNetwork(n, &setup)
	return call
}

// Parties is a set of a call's parties.
type Parties uint8

// The parties. The Raft log stores their numbers.
const (
	CallingParty Parties = 1 << iota
	CalledParty
	RedirectingParty
)

// Has reports whether a party is in the set.
func (p Parties) Has(party Parties) bool { return p&party != 0 }
