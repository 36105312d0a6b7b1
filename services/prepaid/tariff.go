package prepaid

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/prefix"
	"scpnode/services/portability"
)

const (
	maxName   = 40
	maxBands  = 32
	maxPrefix = 15
)

// Tariff prices calls. Its own Price is for those that no rate matches, which are barred if it has none.
type Tariff struct {
	Price Price   `yaml:",inline"`
	Rates []*Rate `yaml:"rates"`
	// RateTable names a table of rates by prefix, for the numbers that none of Rates names.
	RateTable string        `yaml:"rate_table" level:"2"`
	Zone      services.Zone `yaml:"zone"`
	// Bands are tried in order. Several may share a name.
	Bands []Band `yaml:"bands"`
	// MaxCalls caps an account's simultaneous charged calls. Zero is no cap.
	MaxCalls uint32 `yaml:"max_calls"`

	index     rateIndex
	rules     []*rule // one for each of Rates
	otherwise *rule
	hidden    []hiddenPrefix
	// byNetwork means that some rate depends on what portability has found.
	byNetwork   bool
	bandColumns []bandColumn
}

// hiddenPrefix is a prefix with a star that is of no use, because another rate has it too.
type hiddenPrefix struct {
	match    match
	rate, by int
}

// Band is a named part of the week.
type Band struct {
	Name   string          `yaml:"name"`
	Window services.Window `yaml:",inline"`
}

// Check names the first setting that is wrong.
func (b *Band) Check() (key string, err error) {
	if !isLine(b.Name, maxName) {
		return "name", fmt.Errorf("a band needs one, of at most %d bytes", maxName)
	}
	// Pricing reads the days at every edge of every band, so repeats would multiply its cost.
	var days []services.Weekday
	for _, day := range b.Window.Days {
		if !slices.Contains(days, day) {
			days = append(days, day)
		}
	}
	b.Window.Days = days
	return "", nil
}

// Rate is the price of some calls, picked by the other party's number.
type Rate struct {
	Name     string   `yaml:"name"`
	Prefixes []Prefix `yaml:"prefixes"`
	// Numbers match whole, as a short code must: 150 is also how numbers in Oregon begin. One that ends with
	// a star is a prefix that short codes match too. A rate that lists nothing matches any number.
	Numbers []Prefix `yaml:"numbers"`
	// RoutingNumbers match any number that a portability stage has found to be ported to one of these networks.
	RoutingNumbers []portability.RoutingNumber `yaml:"routing_numbers" level:"2"`
	// UnlessPorted keeps Prefixes and Numbers from matching a number that is ported.
	UnlessPorted bool `yaml:"unless_ported" level:"2"`
	// Directions are originating and forwarded if there are none.
	Directions []Direction `yaml:"directions"`
	Price      Price       `yaml:",inline"`
}

// Check names the first setting that is wrong.
func (r *Rate) Check() (key string, err error) {
	switch {
	case !isLine(r.Name, maxName):
		return "name", fmt.Errorf("a rate needs one, of at most %d bytes", maxName)
	case r.Price.choices() == 0:
		return "per_minute", fmt.Errorf("rate %q needs %s", r.Name, priceChoices)
	case r.byNetwork() && slices.Contains(r.Directions, Direction(dialogue.Terminating)):
		return "directions", errors.New("portability does not look up the caller, so a rate with routing_numbers or unless_ported cannot be for terminating calls")
	case r.UnlessPorted && len(r.RoutingNumbers) > 0 && len(r.Prefixes)+len(r.Numbers) == 0:
		return "unless_ported", errors.New("it applies to prefixes and numbers, and the rate has none")
	}
	return "", nil
}

func (r *Rate) byNetwork() bool { return r.UnlessPorted || len(r.RoutingNumbers) > 0 }

// matches yields the rate's matches one at a time, so that a repeated direction is refused before it multiplies the prefixes.
func (r *Rate) matches(yield func(match) bool) {
	directions, prefixes := r.Directions, r.Prefixes
	if len(directions) == 0 {
		directions = []Direction{Direction(dialogue.Originating), Direction(dialogue.Forwarded)}
	}
	if len(prefixes)+len(r.Numbers)+len(r.RoutingNumbers) == 0 {
		prefixes = []Prefix{""}
	}
	for _, direction := range directions {
		for _, digits := range prefixes {
			if !yield(match{dialogue.Direction(direction), digits, leading, r.UnlessPorted}) {
				return
			}
		}
		for _, digits := range r.Numbers {
			if !yield(match{dialogue.Direction(direction), digits, whole, r.UnlessPorted}) {
				return
			}
		}
		for _, digits := range r.RoutingNumbers {
			if !yield(match{dialogue.Direction(direction), Prefix(digits), network, false}) {
				return
			}
		}
	}
}

