package tollfree

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"scpnode/dialogue"
	"scpnode/services"
)

const (
	hunting = "start: {hunt: [{to: 441, ring: 15s}, {to: 442}, {to: 443, ring: 30s}]"
	asking  = `start:
		  menu: {messages: 10, after_silence: 11, after_mistake: [12, 13], keys: {1: one, "*": start}}
		  on: {no_input: quiet, no_resource: one}
		  else: bye
		one: {connect: 441}
		quiet: {connect: 440}` + bye
)

func TestCalls(t *testing.T) {
	type events = []dialogue.Event
	for name, c := range map[string]struct {
		steps  string
		events events
		want   string // the instructions, then the CDR's note
	}{
		"a hunt runs out": {hunting + "}", events{isBusy, unrouted, rangOut},
			"try 441 for 15s|try 442|try 443 for 30s|release no_answer|test: start"},
		"a hunt is answered": {hunting + "}", events{rangOut, dialogue.Answered{}}, "try 441 for 15s|try 442||test: start"},
		"the last failure picks the exit": {hunting + ", on: {busy: more}, else: bye}\nmore: {hunt: [{to: 444}, {to: 445}]}" + bye,
			events{rangOut, rangOut, isBusy, isBusy}, "try 441 for 15s|try 442|try 443 for 30s|try 444|try 445|test: start > more"},
		"other failures go by else": {hunting + ", on: {busy: more}, else: bye}\nmore: {connect: 444}" + bye,
			events{isBusy, isBusy, unrouted}, "try 441 for 15s|try 442|try 443 for 30s|release completed|test: start > bye"},

		"a key":       {asking, events{keyed("1")}, "ask [10]|connect 441|test: start > one"},
		"retries":     {asking, events{silence, keyed("7"), keyed("1")}, "ask [10]|ask [11 10]|ask [12 13 10]|connect 441|test: start > one"},
		"no input":    {asking, events{keyed("7"), keyed(""), silence}, "ask [10]|ask [12 13 10]|ask [11 10]|connect 440|test: start > quiet"},
		"wrong keys":  {asking, events{silence, silence, keyed("11")}, "ask [10]|ask [11 10]|ask [11 10]|release completed|test: start > bye"},
		"no resource": {asking, events{broken}, "ask [10]|connect 441|test: start > one"},
		"tries start anew": {asking, events{silence, silence, keyed("*"), silence},
			"ask [10]|ask [11 10]|ask [11 10]|ask [10]|ask [11 10]|test: start > start"},
		"an event that was not asked for": {asking, events{played}, "ask [10]|release failed|test: start"},

		"played":               {"start: {play: {messages: [1, 2]}, then: bye}" + bye, events{played}, "play [1 2]|release completed|test: start > bye"},
		"not played":           {"start: {play: {messages: 1}, then: bye}" + bye, events{broken}, "play [1]|release completed|test: start > bye"},
		"required, not played": {"start: {play: {messages: 1, required: true}, then: bye}" + bye, events{broken}, "play [1]|release failed|test: start"},
		"not played, with an exit": {"start: {play: {messages: 1, required: true}, then: bye, else: b}\nb: {connect: 441}" + bye,
			events{broken}, "play [1]|connect 441|test: start > b"},

		"a counted call is followed": {"start: {limit: 1, then: a, else: bye}\na: {connect: 441}" + bye,
			events{dialogue.Answered{}, dialogue.HungUp{}}, "follow 441||release|test: start > a"},
		"a counted call finds it busy": {"start: {limit: 1, then: a, else: bye}\na: {connect: 441}" + bye,
			events{isBusy}, "follow 441|release busy|test: start > a"},
		"a call takes one line however often it passes": {"start: {limit: 1, then: a, else: bye}\na: {menu: {messages: 1, keys: {1: start}}, else: bye}" + bye,
			events{keyed("1")}, "ask [1]|ask [1]|test: start > a > start > a"},
		"a limit of none": {"start: {limit: 0, then: a, else: bye}\na: {connect: 441}" + bye, nil, "release completed|test: start > bye"},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHarness(t, file(c.steps))
			call, first := h.begin(caller)
			got := []string{first}
			for _, e := range c.events {
				got = append(got, h.tell(call, e))
			}
			h.tell(call, dialogue.Over{})
			if diff := cmp.Diff(strings.Split(c.want, "|"), append(got, h.Billed.Note)); diff != "" {
				t.Error(diff)
			}
			if len(h.Rows) > 0 {
				t.Errorf("rows are left: %v", sortedKeys(h.Rows))
			}
		})
	}
}

