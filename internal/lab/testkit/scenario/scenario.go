// Package scenario reads the call flows in /scenarios, and plays them against anything that can stand for an SCP.
// docs/operators/flows.md describes the files.
//
// It shares no code with package sim: what the SSP sends is what the file says.
package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Scenario is one file.
type Scenario struct {
	Name       string
	shows      string
	catalog    string
	service    string
	variants   []camel.Variant
	directions []dialogue.Direction
	dialled    string
	// The natures in which the SSP gives the dialled number and the subscriber's.
	dialledAs, subscriberAs number.Nature
	profile                 string          // an entry of the catalog's switches
	credit                  *services.Money // nil if the subscriber has no account
	lines                   []line
}

// line is a step. A list that is empty limits nothing.
type line struct {
	number     int
	text       string
	variants   []camel.Variant
	directions []dialogue.Direction
}

var directions = []dialogue.Direction{dialogue.Originating, dialogue.Forwarded, dialogue.Terminating}

// Parse reads a file. Its steps are understood only when they are played, since that takes a variant.
func Parse(name, text string) (*Scenario, error) {
	s, inHeader := &Scenario{Name: name, catalog: "catalog.yaml", dialledAs: number.NatureInternational, subscriberAs: number.NatureInternational}, true
	for i, raw := range strings.Split(text, "\n") {
		var err error
		switch words := strings.Join(strings.Fields(raw), " "); {
		case words == "":
			inHeader = false
		case words[0] == '#':
		case inHeader:
			err = s.readHeader(words)
		default:
			err = s.readStep(i+1, words)
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, i+1, err)
		}
	}
	if s.shows == "" || s.service == "" || len(s.variants) == 0 {
		return nil, fmt.Errorf("%s: the header needs shows, service and variants", name)
	}
	if s.directions == nil {
		s.directions = directions[:1]
	}
	for _, l := range s.lines {
		if !anyOf(l.variants, s.variants...) || !anyOf(l.directions, s.directions...) {
			return nil, fmt.Errorf("%s:%d: no call of the header plays this line", name, l.number)
		}
	}
	return s, nil
}

func (s *Scenario) readHeader(text string) (err error) {
	switch key, value, _ := strings.Cut(text, ": "); key {
	case "shows":
		s.shows = value
	case "catalog":
		s.catalog = value
	case "natures":
		err = s.readNatures(value)
	case "service":
		s.service = value
	case "dialled":
		s.dialled = value
	case "switch":
		s.profile = value
	case "credit":
		s.credit = new(services.Money)
		*s.credit, err = services.ParseMoney(value)
	case "variants":
		s.variants, err = allNamed(value, camel.Variants())
	case "calls":
		s.directions, err = allNamed(value, directions)
	default:
		err = fmt.Errorf("%q is not shows, service, catalog, variants, calls, dialled, natures, switch or credit; a blank line ends the header", key)
	}
	return err
}

var natures = map[string]number.Nature{"national": number.NatureNational, "unknown": number.NatureUnknown, "subscriber": number.NatureSubscriber}

// readNatures reads "dialled=unknown subscriber=national".
func (s *Scenario) readNatures(text string) error {
	parties := map[string]*number.Nature{"dialled": &s.dialledAs, "subscriber": &s.subscriberAs}
	for word := range strings.FieldsSeq(text) {
		party, nature, _ := strings.Cut(word, "=")
		if parties[party] == nil || natures[nature] == 0 {
			return fmt.Errorf("%q is not dialled= or subscriber=, and then national, unknown or subscriber", word)
		}
		*parties[party] = natures[nature]
	}
	return nil
}

func (s *Scenario) readStep(at int, text string) error {
	l := line{number: at, text: text}
	if rest, limited := strings.CutPrefix(text, "["); limited {
		limits, step, closed := strings.Cut(rest, "] ")
		l.text = step
		if !closed {
			return errors.New(`write "[cap1 cap2] " and then the step`)
		}
		for word := range strings.FieldsSeq(limits) {
			if v, err := named(word, camel.Variants()); err == nil {
				l.variants = append(l.variants, v)
			} else if d, err := named(word, directions); err == nil {
				l.directions = append(l.directions, d)
			} else {
				return fmt.Errorf("%q is not one of %v or %v", word, camel.Variants(), directions)
			}
		}
	}
	s.lines = append(s.lines, l)
	return nil
}

// anyOf reports whether a limit lets any of the values through.
func anyOf[T comparable](limit []T, values ...T) bool {
	return len(limit) == 0 || slices.ContainsFunc(values, func(v T) bool { return slices.Contains(limit, v) })
}

func named[T fmt.Stringer](name string, known []T) (value T, err error) {
	if i := slices.IndexFunc(known, func(v T) bool { return v.String() == name }); i >= 0 {
		return known[i], nil
	}
	return value, fmt.Errorf("%q is unknown", name)
}

func allNamed[T fmt.Stringer](names string, known []T) (values []T, err error) {
	for name := range strings.FieldsSeq(names) {
		value, err := named(name, known)
		if err != nil {
			return nil, fmt.Errorf("%w; use %v", err, known)
		}
		values = append(values, value)
	}
	return values, nil
}
