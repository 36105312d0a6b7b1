package catalog

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/prefix"
	"scpnode/stack/number"
)

// Special is a set of numbers that every caller reaches, or none does, whatever their service would say.
type Special struct {
	Name string `yaml:"name"`
	// Numbers are as dialled, or in international form. One with a plus is only the latter. A star after the digits
	// makes a prefix.
	Numbers []number.Digits `yaml:"numbers"`
	RouteTo services.Number `yaml:"route_to"`
	Barred  bool            `yaml:"barred"`
}

// Check names the first setting that is wrong.
func (s *Special) Check() (key string, err error) {
	i := slices.IndexFunc(s.Numbers, notDialable)
	switch {
	case s.Name == "":
		return "name", errors.New("special numbers need one, for their CDRs")
	case len(s.Numbers) == 0:
		return "numbers", errors.New("list at least one")
	case i >= 0:
		return fmt.Sprint("numbers.", i), fmt.Errorf("%q is not digits, * and #", s.Numbers[i])
	case s.Barred && s.RouteTo != "":
		return "route_to", errors.New("a barred number is routed nowhere")
	}
	return "", nil
}

func notDialable(entry number.Digits) bool {
	if digits, plus := strings.CutPrefix(string(entry), "+"); plus {
		return !prefix.IsDigits(strings.TrimSuffix(digits, "*")) || digits[0] == '0'
	}
	return entry == "" || strings.Trim(string(entry), "0123456789*#") != ""
}

// exemptNumbers visits each emergency and special number with its key.
func (c *Catalog) exemptNumbers(visit func(key func() string, entry string, barred bool)) {
	for i, entry := range c.Emergency {
		visit(func() string { return fmt.Sprint("emergency.", i) }, string(entry), false)
	}
	for i, s := range c.Special {
		for j, entry := range s.Numbers {
			visit(func() string { return fmt.Sprintf("special.%d.numbers.%d", i, j) }, string(entry), s.Barred)
		}
	}
}

// requireForExemptNumbers records the level of a plus, which the first release refuses, and of a prefix, which it
// takes for a whole number.
func (c *Catalog) requireForExemptNumbers() {
	c.exemptNumbers(func(key func() string, entry string, barred bool) {
		_, starred := prefix.Cut(entry)
		isPrefix := starred && !prefix.KeepsKey(entry, &c.Numbering, barred)
		if c.level < prefix.Level && (isPrefix || strings.HasPrefix(entry, "+")) {
			c.Require(prefix.Level, key())
		}
	})
}

func (c *Catalog) warnOfExemptNumbers(warn services.WarnFunc) {
	c.exemptNumbers(func(key func() string, entry string, barred bool) {
		if !strings.Contains(entry, "*") {
			return
		}
		rest, plus := strings.CutPrefix(entry, "+")
		digits, isPrefix := prefix.Cut(rest)
		switch key := key(); {
		case isPrefix && strings.HasPrefix(key, "emergency") && !prefix.KeepsKey(entry, &c.Numbering, barred):
			warn(key, fmt.Sprintf("%q makes every number that starts with %s a free emergency call, although * is also a key "+
				"that can be dialled; list whole numbers instead", entry, digits))
		case !plus:
			warn(key, prefix.StarWarning(entry, c.Numbering, barred, fmt.Sprintf(`write "+%s"`, entry)))
		case c.Numbering.NationalLengths == nil:
			warn(key, prefix.LengthsWarning(digits))
		}
	})
}

// calledForms are the ways in which an entry can name a call's called number.
type calledForms struct {
	received dialogue.Party
	normal   string
	local    bool
	plan     *services.Numbering
}

func (f *calledForms) among(entries []number.Digits, barred bool) bool {
	return slices.ContainsFunc(entries, func(entry number.Digits) bool { return f.match(string(entry), barred) })
}

func (f *calledForms) match(entry string, barred bool) bool {
	if rest, plus := strings.CutPrefix(entry, "+"); plus {
		return !f.local && prefix.Matches(rest, f.normal, false)
	}
	if digits, isPrefix := prefix.Cut(entry); isPrefix && !prefix.KeepsKey(entry, f.plan, barred) {
		return prefix.Matches(entry, f.normal, f.local) || prefix.CanBeLocal(digits) && f.canBeDialledFrom(digits)
	}
	// Some SSPs mark even a short code as a national number, so the digits that came count too.
	if entry == f.normal || entry == string(f.received.Digits) {
		return true
	}
	national, home := strings.CutPrefix(f.normal, f.plan.CountryCode)
	if f.plan.NationalLengths == nil || f.local || !home {
		return false
	}
	return entry == national && slices.Contains(*f.plan.NationalLengths, len(national)) || entry == f.plan.NationalPrefix+national
}

// canBeDialledFrom reports whether the number starts with some digits when it is dialled at home.
func (f *calledForms) canBeDialledFrom(digits string) bool {
	national, home := strings.CutPrefix(f.normal, f.plan.CountryCode)
	switch {
	case f.received.Nature == number.NatureUnknown && strings.HasPrefix(string(f.received.Digits), digits):
		return true
	case f.local || f.normal == "":
		return false
	case home:
		return strings.HasPrefix(f.plan.NationalPrefix+national, digits)
	default:
		return strings.HasPrefix(f.plan.InternationalPrefix+f.normal, digits)
	}
}

// Exempt returns the instruction for an emergency or special number, and the name for its CDR. For any other
// call the instruction is nil.
func (c *Catalog) Exempt(setup dialogue.Setup, call services.Call) (name string, i dialogue.Instruction) {
	called := calledForms{setup.Called, string(call.Called), call.Local.Has(services.CalledParty), &c.Numbering}
	if called.among(c.Emergency, false) {
		return "emergency", dialogue.Connect{}
	}
	s := find(c.Special, func(s *Special) bool { return called.among(s.Numbers, s.Barred) })
	switch {
	case s == nil:
		return "", nil
	case s.Barred:
		return s.Name, dialogue.Release{Ending: dialogue.Barred}
	case s.RouteTo != "":
		return s.Name, dialogue.Connect{To: s.RouteTo.Party()}
	default:
		return s.Name, dialogue.Connect{}
	}
}