// Check names the first setting that is wrong, and otherwise makes the tariff ready for calls.
func (t *Tariff) Check() (key string, err error) {
	switch {
	case t.Price.choices() == 0 && len(t.Rates) == 0 && t.RateTable == "":
		return "rates", fmt.Errorf("a tariff needs rates, or %s, or a rate_table", priceChoices)
	case len(t.Bands) > maxBands:
		return "bands", fmt.Errorf("there are more than %d", maxBands)
	case len(t.Bands) > 0 && t.Zone == services.Zone{}:
		return "zone", errors.New("a tariff with bands needs one, such as Europe/London or UTC")
	}
	if key, err := t.checkRateTable(); err != nil {
		return key, err
	}
	t.byNetwork = slices.ContainsFunc(t.Rates, (*Rate).byNetwork)
	t.otherwise, err = t.rule("", t.Price)
	if err != nil {
		return "in_band", err
	}
	t.index, t.rules = newRateIndex(t.Rates), make([]*rule, len(t.Rates))
	for i, rate := range t.Rates {
		t.rules[i], err = t.rule(rate.Name, rate.Price)
		if err != nil {
			return fmt.Sprintf("rates.%d.in_band", i), err
		}
		for m := range rate.matches {
			if err := t.index.add(m, t.Rates, i); err != nil {
				return fmt.Sprintf("rates.%d", i), err
			}
		}
	}
	return "", nil
}

// indexStars completes the index. It is not part of Check, because the numbering says which stars make prefixes.
func (t *Tariff) indexStars(n *services.Numbering) {
	t.hidden = nil
	for i, rate := range t.Rates {
		for m := range rate.matches {
			if m.extent != whole || !prefix.KeepsKey(string(m.digits), n, rate.Price.Barred) {
				t.indexStarred(m, i)
			}
		}
	}
}

// indexStarred adds the prefix that an entry such as 49900* stands for. A clash is no error, because the first release
// took the star for a key, and a catalog that it accepted must open.
func (t *Tariff) indexStarred(written match, rate int) {
	digits, isPrefix := prefix.Cut(string(written.digits))
	if !isPrefix {
		return
	}
	m := match{written.direction, Prefix(digits), leading, written.unported}
	if err := t.index.add(m, t.Rates, rate); err != nil && t.index.rateOf(m) != rate {
		t.hidden = append(t.hidden, hiddenPrefix{m, rate, t.index.rateOf(m)})
	}
	if written.extent == whole && prefix.CanBeLocal(digits) {
		m.extent = leadingLocal
		_ = t.index.add(m, t.Rates, rate) // only this entry gives this match, and Check has refused a repeat
	}
}

// find returns the rule for a call with another party: that of a rate, or else the tariff's own. The match has no
// digits unless a rate names the number.
func (t *Tariff) find(other otherParty) (*rule, match) {
	if len(t.rules) == 0 {
		return t.otherwise, match{}
	}
	rate, m := t.index.find(other, t.byNetwork)
	if rate < 0 {
		return t.otherwise, match{}
	}
	return t.rules[rate], m
}

// Prefix is the start, or the whole, of an international number or a short code.
type Prefix string

// UnmarshalText allows a plus and spaces.
func (p *Prefix) UnmarshalText(text []byte) error {
	digits := strings.TrimPrefix(strings.Join(strings.Fields(string(text)), ""), "+")
	switch {
	case digits == "" || len(digits) > maxPrefix || strings.Trim(digits, "0123456789*#") != "":
		return fmt.Errorf("%.40q is not 1 to %d digits", text, maxPrefix)
	case digits[0] == '0':
		return fmt.Errorf("%q starts with 0: write it from the country code on", text)
	}
	*p = Prefix(digits)
	return nil
}

// FeatureLevel is above 1 for an entry such as 49900*, whose star the first release takes for a key.
func (p Prefix) FeatureLevel() uint32 {
	if p.withoutStar() != p {
		return prefix.Level
	}
	return 1
}

func (p Prefix) withoutStar() Prefix {
	if digits, isPrefix := prefix.Cut(string(p)); isPrefix {
		return Prefix(digits)
	}
	return p
}

// Direction is a dialogue.Direction that can be read from text.
type Direction dialogue.Direction

// UnmarshalText reads a direction's name.
func (d *Direction) UnmarshalText(text []byte) error {
	for direction := dialogue.Originating; direction <= dialogue.Terminating; direction++ {
		if strings.EqualFold(string(text), direction.String()) {
			*d = Direction(direction)
			return nil
		}
	}
	return fmt.Errorf("%.40q is not originating, forwarded or terminating", text)
}
