package services

import (
	"errors"
	"strings"

	"scpnode/dialogue"
	"scpnode/stack/number"
)

// Numbering is the home country's dialling plan.
type Numbering struct {
	CountryCode         string `yaml:"country_code"`
	NationalPrefix      string `yaml:"national_prefix"`
	InternationalPrefix string `yaml:"international_prefix"`
}

// SetDefaults gives each setting its default.
func (n *Numbering) SetDefaults() { n.InternationalPrefix = "00" }

// Check names the first setting that is wrong.
func (n *Numbering) Check() (key string, err error) {
	digits := func(s string) bool { return strings.Trim(s, "0123456789") == "" }
	switch {
	case len(n.CountryCode) < 1 || len(n.CountryCode) > 3 || !digits(n.CountryCode) || n.CountryCode[0] == '0':
		return "country_code", errors.New("it must be 1 to 3 digits, and not start with 0")
	case !digits(n.NationalPrefix):
		return "national_prefix", errors.New("it must be digits")
	case n.InternationalPrefix == "" || !digits(n.InternationalPrefix):
		return "international_prefix", errors.New("it must be digits")
	}
	return "", nil
}

// Normalise puts a number in international form. One of unknown nature with neither prefix stays as it is.
func (n Numbering) Normalise(p dialogue.Party) Number {
	digits := string(p.Digits)
	if digits == "" || p.Nature == number.NatureInternational {
		return Number(digits)
	}
	if rest, ok := strings.CutPrefix(digits, n.InternationalPrefix); ok {
		return Number(rest)
	}
	// A national number should come without its prefix, but some SSPs leave it on. A 0 or a 1 can only
	// be the prefix; Russia's 8 is also the first digit of area codes.
	if p.Nature == number.NatureNational && digits[0] > '1' {
		return Number(n.CountryCode + digits)
	}
	rest, prefixed := strings.CutPrefix(digits, n.NationalPrefix)
	if prefixed && n.NationalPrefix != "" || p.Nature == number.NatureNational {
		return Number(n.CountryCode + rest)
	}
	return Number(digits)
}

// Call returns a call as its service sees it.
func (n Numbering) Call(setup dialogue.Setup) Call {
	return Call{
		Direction: setup.Direction,
		Calling:   n.Normalise(setup.Calling), Called: n.Normalise(setup.Called), Redirecting: n.Normalise(setup.Redirecting),
	}
}
