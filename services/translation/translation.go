// Package translation rewrites the called number, by rules in the catalog or by a table. It keeps no state, so a call
// needs no quorum.
package translation

import (
	"errors"
	"fmt"
	"slices"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/filter"
	"scpnode/services/internal/prefix"
	"scpnode/stack/number"
)

var kind = services.Kind{
	Name: "translation", FeatureLevel: 2, Role: services.Filters,
	NewSettings: func() services.Settings { return &Settings{} },
}

// Kind returns this kind of service, for a node's list of kinds.
func Kind() *services.Kind { return &kind }

// columnTo has a table's new numbers.
const columnTo = "to"

// Settings are the service's entry in the catalog. A number is translated once: by Rules, or else by Tables.
type Settings struct {
	Rules  []*rule       `yaml:"rules"`
	Tables filter.Tables `yaml:",inline"`
	// Directions are originating and forwarded if there are none. Other calls pass unchanged.
	Directions []filter.Direction `yaml:"directions"`
	// RefuseUnmatched releases a call whose number has no translation.
	RefuseUnmatched bool `yaml:"refuse_unmatched"`

	index map[selector]filter.Pattern
}

type rule struct {
	From filter.Pattern `yaml:"from"`
	// Length narrows a prefix to numbers of so many digits.
	Length int `yaml:"length"`
	// To takes the place of the whole number or, if it is a prefix too, of From's digits.
	To filter.Pattern `yaml:"to"`
}

// selector is what a rule matches.
type selector struct {
	digits   string
	isPrefix bool
	length   int
}

// Check names the first setting that is wrong.
func (r *rule) Check() (key string, err error) {
	from, fromPrefix := r.From.Digits()
	_, toPrefix := r.To.Digits()
	switch {
	case r.From == "":
		return "from", errors.New("a rule needs a number, or a prefix such as 4420*")
	case r.To == "":
		return "to", errors.New("a rule needs a number, or a prefix such as 4420*")
	case toPrefix && !fromPrefix:
		return "to", errors.New("it can be a prefix only if from is one")
	case r.Length != 0 && !fromPrefix:
		return "length", errors.New("it is only for a prefix")
	case r.Length != 0 && (r.Length <= len(from) || r.Length > filter.MaxDigits):
		return "length", fmt.Errorf("it must be more than the prefix's %d digits, and at most %d", len(from), filter.MaxDigits)
	}
	return "to", checkTarget(r.To)
}

func checkTarget(to filter.Pattern) error {
	if to[0] == '0' {
		return fmt.Errorf("%q starts with 0: write it from the country code on", to)
	}
	return nil
}

// Check names the first setting that is wrong, and otherwise makes the rules ready for calls.
func (s *Settings) Check() (key string, err error) {
	if len(s.Rules) == 0 && s.Tables == (filter.Tables{}) {
		return "rules", errors.New("give rules, a table or a prefix_table")
	}
	if len(s.Directions) == 0 {
		s.Directions = []filter.Direction{filter.Direction(dialogue.Originating), filter.Direction(dialogue.Forwarded)}
	}
	s.index = map[selector]filter.Pattern{}
	for i, r := range s.Rules {
		digits, isPrefix := r.From.Digits()
		matched := selector{digits, isPrefix, r.Length}
		if s.index[matched] != "" {
			return fmt.Sprintf("rules.%d.from", i), fmt.Errorf("an earlier rule translates %s", r.From)
		}
		s.index[matched] = r.To
	}
	return "", nil
}

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// Build implements services.Settings.
func (s *Settings) Build(services.Numbering) services.Service { return service{s} }

// TableUses implements services.TableUser.
func (s *Settings) TableUses() []services.TableUse {
	return s.Tables.Uses(services.TableUse{Columns: []string{columnTo}, CheckRow: func(row services.TableRow) error {
		_, err := targetOf(row)
		return err
	}})
}

func targetOf(row services.TableRow) (to filter.Pattern, err error) {
	err = to.UnmarshalText([]byte(row.Get(columnTo)))
	if err == nil {
		err = checkTarget(to)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", columnTo, err)
	}
	return to, nil
}

// Warn implements services.Warner.
func (s *Settings) Warn(n services.Numbering, warn services.WarnFunc) {
	s.Tables.Warn(n, warn)
	for i, r := range s.Rules {
		key := fmt.Sprintf("rules.%d.from", i)
		warn(key, r.From.Warning(n))
		if digits, isPrefix := r.From.Digits(); isPrefix && r.Length == 0 && !prefix.CanBeLocal(digits) && digits != n.CountryCode {
			warn(key, fmt.Sprintf("%s takes every international number that starts with %s; for extensions or short codes, give their length", r.From, digits))
		}
	}
}

type service struct{ *Settings }

func (service) Key(call services.Call) string { return string(call.Subscriber()) }

func (s service) React(tx services.Tx, call services.Call, event dialogue.Event) dialogue.Instruction {
	return filter.React(s, tx, call, event)
}

// Needs implements services.Tolerant.
func (service) Needs(services.Call) dialogue.SetupParts {
	return dialogue.PartCalled | dialogue.PartDirection
}

// Answer implements services.Stateless.
func (s service) Answer(call services.Call, world services.World) (dialogue.Instruction, string) {
	if !slices.Contains(s.Directions, filter.Direction(call.Direction)) {
		return dialogue.Connect{}, ""
	}
	to, matched, err := s.find(world, call.Called, call.Local.Has(services.CalledParty))
	switch {
	case err != nil:
		return dialogue.Release{Ending: dialogue.Failed}, "bad row in the table: " + err.Error()
	case to == "" && s.RefuseUnmatched:
		return dialogue.Release{Ending: dialogue.UnknownNumber}, "no translation"
	case to == "":
		return dialogue.Connect{}, ""
	}
	digits, keepsRest := to.Digits()
	if keepsRest {
		digits += string(call.Called[matched:])
	}
	if len(digits) > filter.MaxDigits {
		return dialogue.Release{Ending: dialogue.UnknownNumber}, "the translation is too long"
	}
	return dialogue.Connect{To: partyOf(digits)}, "translated to " + digits
}

// find returns the new number or prefix, and how many digits matched. It returns "" for a number with no translation.
func (s service) find(world services.World, n services.Number, local bool) (to filter.Pattern, matched int, err error) {
	if to := s.index[selector{digits: string(n)}]; to != "" {
		return to, len(n), nil
	}
	for length := min(len(n), filter.MaxDigits); length > 0; length-- {
		digits := string(n[:length])
		to := s.index[selector{digits, true, len(n)}]
		if to == "" && (!local || prefix.CanBeLocal(digits)) {
			to = s.index[selector{digits, true, 0}]
		}
		if to != "" {
			return to, length, nil
		}
	}
	row, found := s.Tables.Find(world, n, local)
	if !found {
		return "", 0, nil
	}
	to, err = targetOf(row)
	return to, len(row.Values[0]), err
}

// partyOf sends a short code as it would be dialled, and any other number as an international one.
func partyOf(digits string) dialogue.Party {
	const longestShortCode = 6
	if len(digits) <= longestShortCode || !prefix.IsDigits(digits) {
		return dialogue.Party{Digits: number.Digits(digits), Nature: number.NatureUnknown}
	}
	return services.Number(digits).Party()
}
