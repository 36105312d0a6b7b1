// Package catalog holds an operator's description of its services, and picks the service for each call. [Parse] reads
// one from YAML.
package catalog

import (
	_ "embed" // for Sample
	"errors"
	"fmt"
	"slices"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/cover"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// Sample is the catalog of a development cluster, in YAML.
//
//go:embed sample.yaml
var Sample []byte

// Catalog is read-only once Check has passed.
type Catalog struct {
	Numbering services.Numbering `yaml:"numbering"`
	Emergency []number.Digits    `yaml:"emergency"`
	Special   []*Special         `yaml:"special"`
	Switches  []*Switch          `yaml:"switches"`
	Services  []*Service         `yaml:"services"`
	// AllowFrom is for the services that have none of their own. If it is nil, every sender may reach them.
	AllowFrom *Senders `yaml:"allow_from" level:"2"`

	// kinds are those that Parse was given. They are nil in a catalog that a program has filled in itself.
	kinds services.Kinds
	// source gives warnings their lines.
	source string
	// level is the highest feature level that any key or value needs, and levelKey the first to need it.
	level    uint32
	levelKey string
}

// Service is one entry: the calls that it takes, and what it does with them.
type Service struct {
	Name string            `yaml:"name"`
	Key  *camel.ServiceKey `yaml:"key"`
	// Called and Switches narrow the entry to numbers with these leading digits, and to the SSPs with these names.
	Called   []services.Number `yaml:"called" prefixes:"2"`
	Switches []string          `yaml:"switches"`
	// Subscribers narrows the entry to the calls of some subscribers.
	Subscribers *Subscribers `yaml:"subscribers" level:"2"`
	// AllowFrom refuses a call that the entry takes, if it comes from another sender. No later entry is tried.
	AllowFrom *Senders `yaml:"allow_from" level:"2"`
	// Fallback is what a call gets when the cluster cannot decide in time.
	Fallback Fallback        `yaml:"fallback"`
	Policy   dialogue.Policy `yaml:",inline"`
	// Kinds has the settings of a built-in kind. New code reads Settings, which has those of any kind.
	Kinds Kinds `yaml:",inline"`

	// Settings, Logic and Kind follow from the entry's key for a kind, such as prepaid.
	Settings services.Settings `yaml:"-"`
	Logic    services.Service  `yaml:"-"`
	Kind     *services.Kind    `yaml:"-"`

	// otherSettings are those for which Kinds has no field.
	otherSettings []services.Settings
}

// Fallback is a choice for Service.Fallback.
type Fallback string

// The fallbacks.
const (
	FallbackContinue Fallback = "continue"
	FallbackRelease  Fallback = "release"
	FallbackAbort    Fallback = "abort"
)

var fallbacks = map[Fallback]dialogue.Instruction{
	FallbackContinue: dialogue.Connect{},
	FallbackRelease:  dialogue.Release{Ending: dialogue.Fallback},
	FallbackAbort:    dialogue.Abort{Ending: dialogue.Fallback},
}

// Instruction returns what to tell the SSP.
func (f Fallback) Instruction() dialogue.Instruction { return fallbacks[f] }

// SetDefaults gives each setting its default.
func (s *Service) SetDefaults() { s.Fallback, s.Policy = FallbackRelease, dialogue.DefaultPolicy() }

// Check names the first setting that is wrong.
func (s *Service) Check() (key string, err error) {
	switch {
	case s.Name == "":
		return "name", errors.New("a service needs one")
	case s.Key == nil:
		return "key", errors.New("a service needs the service key that switches send for it")
	case fallbacks[s.Fallback] == nil:
		return "fallback", fmt.Errorf("%q is not continue, release or abort", s.Fallback)
	}
	return "", nil
}

// Check names the first setting that is wrong, and otherwise makes the services ready for calls.
func (c *Catalog) Check() (key string, err error) {
	if len(c.Services) == 0 {
		return "services", errors.New("the catalog has none")
	}
	if i := slices.IndexFunc(c.Emergency, notDialable); i >= 0 {
		return fmt.Sprint("emergency.", i), fmt.Errorf("%q is not digits", c.Emergency[i])
	}
	c.requireForExemptNumbers()
	if key, err := c.checkNames(); err != nil {
		return key, err
	}
	for _, s := range c.Switches {
		s.Profile.SetHome(c.Numbering.CountryCode, c.Numbering.NationalPrefix)
	}
	conditions := c.conditions()
	for i, s := range c.Services {
		if earlier := cover.Hiding(i, conditions...); earlier >= 0 {
			return fmt.Sprintf("services.%d.key", i),
				fmt.Errorf("service %q already takes all these calls with key %d; put the narrower entry first", c.Services[earlier].Name, *s.Key)
		}
		if err := c.build(s); err != nil {
			return fmt.Sprint("services.", i), err
		}
	}
	return "", nil
}

// checkNames checks the names of the SSPs and the services, and those that the services refer to.
func (c *Catalog) checkNames() (key string, err error) {
	switches := map[string]bool{}
	for i, s := range c.Switches {
		switch {
		case s.Name == "":
			return fmt.Sprintf("switches.%d.name", i), errors.New("a switch needs one")
		case switches[s.Name]:
			return fmt.Sprintf("switches.%d.name", i), fmt.Errorf("%q is taken by an earlier switch", s.Name)
		}
		switches[s.Name] = true
	}
	taken := map[string]bool{}
	for i, s := range c.Services {
		if j := slices.IndexFunc(s.Switches, func(name string) bool { return !switches[name] }); j >= 0 {
			return fmt.Sprintf("services.%d.switches.%d", i, j), fmt.Errorf("no switch is named %q", s.Switches[j])
		}
		if taken[s.Name] {
			return fmt.Sprintf("services.%d.name", i), fmt.Errorf("%q is taken by an earlier service", s.Name)
		}
		taken[s.Name] = true
	}
	return "", nil
}

// Named returns a service by its name, or nil.
func (c *Catalog) Named(name string) *Service {
	return find(c.Services, func(s *Service) bool { return s.Name == name })
}

func find[T any](list []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i]
	}
	return nil
}
