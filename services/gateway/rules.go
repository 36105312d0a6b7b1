package gateway

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/stack/diameter"
	"scpnode/stack/number"
)

// code is why a call got no time: a Result-Code, or one of ours. The log stores their numbers.
type code int32

const (
	noAnswer  code = -1
	noUnits   code = -2
	badAnswer code = -3
)

var codeNames = map[code]string{noAnswer: "no_answer", noUnits: "no_units", badAnswer: "bad_answer"}

func (c code) String() string {
	if name, ours := codeNames[c]; ours {
		return name
	}
	return strconv.Itoa(int(c))
}

// Results is a range of result codes.
type Results struct{ first, last code }

// UnmarshalText reads 4012, 5000-5999, no_answer, no_units or bad_answer.
func (r *Results) UnmarshalText(text []byte) error {
	for c, name := range codeNames {
		if name == string(text) {
			*r = Results{c, c}
			return nil
		}
	}
	from, to, isRange := strings.Cut(string(text), "-")
	if !isRange {
		to = from
	}
	first, _ := strconv.ParseUint(strings.TrimSpace(from), 10, 16) // an error gives a number out of range, which is refused below
	last, _ := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	if first < 3000 || first > last || last > 5999 {
		return fmt.Errorf("%.40q is not a code from 3000 to 5999, a range such as 5000-5999, no_answer, no_units or bad_answer", text)
	}
	*r = Results{code(first), code(last)}
	return nil
}

// Action is what a rule does with a call.
type Action string

// The actions.
const (
	Release  Action = "release"
	Announce Action = "announce"
	Divert   Action = "divert"
	Free     Action = "free"
	Grace    Action = "grace"
)

// Moment limits a rule to one part of a call.
type Moment string

// The moments.
const (
	AtSetup Moment = "setup"
	InCall  Moment = "call"
)

// Rule says what happens to a call when the OCS grants it no time.
type Rule struct {
	Results []Results `yaml:"results"`
	During  Moment    `yaml:"during"`
	Action  Action    `yaml:"action"`
	// Announcement comes before the action, if the call has not been connected yet.
	Announcement *services.Announcement `yaml:"announcement"`
	Cause        number.CauseValue      `yaml:"cause"`
	To           services.Number        `yaml:"to"`
	Grace        time.Duration          `yaml:"grace"`
}

// Check names the first setting that is wrong.
func (r *Rule) Check() (key string, err error) {
	switch {
	case len(r.Results) == 0:
		return "results", errors.New("list at least one")
	case r.During != "" && r.During != AtSetup && r.During != InCall:
		return "during", fmt.Errorf("%q is neither %s nor %s", r.During, AtSetup, InCall)
	case !slices.Contains([]Action{Release, Announce, Divert, Free, Grace}, r.Action):
		return "action", fmt.Errorf("%q is not release, announce, divert, free or grace", r.Action)
	case r.Action == Announce && r.Announcement == nil:
		return "announcement", errors.New("the action announce needs one")
	case r.Cause > 127:
		return "cause", errors.New("it must be from 1 to 127")
	case (r.Action == Divert) != (r.To != ""):
		return "to", errors.New("the action divert needs it, and no other takes it")
	case (r.Action == Grace) != (r.Grace != 0):
		return "grace", errors.New("the action grace needs it, and no other takes it")
	case r.Grace < 0 || r.Grace > maxPeriod || r.Grace%time.Second != 0:
		return "grace", errors.New("it must be whole seconds, from 1s to 24h")
	}
	return "", nil
}

func (r *Rule) covers(c code, connected bool) bool {
	return (r.During == "" || (r.During == InCall) == connected) &&
		slices.ContainsFunc(r.Results, func(in Results) bool { return in.first <= c && c <= in.last })
}

// endings are the OCS's verdicts on the subscriber. Any other code is a failure of the OCS.
var endings = map[code]dialogue.Ending{
	noUnits:                              dialogue.NoCredit,
	code(diameter.CreditLimitReached):    dialogue.NoCredit,
	code(diameter.ServiceDenied):         dialogue.Barred,
	code(diameter.AuthorizationRejected): dialogue.Barred,
	code(diameter.RatingFailed):          dialogue.Barred,
	code(diameter.UserUnknown):           dialogue.UnknownSubscriber,
}

// ruleFor returns the catalog's first rule for a code, or else the default.
func (s *session) ruleFor(c code) (rule Rule, listed bool) {
	for _, r := range s.Rules {
		if r.covers(c, s.Connected) {
			return r, true
		}
	}
	// A failure does not free a call that is on its final units (RFC 8506, 5.7).
	continues := endings[c] == "" && s.handling() == diameter.Continue && s.CutAfter == 0
	if c == code(diameter.NotApplicable) || continues {
		return Rule{Action: Free}, false
	}
	return Rule{Action: Release}, false
}
