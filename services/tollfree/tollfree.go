// Package tollfree routes each call to a number along that number's flow: a graph of named steps.
//
// A call goes from step to step until one needs the SSP, and waits there. Its position is a row, so any
// leader can take the next event. A call that can reach its end without waiting or being counted needs no
// row, and is answered by the node that read it.
package tollfree

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"scpnode/services"
)

// Settings are a toll-free service's entry in the catalog.
type Settings struct {
	// Zone is that of the flows that name none.
	Zone     *services.Zone     `yaml:"time_zone"`
	Lists    map[Name][]pattern `yaml:"lists"`
	Holidays map[Name][]date    `yaml:"holidays"`
	Flows    map[Name]*Flow     `yaml:"flows"`

	byNumber map[services.Number]*Flow
}

// Name names a flow, a step, a list or a set of holidays.
type Name string

// A name cannot be taken for a number, and is safe in a key path, a URL and a CDR.
var validName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,31}$`)

// UnmarshalText refuses all but a short word.
func (n *Name) UnmarshalText(text []byte) error {
	if !validName.Match(text) {
		return fmt.Errorf("%.40q is not a name: write a letter, then up to 31 letters, digits, - or _", text)
	}
	*n = Name(text)
	return nil
}

// Check names the first setting that is wrong, and otherwise makes the flows ready for calls.
func (s *Settings) Check() (key string, err error) {
	if len(s.Flows) == 0 {
		return "flows", errors.New("the service has none")
	}
	lists := map[Name]list{}
	for name, patterns := range s.Lists {
		lists[name] = newList(patterns)
	}
	days := map[Name]holidays{}
	for name, dates := range s.Holidays {
		days[name] = newHolidays(dates)
	}
	s.byNumber = map[services.Number]*Flow{}
	for _, name := range sortedKeys(s.Flows) {
		f := s.Flows[name]
		for i, number := range f.Numbers {
			if other := s.byNumber[number]; other != nil {
				return fmt.Sprintf("flows.%s.numbers.%d", name, i), fmt.Errorf("%s is already in flow %q", number, other.name)
			}
			s.byNumber[number] = f
			f.name = name
		}
		if f.Zone == nil {
			f.Zone = s.Zone
		}
		f.lists, f.holidays = lists, days
		if key, err := f.checkRules(); err != nil {
			return fmt.Sprintf("flows.%s.%s", name, key), err
		}
	}
	return "", nil
}

// Kind returns this kind of service, for a node's list of kinds.
func Kind() *services.Kind { return &kind }

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (s *Settings) Build(services.Numbering) services.Service { return service{s} }

// FlowOf returns the flow of a dialled number, or nil.
func (s *Settings) FlowOf(number services.Number) *Flow { return s.byNumber[number] }

func sortedKeys[K ~string, V any](m map[K]V) []K { return slices.Sorted(maps.Keys(m)) }
