package catalog

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/cover"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Special is a set of numbers that every caller reaches, or none does, whatever their service would say.
type Special struct {
	Name string `yaml:"name"`
	// Numbers are as dialled, or in international form.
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

func notDialable(d number.Digits) bool {
	return d == "" || strings.Trim(string(d), "0123456789*#") != ""
}

// Exempt returns the instruction for an emergency or special number, and the name for its CDR. For any other
// call the instruction is nil.
func (c *Catalog) Exempt(setup dialogue.Setup, call services.Call) (name string, i dialogue.Instruction) {
	// Some SSPs mark even a short code as a national number, so both forms count.
	among := func(numbers []number.Digits) bool {
		return slices.Contains(numbers, setup.Called.Digits) || slices.Contains(numbers, number.Digits(call.Called))
	}
	if among(c.Emergency) {
		return "emergency", dialogue.Connect{}
	}
	s := find(c.Special, func(s *Special) bool { return among(s.Numbers) })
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

// Select returns the first service that takes a call, or nil.
func (c *Catalog) Select(key camel.ServiceKey, called services.Number, from *Switch) *Service {
	return find(c.Services, func(s *Service) bool { return *s.Key == key && s.takesNumber(called) && s.takesSwitch(from.Name) })
}

func (s *Service) takesNumber(called services.Number) bool {
	return len(s.Called) == 0 || slices.ContainsFunc(s.Called, func(prefix services.Number) bool {
		return strings.HasPrefix(string(called), string(prefix))
	})
}

func (s *Service) takesSwitch(name string) bool {
	return len(s.Switches) == 0 || slices.Contains(s.Switches, name)
}

// conditions are the tests that Select makes, for finding a service that would never get a call.
func (c *Catalog) conditions() []cover.Condition {
	return []cover.Condition{
		cover.Exact(c.Services, func(s *Service) []string { return []string{fmt.Sprint(*s.Key)} }),
		cover.Exact(c.Services, func(s *Service) []string { return s.Switches }),
		cover.Prefix(c.Services, func(s *Service) []services.Number { return s.Called }),
	}
}