func TestSettingsReachTheInstruction(t *testing.T) {
	for _, c := range []struct {
		flow, steps string
		want        dialogue.Instruction
	}{
		{"follow: true", "start: {connect: 441}", dialogue.Connect{To: services.Number("441").Party(), Watch: dialogue.UntilEnd}},
		{"send_dialled: true", "start: {connect: 441}", dialogue.Connect{To: services.Number("441").Party(), Dialled: dialled.Party()}},
		{"", "start: {menu: {messages: 1, language: 7, wait: 4s, keys: {1: bye}}, else: bye}" + bye,
			dialogue.Collect{Prompt: dialogue.Play{Messages: []uint32{1}, Language: 7}, Min: 1, Max: 1, FirstDigitWait: 4 * time.Second}},
		{"", "start: {pin: {messages: 1, hashes: " + secretHash + "}, then: bye, else: bye}" + bye,
			dialogue.Collect{Prompt: dialogue.Play{Messages: []uint32{1}}, Min: 1, Max: 13, EndKey: "#"}},
		{"", "start: {pin: {messages: 1, digits: 8, wait: 5s, hashes: " + secretHash + "}, then: bye, else: bye}" + bye,
			dialogue.Collect{Prompt: dialogue.Play{Messages: []uint32{1}}, Min: 8, Max: 8, FirstDigitWait: 5 * time.Second, NextDigitWait: 5 * time.Second}},
	} {
		h := newHarness(t, file(c.steps)+"    "+c.flow)
		if diff := cmp.Diff(c.want, h.Shard.React(h.service, h.newCall(caller), dialogue.Started{})); diff != "" {
			t.Errorf("%s %s: %s", c.flow, c.steps, diff)
		}
	}
}

func TestGoingRoundTheMenuEnds(t *testing.T) {
	h := newHarness(t, file(asking))
	call, got := h.begin(caller)
	presses := 0
	for ; got == "ask [10]" && presses < 2*maxVisits; presses++ {
		got = h.tell(call, keyed("*"))
	}
	if got != "release failed" || presses != maxVisits {
		t.Errorf("%q after %d keys", got, presses)
	}
}

func TestAnswerAlone(t *testing.T) {
	const steps = `start: {choose: [{area: 441, then: direct}, {area: 442, then: even}, {area: 443, then: mixed}, {area: 444, then: counted}], else: bye}
		direct: {connect: 449}
		even: {split: {direct: 100, bye: 0}}
		mixed: {split: {direct: 99, hunt: 1}}
		counted: {limit: 5, then: direct, else: bye}
		hunt: {hunt: [{to: 449}]}` + bye
	h, followed := newHarness(t, file(steps)), newHarness(t, file(steps)+"    follow: true")
	for _, c := range []struct {
		on         *harness
		from, to   services.Number
		want, note string
	}{
		{h, "441", dialled, "connect 449", "test: start > direct"},
		{h, "442", dialled, "connect 449", "test: start > even > direct"},
		{h, "445", dialled, "release completed", "test: start > bye"},
		{h, "441", "448000", "release unknown_number", ""},
		{h, "443", dialled, "", ""},
		{h, "444", dialled, "", ""},
		{followed, "441", dialled, "", ""},
	} {
		if i, note := c.on.Answer(services.Call{Calling: c.from, Called: c.to}, c.on); describe(i) != c.want || note != c.note {
			t.Errorf("from %s to %s: %q and %q, want %q and %q", c.from, c.to, describe(i), note, c.want, c.note)
		}
	}
	if got := h.tell(services.Call{Called: "448000"}, dialogue.Started{}); got != "release unknown_number" {
		t.Errorf("the shard answered an unknown number with %q", got)
	}
}

// A live call keeps its catalog. Should that ever fail, the call must still give its line back.
func TestLinesComeBackWhateverTheCatalog(t *testing.T) {
	for _, next := range []string{file("start: {connect: 441}"), strings.Replace(file("start: {connect: 441}"), string(dialled), "448000", 1)} {
		h := newHarness(t, file("start: {limit: 1, then: a, else: bye}\na: {hunt: [{to: 441}, {to: 442}]}"+bye))
		call, _ := h.begin(caller)
		held := sortedKeys(h.Rows)
		h.service = newHarness(t, next).service
		got := h.tell(call, isBusy)
		h.tell(call, dialogue.Over{})
		if got != "release failed" || !slices.Contains(held, linesKey("test/start")) || len(h.Rows) > 0 {
			t.Errorf("%q; the call held %v and left %v", got, held, sortedKeys(h.Rows))
		}
	}
}

func TestAllNumbersOfAFlowShareAKey(t *testing.T) {
	h := newHarness(t, strings.Replace(file("start: {connect: 441}"), "[448081570009]", "[448001, 448002]", 1))
	if one, other := h.Key(services.Call{Calling: "441", Called: "448001"}), h.Key(services.Call{Calling: "442", Called: "448002"}); one != other {
		t.Errorf("%q and %q would count their calls apart", one, other)
	}
}
