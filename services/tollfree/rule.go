package tollfree

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/services"
	"scpnode/services/internal/cover"
	"scpnode/services/internal/prefix"
)

// rule sends a call on if it meets every condition that is set.
type rule struct {
	// Area holds leading digits of the caller's number.
	Area []services.Number `yaml:"area" prefixes:"2"`
	List Name              `yaml:"list"`
	// Anonymous matches a call that has no calling number.
	Anonymous bool            `yaml:"anonymous"`
	Holiday   Name            `yaml:"holiday"`
	Window    services.Window `yaml:",inline"`
	Then      Name            `yaml:"then"`

	label string
}

// Check names the first setting that is wrong.
func (r *rule) Check() (key string, err error) {
	r.label = r.describe()
	switch {
	case r.Then == "":
		return "then", errors.New("dead end: a rule needs a step to go to")
	// Left empty, either would match every call.
	case r.Area != nil && len(r.Area) == 0:
		return "area", errors.New("list at least one, or leave it out")
	case r.Window.Days != nil && len(r.Window.Days) == 0:
		return "days", errors.New("list at least one, or leave it out")
	case r.label == "":
		return "then", errors.New(`the rule has no condition; use the step's "else" for all other calls`)
	case r.Anonymous && (r.Area != nil || r.List != ""):
		return "anonymous", errors.New("a call with no calling number is in no area and on no list")
	case r.Window.From == services.EndOfDay:
		return "from", errors.New("a day starts at 00:00")
	}
	return "", nil
}

func (r *rule) hasHours() bool { return r.Window.From != 0 || r.Window.To != 0 }

func (r *rule) hasWindow() bool { return r.hasHours() || r.Window.Days != nil }

func (r *rule) describe() string {
	var parts, days []string
	add := func(set bool, text string) {
		if set {
			parts = append(parts, text)
		}
	}
	for _, day := range r.Window.Days {
		days = append(days, time.Weekday(day).String()[:3])
	}
	add(r.Area != nil, "area "+abridge(r.Area))
	add(r.List != "", "list "+string(r.List))
	add(r.Anonymous, "anonymous")
	add(r.Holiday != "", "holiday "+string(r.Holiday))
	add(days != nil, abridge(days))
	add(r.hasHours(), fmt.Sprintf("%v-%v", r.Window.From, r.Window.To))
	return join(parts, ", ")
}

// abridge keeps a label short, since a trace repeats it at each visit.
func abridge[T any](items []T) string {
	const maxShown = 100
	if len(items) <= maxShown {
		return join(items, " ")
	}
	return fmt.Sprintf("%s and %d more", join(items[:maxShown], " "), len(items)-maxShown)
}

func (r *rule) inArea(number services.Number, local bool) bool {
	return r.Area == nil || slices.ContainsFunc(r.Area, func(area services.Number) bool { return prefix.Starts(string(area), string(number), local) })
}

// matches reports whether a call meets a rule. The time must be in the flow's zone.
func (f *Flow) matches(r *rule, call services.Call, at time.Time) bool {
	caller, local := call.Calling, call.Local.Has(services.CallingParty)
	return r.inArea(caller, local) &&
		(r.List == "" || f.lists[r.List].has(caller, local)) &&
		(!r.Anonymous || caller == "") &&
		(r.Holiday == "" || f.holidays[r.Holiday].has(at)) &&
		r.Window.Contains(at)
}

// conditions are the tests that rules make, for finding one whose calls an earlier rule plainly takes. A window
// counts only against the same window, with its days in the same order.
func conditions(rules []*rule) []cover.Condition {
	when := func(set bool, value string) []string {
		if !set {
			return nil
		}
		return []string{value}
	}
	return []cover.Condition{
		cover.Exact(rules, func(r *rule) []Name { return []Name{r.List} }),
		cover.Exact(rules, func(r *rule) []Name { return []Name{r.Holiday} }),
		cover.Exact(rules, func(r *rule) []string { return when(r.Anonymous, "anonymous") }),
		cover.Exact(rules, func(r *rule) []string { return when(r.hasWindow(), fmt.Sprint(r.Window)) }),
		cover.Prefix(rules, func(r *rule) []services.Number { return r.Area }),
	}
}

// checkRules checks what the rules need from the service, and from each other.
func (f *Flow) checkRules() (key string, err error) {
	for _, name := range sortedKeys(f.Steps) {
		rules := f.Steps[name].Choose
		if len(rules) == 0 {
			continue
		}
		tests := conditions(rules)
		for i, r := range rules {
			at := stepKey(name, fmt.Sprintf("choose.%d", i))
			hiding := cover.Hiding(i, tests...)
			switch {
			case r.List != "" && f.lists[r.List] == nil:
				return at + ".list", fmt.Errorf("the service has no list %q", r.List)
			case r.Holiday != "" && f.holidays[r.Holiday] == nil:
				return at + ".holiday", fmt.Errorf("the service has no holidays %q", r.Holiday)
			case f.Zone == nil && (r.hasWindow() || r.Holiday != ""):
				return at, errors.New("days and times need a time_zone, in the flow or the service")
			case hiding >= 0:
				return at, fmt.Errorf("unreachable: the earlier rule %q takes all of these calls", rules[hiding].label)
			}
		}
	}
	return "", nil
}

func (f *Flow) location() *time.Location {
	if f.Zone == nil {
		return time.UTC
	}
	return f.Zone.Location()
}
