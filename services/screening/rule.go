package screening

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/filter"
	"scpnode/services/internal/prefix"
	"scpnode/stack/number"
)

type action string

const (
	allow  action = "allow"
	refuse action = "refuse"
)

// The optional columns of a table, which replace the rule's settings of the same names.
const (
	columnAction = "action"
	columnNote   = "note"
)

const maxNote = 100

var endings = []dialogue.Ending{dialogue.Barred, dialogue.Busy, dialogue.UnknownNumber, dialogue.Completed}

// rule matches a call that passes all of its conditions.
type rule struct {
	Directions []filter.Direction `yaml:"directions"`
	Calling    *list              `yaml:"calling"`
	Called     *list              `yaml:"called"`

	Action action          `yaml:"action"`
	Ending dialogue.Ending `yaml:"ending"`
	Note   string          `yaml:"note"`
}

// SetDefaults gives each setting its default.
func (r *rule) SetDefaults() { r.Ending = dialogue.Barred }

// Check names the first setting that is wrong.
func (r *rule) Check() (key string, err error) {
	switch {
	case r.Action != allow && r.Action != refuse:
		return "action", errors.New("a rule needs allow or refuse")
	case !slices.Contains(endings, r.Ending):
		return "ending", fmt.Errorf("%.40q is not one of %v", r.Ending, endings)
	case r.Called != nil && r.Called.Withheld:
		return "called.withheld", errors.New("only the calling number can be withheld")
	}
	return "note", checkNote(r.Note)
}

func checkNote(note string) error {
	if len(note) > maxNote || strings.ContainsFunc(note, unicode.IsControl) {
		return fmt.Errorf("it must be one line of at most %d bytes", maxNote)
	}
	return nil
}

func checkRow(row services.TableRow) error {
	if a := verdictOf(row).action; a != "" && a != allow && a != refuse {
		return fmt.Errorf("%s: %.40q is not allow or refuse", columnAction, a)
	}
	if err := checkNote(row.Get(columnNote)); err != nil {
		return fmt.Errorf("%s: %w", columnNote, err)
	}
	return nil
}

func (r *rule) takesAll() bool { return len(r.Directions) == 0 && r.Calling == nil && r.Called == nil }

// verdict is what a rule or a row says of a call. A row may leave either part empty.
type verdict struct {
	action action
	note   string
}

func verdictOf(row services.TableRow) verdict {
	return verdict{action(strings.ToLower(row.Get(columnAction))), row.Get(columnNote)}
}

func (r *rule) judge(call services.Call, world services.World) (v verdict, matches bool) {
	if len(r.Directions) > 0 && !slices.Contains(r.Directions, filter.Direction(call.Direction)) {
		return v, false
	}
	var calling verdict
	if r.Calling == nil || !r.Calling.Withheld || !isWithheld(call) {
		calling, matches = r.Calling.find(world, call.Calling, call.Local.Has(services.CallingParty))
		if !matches {
			return v, false
		}
	}
	called, matches := r.Called.find(world, call.Called, call.Local.Has(services.CalledParty))
	return verdict{cmp.Or(called.action, calling.action, r.Action), cmp.Or(called.note, calling.note, r.Note)}, matches
}

func isWithheld(call services.Call) bool {
	return call.Calling == "" || call.Setup != nil && call.Setup.Presentation != number.PresentationAllowed
}

// list is the numbers that a rule takes for one party.
type list struct {
	Numbers []filter.Pattern `yaml:"numbers"`
	Tables  filter.Tables    `yaml:",inline"`
	// Withheld takes a caller whose number is withheld or missing.
	Withheld bool `yaml:"withheld"`

	whole, prefixes map[string]bool
}

// Check names the first setting that is wrong, and otherwise makes the list ready for calls.
func (l *list) Check() (key string, err error) {
	if len(l.Numbers) == 0 && l.Tables == (filter.Tables{}) && !l.Withheld {
		return "numbers", errors.New("give numbers, a table or a prefix_table")
	}
	l.whole, l.prefixes = map[string]bool{}, map[string]bool{}
	for _, pattern := range l.Numbers {
		if digits, isPrefix := pattern.Digits(); isPrefix {
			l.prefixes[digits] = true
		} else {
			l.whole[digits] = true
		}
	}
	return "", nil
}

// find reports whether a number is on the list, which may be nil to take all.
func (l *list) find(world services.World, n services.Number, local bool) (v verdict, found bool) {
	if l == nil || l.whole[string(n)] {
		return v, true
	}
	for length := min(len(n), filter.MaxDigits); length > 0; length-- {
		if digits := string(n[:length]); l.prefixes[digits] && (!local || prefix.CanBeLocal(digits)) {
			return v, true
		}
	}
	row, found := l.Tables.Find(world, n, local)
	return verdictOf(row), found
}

func (l *list) warn(n services.Numbering, warn services.WarnFunc) {
	l.Tables.Warn(n, warn)
	warnedOfLengths := n.NationalLengths != nil
	for i, pattern := range l.Numbers {
		message := pattern.Warning(n)
		if digits, isPrefix := pattern.Digits(); message == "" && isPrefix && !warnedOfLengths && !prefix.CanBeLocal(digits) {
			message, warnedOfLengths = prefix.LengthsWarning(digits), true
		}
		warn(fmt.Sprint("numbers.", i), message)
	}
}
