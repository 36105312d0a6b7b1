package tollfree

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"scpnode/services"
)

const (
	// start is the step at which every call begins.
	start Name = "start"

	maxSteps = 500
	// maxRun bounds the steps from one key to the next. An SSP with no SRF fails each prompt at once, so
	// the dialogue gets all their instructions at once, and it allows only 64.
	maxRun = 50
)

var (
	errNoStart     = fmt.Errorf("calls begin at the step named %q, and there is none", start)
	errUnreachable = fmt.Errorf("unreachable: no path leads here from %q", start)
)

// Flow says what happens to calls to some numbers.
type Flow struct {
	Numbers []services.Number `yaml:"numbers"`
	Zone    *services.Zone    `yaml:"time_zone"`
	// Follow monitors each call to its end, so that its CDR has the talk time.
	Follow bool `yaml:"follow"`
	// SendDialled passes the dialled number on, as the original called number.
	SendDialled bool `yaml:"send_dialled"`
	// SendRedirection marks the call as diverted by the dialled number, which a PBX or a voicemail system goes by.
	SendRedirection bool `yaml:"send_redirection" level:"2"`
	// CallerID is shown to the destination in place of the caller's number.
	CallerID callerID       `yaml:"caller_id" level:"2"`
	Steps    map[Name]*step `yaml:"steps"`
	// MaxCalls, unless it is zero, bounds the calls at a time, whatever the steps and the switch-over say.
	MaxCalls uint32 `yaml:"max_calls" level:"2"`
	// MayRouteTo holds the destinations that a customer may add.
	MayRouteTo []pattern `yaml:"may_route_to" level:"2"`
	// SwitchOver takes every new call in place of the start.
	SwitchOver Target `yaml:"switch_over" level:"2"`

	entry     Name  // the first step of a call
	emergency *step // connects to the switch-over's number, if there is one
	name      Name
	lists     map[Name]list
	holidays  map[Name]holidays
}

// Check names the first setting that is wrong. In a flow that passes, every call comes to an end unless its
// caller keeps pressing keys.
func (f *Flow) Check() (key string, err error) {
	switch {
	case len(f.Numbers) == 0:
		return "numbers", errors.New("a flow needs the numbers that callers dial")
	case f.Steps[start] == nil:
		return "steps", errNoStart
	case len(f.Steps) > maxSteps:
		return "steps", fmt.Errorf("%d are over the limit of %d", len(f.Steps), maxSteps)
	}
	names := sortedKeys(f.Steps)
	for _, name := range names {
		if key, err := f.checkStep(f.Steps[name]); err != nil {
			return stepKey(name, key), err
		}
	}
	reached, unreachable := f.survey()
	afterCall := map[Name]bool{}
	for _, name := range names {
		if slices.Contains(unreachable, name) {
			return stepKey(name, ""), errUnreachable
		}
		if err := f.checkAfterCall(f.Steps[name].AfterCall, afterCall); err != nil {
			return stepKey(name, labelAfterCall), err
		}
	}
	search := loopSearch{Flow: f, runs: map[Name]int{}}
	for _, name := range reached {
		if key, err := search.visit(name); err != nil {
			return key, err
		}
	}
	return "switch_over", f.checkSwitchOver()
}

// survey lists the steps that can be reached from the start, nearest first, and then from those on standby. It also
// returns the rest.
func (f *Flow) survey() (reached, unreachable []Name) {
	seen, names := map[Name]bool{}, sortedKeys(f.Steps)
	reached = f.reachable(start, seen)
	for _, name := range names {
		if f.Steps[name].Standby {
			reached = append(reached, f.reachable(name, seen)...)
		}
	}
	return reached, slices.DeleteFunc(names, func(name Name) bool { return seen[name] })
}

func (f *Flow) checkStep(s *step) (key string, err error) {
	if key, err := s.check(); err != nil {
		return key, err
	}
	for _, e := range s.exits() {
		if f.Steps[e.to] == nil {
			return e.key, fmt.Errorf("dead end: there is no step %q", e.to)
		}
	}
	return "", nil
}

// checkAfterCall refuses a second conversation, for which a call's one CDR has no room. It passes over
// the steps that it has already checked.
func (f *Flow) checkAfterCall(first Name, checked map[Name]bool) error {
	if first == "" {
		return nil
	}
	for _, name := range f.reachable(first, checked) {
		if f.Steps[name].routes() {
			return fmt.Errorf("it leads to %q, and a call that has been answered cannot be connected again", name)
		}
	}
	return nil
}

// monitorsToEnd reports whether the calls that a step connects are monitored to their end.
func (f *Flow) monitorsToEnd(s *step) bool { return f.Follow || s.AfterCall != "" }

func stepKey(name Name, key string) string {
	return strings.TrimSuffix(fmt.Sprintf("steps.%s.%s", name, key), ".")
}

// reachable lists the steps that a call can come to from one, nearest first. It leaves out those that have
// been seen, and adds the others to them.
func (f *Flow) reachable(from Name, seen map[Name]bool) []Name {
	if seen[from] || f.Steps[from] == nil {
		return nil
	}
	seen[from] = true
	order := []Name{from}
	for i := 0; i < len(order); i++ {
		for _, e := range f.Steps[order[i]].exits() {
			if !seen[e.to] && f.Steps[e.to] != nil {
				order = append(order, e.to)
				seen[e.to] = true
			}
		}
	}
	return order
}

// loopSearch goes depth first along the exits that need no key. Those must form no loop: a silent caller, or an
// SSP with no SRF, would go round it for ever. It also marks the stateless steps.
type loopSearch struct {
	*Flow
	path []Name
	runs map[Name]int // the most steps that can follow each other from a step on
}

func (search *loopSearch) visit(name Name) (key string, err error) {
	if search.runs[name] > 0 {
		return "", nil
	}
	search.path = append(search.path, name)
	s, longest := search.Steps[name], 0
	s.stateless = s.kind == kindChoose || s.kind == kindSplit || s.kind == kindRelease || s.kind == kindConnect && !search.monitorsToEnd(s)
	for _, e := range s.exits() {
		if e.keyed {
			continue
		}
		if from := slices.Index(search.path, e.to); from >= 0 {
			return stepKey(name, e.key), fmt.Errorf("endless loop: %s; only a menu's key may lead back", joinPath(append(search.path[from:], e.to)))
		}
		if key, err := search.visit(e.to); err != nil {
			return key, err
		}
		longest = max(longest, search.runs[e.to])
		s.stateless = s.stateless && search.Steps[e.to].stateless
	}
	search.path = search.path[:len(search.path)-1]
	search.runs[name] = longest + 1
	if search.runs[name] > maxRun {
		return stepKey(name, ""), fmt.Errorf("a call can pass over %d steps from here without a menu's key", maxRun)
	}
	return "", nil
}

const pathSeparator = " > "

func joinPath[S ~string](path []S) string { return join(path, pathSeparator) }

func join[T any](items []T, separator string) string {
	var text strings.Builder
	for i, item := range items {
		if i > 0 {
			text.WriteString(separator)
		}
		fmt.Fprint(&text, item)
	}
	return text.String()
}
