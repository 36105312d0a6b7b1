package tollfree

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
)

// step does one thing, and says where the call goes next.
type step struct {
	Choose  []*rule                `yaml:"choose"`
	Split   map[Name]percent       `yaml:"split"`
	Limit   *uint32                `yaml:"limit"`
	Play    *services.Announcement `yaml:"play"`
	Menu    *menu                  `yaml:"menu"`
	PIN     *pin                   `yaml:"pin"`
	Hunt    []*destination         `yaml:"hunt"`
	Connect services.Number        `yaml:"connect"`
	Release dialogue.Ending        `yaml:"release"`

	Then Name `yaml:"then"`
	// Else takes each failure that On does not.
	Else Name             `yaml:"else"`
	On   map[failure]Name `yaml:"on"`
	// AfterCall keeps the caller on the line when the called party hangs up.
	AfterCall Name `yaml:"after_call"`
	// Standby marks a step that is prepared for a switch-over, so that no path need lead to it.
	Standby bool `yaml:"standby" level:"2"`

	// unread marks a step of a Draft that could not be parsed.
	unread bool
	kind   stepKind
	// stateless means that every path from here ends the call without a row or a further event.
	stateless bool
}

// stepKind is the key that says what a step does.
type stepKind string

const (
	kindChoose  stepKind = "choose"
	kindSplit   stepKind = "split"
	kindLimit   stepKind = "limit"
	kindPlay    stepKind = "play"
	kindMenu    stepKind = "menu"
	kindPIN     stepKind = "pin"
	kindHunt    stepKind = "hunt"
	kindConnect stepKind = "connect"
	kindRelease stepKind = "release"
)

// failure is a way in which a step does not succeed.
type failure string

const (
	noMatch    failure = "no_match"
	full       failure = "full"
	noInput    failure = "no_input"
	wrongKey   failure = "wrong_key"
	wrongPIN   failure = "wrong_pin"
	noResource failure = "no_resource"
	busy       failure = "busy"
	noAnswer   failure = "no_answer"
	noRoute    failure = "no_route"
)

// exitRules say which exits a kind of step has.
type exitRules struct {
	then     bool
	failures []failure
	// optional means that a failure needs no exit, since the step has a default for it.
	optional bool
}

var exitRulesOf = map[stepKind]exitRules{
	kindChoose: {failures: []failure{noMatch}},
	kindLimit:  {then: true, failures: []failure{full}},
	kindPlay:   {then: true, failures: []failure{noResource}, optional: true},
	kindMenu:   {failures: []failure{noInput, wrongKey, noResource}},
	kindPIN:    {then: true, failures: []failure{noInput, wrongPIN, noResource}},
	kindHunt:   {failures: []failure{busy, noAnswer, noRoute}, optional: true},
}

var releases = []dialogue.Ending{
	dialogue.Completed, dialogue.Busy, dialogue.Barred, dialogue.TooManyCalls, dialogue.UnknownNumber, dialogue.Failed,
}

// after returns the step that follows a failure, if the flow names one.
func (s *step) after(f failure) Name { return cmp.Or(s.On[f], s.Else) }

func (s *step) routes() bool { return s.kind == kindHunt || s.kind == kindConnect }

// check is called by the flow and not by the parser, since an error's path needs the step's name.
func (s *step) check() (key string, err error) {
	set := map[stepKind]bool{
		kindChoose: s.Choose != nil, kindSplit: s.Split != nil, kindLimit: s.Limit != nil, kindPlay: s.Play != nil, kindMenu: s.Menu != nil,
		kindPIN: s.PIN != nil, kindHunt: s.Hunt != nil, kindConnect: s.Connect != "", kindRelease: s.Release != "",
	}
	kinds := slices.DeleteFunc(sortedKeys(set), func(k stepKind) bool { return !set[k] })
	switch {
	case len(kinds) == 0:
		return "", fmt.Errorf("a step needs one of %s", join(sortedKeys(set), ", "))
	case len(kinds) > 1:
		return "", fmt.Errorf("a step does one thing, and this has %s", join(kinds, " and "))
	}
	s.kind = kinds[0]
	if err := s.checkAction(); err != nil {
		return string(s.kind), err
	}
	return s.checkExits(exitRulesOf[s.kind])
}

