package tollfree

import (
	"fmt"
	"strings"
	"testing"
)

const bye = "\nbye: {release: completed}"

func chain(length int) string {
	steps := "start: {play: {messages: 1}, then: s2}"
	for i := 2; i < length; i++ {
		steps += fmt.Sprintf("\ns%d: {play: {messages: 1}, then: s%d}", i, i+1)
	}
	return steps + fmt.Sprintf("\ns%d: {release: completed}", length)
}

// faults gives, for some steps, the error from the line number on.
var faults = [][2]string{
	{"begin: {connect: 441}", `7: steps: calls begin at the step named "start", and there is none`},
	{"start:", "8: steps.start: a step needs one of choose, connect, hunt, limit, menu, pin, play, release, split"},
	{"start: {connect: 441, release: busy}", "8: steps.start: a step does one thing, and this has connect and release"},
	{"start: {connect: 441}\nv1.2: {connect: 441}", `9: steps: "v1.2" is not a name`},

	{"start:\n  play: {messages: 1}\n  then: buy" + bye, `10: steps.start.then: dead end: there is no step "buy"`},
	{"start: {play: {messages: 1}}", `8: steps.start: dead end: a play step needs "then"`},
	{"start: {limit: 1, then: bye}" + bye, `8: steps.start: dead end: nothing follows full; add "else"`},
	{"start: {choose: [{area: 44, then: bye}]}" + bye, "8: steps.start: dead end: nothing follows no_match"},
	{"start: {choose: [{area: 44}], else: bye}" + bye, "8: then: dead end: a rule needs a step to go to"},
	{"start: {menu: {messages: 1, keys: {1: bye}}, on: {wrong_key: bye}}" + bye, "8: steps.start: dead end: nothing follows no_input, no_resource"},
	{"start:\n  else: bye\n  menu:\n    messages: 1\n    keys:\n      1: bye\n      '#': x" + bye, `14: steps.start.menu.keys.#: dead end: there is no step "x"`},

	{"start: {connect: 441}" + bye, `9: steps.bye: unreachable: no path leads here from "start"`},
	{"start: {connect: 441}\na: {split: {b: 100}}\nb: {split: {a: 100}}", "9: steps.a: unreachable"},
	{"start:\n  choose:\n    - {area: 44, then: bye}\n    - {area: 4420, days: mon, then: bye}\n  else: bye" + bye,
		`11: flows.test.steps.start.choose.1: unreachable: the earlier rule "area 44" takes all of these calls`},
	{"start: {connect: 441, then: bye}" + bye, "8: steps.start.then: no call goes this way from a connect step"},
	{"start: {limit: 1, then: bye, on: {full: bye}, else: bye}" + bye, "8: steps.start.else: no failure is left to go this way"},
	{"start: {connect: 441, on: {busy: bye}}" + bye, "8: steps.start.on: a connect step cannot fail"},
	{"start: {hunt: [{to: 441}], on: {full: bye}}" + bye, "8: steps.start.on.full: a hunt step fails only with busy, no_answer, no_route"},
	{"start: {limit: 1, then: bye, else: bye, after_call: bye}" + bye, "8: steps.start.after_call: a limit step connects no call"},
	{"start: {connect: 441, after_call: ask}\nask: {menu: {messages: 1, keys: {1: start}}, else: bye}" + bye,
		`8: steps.start.after_call: it leads to "start", and a call that has been answered cannot be connected again`},

	{"start: {hunt: [{to: 441}], else: hold}\nhold:\n  play: {messages: 1}\n  then: start", "11: steps.hold.then: endless loop: start > hold > start"},
	{"start: {menu: {messages: 1, keys: {1: bye}}, else: start}" + bye, "8: steps.start.else: endless loop: start > start"},
	{"start: {menu: {messages: 1, keys: {1: a}}, else: bye}\na: {split: {a: 1, bye: 99}}" + bye, "9: steps.a.split.a: endless loop: a > a"},
	{chain(maxRun + 1), "8: steps.start: a call can pass over 50 steps from here without a menu's key"},
	{chain(maxSteps + 1), "7: steps: 501 are over the limit of 500"},

	{"start: {split: {bye: 99%}}" + bye, "8: steps.start.split: the shares add up to 99%, not 100%"},
	{"start: {split: {bye: 33.3}}" + bye, `8: bye: "33.3" is not a whole percentage`},
	{"start: {release: routed}", `8: steps.start.release: "routed" is not one of completed, busy,`},
	{"start: {hunt: []}", "8: steps.start.hunt: list 1 to 16 destinations"},
	{"start: {hunt: [{ring: 5s}]}", "8: to: a destination needs a number"},
	{"start: {hunt: [{to: 441, ring: 1500ms}]}", "8: ring: it must be whole seconds, at most 180s"},
	{"start: {connect: 02079460001}", `8: connect: "02079460001" starts with 0`},
	{"start: {choose: [], else: bye}" + bye, "8: steps.start.choose: list 1 to 1000 rules"},
	{"start: {choose: [{then: bye}], else: bye}" + bye, "8: then: the rule has no condition"},
	{"start: {choose: [{area: [], list: staff, then: bye}], else: bye}" + bye, "8: area: list at least one"},
	{"start: {choose: [{days: [], list: staff, then: bye}], else: bye}" + bye, "8: days: list at least one"},
	{"start: {choose: [{anonymous: true, area: 44, then: bye}], else: bye}" + bye, "8: anonymous: a call with no calling number"},
	{"start: {choose: [{list: stuff, then: bye}], else: bye}" + bye, `8: flows.test.steps.start.choose.0.list: the service has no list "stuff"`},
	{"start: {choose: [{holiday: wales, then: bye}], else: bye}" + bye, `8: flows.test.steps.start.choose.0.holiday: the service has no holidays "wales"`},
	{"start: {menu: {messages: 1}, else: bye}" + bye, "8: keys: a menu needs at least one"},
	{"start: {menu: {keys: {1: bye}}, else: bye}" + bye, "8: messages: list 1 to 16 recordings"},
	{"start: {menu: {messages: 1, keys: {12: bye}}, else: bye}" + bye, `8: keys: "12" is not a key`},
	{"start: {menu: {messages: 1, tries: 0, keys: {1: bye}}, else: bye}" + bye, "8: tries: it must be from 1 to 5"},
	{"start: {menu: {messages: [1,2,3,4,5,6,7,8,9], after_silence: [1,2,3,4,5,6,7,8]}}", "8: after_silence: together with the messages: list 1 to 16"},
	{"start: {pin: {messages: 1}, then: bye, else: bye}" + bye, "8: hashes: list 1 to 4"},
	{"start: {pin: {messages: 1, digits: 3, hashes: " + secretHash + "}}", "8: digits: it must be from 4 to 12"},
}

