// Package screening refuses or allows calls by their calling and called numbers. It keeps no state, so a call needs
// no quorum.
package screening

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/filter"
)

var kind = services.Kind{
	Name: "screening", FeatureLevel: 2, Role: services.Filters,
	NewSettings: func() services.Settings { return &Settings{} },
}

// Kind returns this kind of service, for a node's list of kinds.
func Kind() *services.Kind { return &kind }

// maxRules bounds the work for a call, since the rules are tried one by one.
const maxRules = 100

// Settings are the service's entry in the catalog.
type Settings struct {
	// Rules are tried in order, and the first that matches decides. A call that none matches is allowed.
	Rules []*rule `yaml:"rules"`
}

// Check names the first setting that is wrong.
func (s *Settings) Check() (key string, err error) {
	if len(s.Rules) == 0 || len(s.Rules) > maxRules {
		return "rules", fmt.Errorf("list 1 to %d; put many numbers in one rule, or in a table", maxRules)
	}
	if i := slices.IndexFunc(s.Rules[:len(s.Rules)-1], (*rule).takesAll); i >= 0 {
		return fmt.Sprint("rules.", i), errors.New("this rule takes every call, so it must be the last")
	}
	return "", nil
}

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (s *Settings) Build(services.Numbering) services.Service { return service{s.Rules} }

// TableUses implements services.TableUser.
func (s *Settings) TableUses() (uses []services.TableUse) {
	for key, l := range s.lists {
		uses = append(uses, l.Tables.Uses(services.TableUse{Setting: key + ".", CheckRow: checkRow})...)
	}
	return uses
}

// Warn implements services.Warner.
func (s *Settings) Warn(n services.Numbering, warn services.WarnFunc) {
	for key, l := range s.lists {
		l.warn(n, warn.Below(key))
	}
}

// lists yields each list of numbers, with its key.
func (s *Settings) lists(yield func(string, *list) bool) {
	for i, r := range s.Rules {
		if r.Calling != nil && !yield(fmt.Sprintf("rules.%d.calling", i), r.Calling) {
			return
		}
		if r.Called != nil && !yield(fmt.Sprintf("rules.%d.called", i), r.Called) {
			return
		}
	}
}

type service struct{ rules []*rule }

func (service) Key(call services.Call) string { return string(call.Subscriber()) }

func (s service) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	return filter.React(s, tx, call, event)
}

// Answer implements services.Stateless.
func (s service) Answer(call services.Call, world services.World) (dialogue.Instruction, string) {
	for _, r := range s.rules {
		v, matches := r.judge(call, world)
		switch {
		case !matches:
		case v.action == allow:
			return dialogue.Connect{}, cmp.Or(v.note, "allowed")
		default:
			return dialogue.Release{Ending: r.Ending}, cmp.Or(v.note, "refused")
		}
	}
	return dialogue.Connect{}, ""
}

// Needs implements services.Tolerant.
func (s service) Needs(services.Call) dialogue.SetupParts {
	parts := dialogue.PartCalled
	for _, r := range s.rules {
		if r.Calling != nil {
			parts |= dialogue.PartCalling
		}
		if len(r.Directions) > 0 {
			parts |= dialogue.PartDirection
		}
	}
	return parts
}