func (s *step) checkAction() error {
	const maxRules, maxDestinations = 1000, 16
	total := 0
	for _, share := range s.Split {
		total += int(share)
	}
	switch {
	case s.kind == kindChoose && (len(s.Choose) == 0 || len(s.Choose) > maxRules):
		return fmt.Errorf("list 1 to %d rules", maxRules)
	case s.kind == kindSplit && total != hundredPercent:
		return fmt.Errorf("the shares add up to %d%%, not 100%%", total)
	case s.kind == kindHunt && (len(s.Hunt) == 0 || len(s.Hunt) > maxDestinations):
		return fmt.Errorf("list 1 to %d destinations", maxDestinations)
	case s.kind == kindRelease && !slices.Contains(releases, s.Release):
		return fmt.Errorf("%.40q is not one of %s", s.Release, join(releases, ", "))
	}
	return nil
}

func (s *step) checkExits(rules exitRules) (key string, err error) {
	for _, f := range sortedKeys(s.On) {
		switch {
		case rules.failures == nil:
			return "on", fmt.Errorf("a %s step cannot fail", s.kind)
		case !slices.Contains(rules.failures, f):
			return "on." + string(f), fmt.Errorf("a %s step fails only with %s", s.kind, join(rules.failures, ", "))
		}
	}
	open := slices.DeleteFunc(slices.Clone(rules.failures), func(f failure) bool { return s.On[f] != "" })
	switch {
	case rules.then && s.Then == "":
		return "", fmt.Errorf(`dead end: a %s step needs "then"`, s.kind)
	case !rules.then && s.Then != "":
		return "then", fmt.Errorf("no call goes this way from a %s step", s.kind)
	case s.AfterCall != "" && !s.routes():
		return labelAfterCall, fmt.Errorf("a %s step connects no call", s.kind)
	case len(open) > 0 && s.Else == "" && !rules.optional:
		return "", fmt.Errorf(`dead end: nothing follows %s; add "else"`, join(open, ", "))
	case len(open) == 0 && s.Else != "":
		return "else", errors.New("no failure is left to go this way")
	}
	return "", nil
}

// exit is an edge of the graph.
type exit struct {
	key   string // the path to it within the step
	label string
	to    Name
	keyed bool // the caller must press a key to take it
}

func (s *step) exits() (exits []exit) {
	for i, r := range s.Choose {
		exits = append(exits, exit{key: fmt.Sprintf("choose.%d.then", i), label: r.label, to: r.Then})
	}
	for _, to := range sortedKeys(s.Split) {
		exits = append(exits, exit{key: "split." + string(to), label: s.Split[to].String(), to: to})
	}
	if s.Menu != nil {
		for _, k := range sortedKeys(s.Menu.Keys) {
			exits = append(exits, exit{key: "menu.keys." + string(k), label: k.label(), to: s.Menu.Keys[k], keyed: true})
		}
	}
	if s.Then != "" {
		exits = append(exits, exit{key: "then", label: labelThen, to: s.Then})
	}
	for _, f := range sortedKeys(s.On) {
		exits = append(exits, exit{key: "on." + string(f), label: string(f), to: s.On[f]})
	}
	if s.Else != "" {
		exits = append(exits, exit{key: "else", label: labelElse, to: s.Else})
	}
	if s.AfterCall != "" {
		exits = append(exits, exit{key: labelAfterCall, label: labelAfterCall, to: s.AfterCall})
	}
	return exits
}

const labelThen, labelElse, labelAfterCall = "then", "else", "after_call"

// destination is one try of a hunt.
type destination struct {
	To services.Number `yaml:"to"`
	// Ring is how long to wait for an answer. Zero leaves it to the network.
	Ring time.Duration `yaml:"ring"`
}

// Check names the first setting that is wrong.
func (d *destination) Check() (key string, err error) {
	const maxRing = 3 * time.Minute // the longest that a network lets a call ring (Q.764 timer T9)
	if d.To == "" {
		return "to", errors.New("a destination needs a number")
	}
	return "ring", checkSeconds(d.Ring, maxRing)
}

func (d *destination) String() string {
	if d.Ring == 0 {
		return string(d.To)
	}
	return fmt.Sprintf("%s for %v", d.To, d.Ring)
}

func checkSeconds(d, most time.Duration) error {
	if d < 0 || d > most || d%time.Second != 0 {
		return fmt.Errorf("it must be whole seconds, at most %ds", most/time.Second)
	}
	return nil
}