func wantFault(t *testing.T, text, want string) {
	t.Helper()
	if _, err := parse(text); err == nil || !strings.HasPrefix(err.Error(), "f:"+want) {
		t.Errorf("%.600s\ngot  %v\nwant f:%s", text, err, want)
	}
}

func TestCheckerNamesTheLine(t *testing.T) {
	for _, fault := range faults {
		wantFault(t, file(fault[0]), fault[1])
	}
}

func TestCheckerOnTheService(t *testing.T) {
	good := file("start: {choose: [{days: mon, then: bye}], else: bye}" + bye)
	change := func(old, text string) string { return strings.Replace(good, old, text, 1) }
	wantFault(t, "flows: {}", "1: flows: the service has none")
	wantFault(t, change("time_zone: Europe/London", ""), "8: flows.test.steps.start.choose.0: days and times need a time_zone")
	wantFault(t, change("[448081570009]", "[]"), "6: numbers: a flow needs the numbers")
	wantFault(t, change("25 Dec", "01/02/2027"), `3: england: "01/02/2027" is not a date`)
	wantFault(t, change("25 Dec", "2027-02-29"), `3: england: "2027-02-29" is not a date`)
	wantFault(t, change("447700900001", "4.47701E+11"), `2: staff: "4.47701E+11" is not a telephone number`)
	wantFault(t, good+"  twin: {numbers: +448081570009, steps: {start: {connect: 441}}}", `10: flows.twin.numbers.0: 448081570009 is already in flow "test"`)
}

// The dialogue allows only so many instructions in one step, and an SSP with no SRF fails each at once.
func TestLongestRunPasses(t *testing.T) {
	h := newHarness(t, file(chain(maxRun)))
	call, got := h.begin(caller)
	for range maxRun - 1 {
		got = h.tell(call, broken)
	}
	if got != "release completed" {
		t.Errorf("the run ended with %q", got)
	}
}
