package tollfree

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"scpnode/dialogue"
	"scpnode/services"
)

var customersSteps = map[Name]string{
	"start": "{choose: [{list: staff, then: lines}], else: bye}",
	"lines": "{limit: 2, then: desk, else: bye}",
	"desk":  "{connect: 442079460001}",
	"bye":   "{release: completed}",
}

func customersFlow(t *testing.T) *Flow {
	var steps string
	for name, text := range customersSteps {
		steps += fmt.Sprintf("%s: %s\n", name, text)
	}
	return newHarness(t, file(steps)+"    may_route_to: [4420*, 448081*, 441134960001]\n").Flows["test"]
}

// propose takes an empty text as the removal of a step.
func propose(changes map[Name]string) Proposal {
	p := Proposal{Steps: map[Name][]byte{}, Customer: true, OperatorSteps: map[Name][]byte{"old": []byte("{connect: 441614960000}")}}
	all := maps.Clone(customersSteps)
	maps.Copy(all, changes)
	for name, text := range all {
		if text != "" {
			p.Steps[name] = []byte(text)
		}
	}
	return p
}

func TestADraftHasFindingsForEachStep(t *testing.T) {
	const limit = "only the operator can add or remove a limit step, or change its number"
	type steps = map[Name]string
	for _, c := range []struct {
		changes steps
		want    string
	}{
		{nil, ""},
		{steps{"desk": "{hunt: [{to: 442079460002}, {to: 441134960001}, {to: 441614960000}]}"}, ""},
		{steps{"spare": "{connect: 442079460002, standby: true}"}, ""},
		{steps{"desk": "{connect: 881612345678}"}, "desk.connect: this flow may not route calls to 881612345678; ask the operator to allow it"},
		{steps{"desk": "{hunt: [{to: 4411349600019}]}"}, "desk.hunt.0.to: this flow may not route calls to 4411349600019; ask the operator to allow it"},
		{steps{"desk": "{connect: 448081570009}"}, "desk.connect: 448081570009 is this flow's own number, so calls would go round for ever"},
		{steps{"lines": "{limit: 3, then: desk, else: bye}"}, "lines.limit: " + limit},
		{steps{"lines": "{split: {desk: 100}}"}, "lines.limit: " + limit},
		{steps{"lines": "", "start": "{split: {desk: 50, bye: 50}}"}, "steps: lines: " + limit},
		{steps{"start": "{choose: [{list: nobody, then: lines}], else: bye}"}, `start.choose.0.list: the operator has given this flow no list "nobody"`},
		{steps{"start": "{choose: [{list: absent, then: lines}], else: bye}"}, `start.choose.0.list: the operator has given this flow no list "absent"`},
		{steps{"start": "{choose: [{holiday: england, then: lines}], else: bye}"}, `start.choose.0.holiday: the operator has given this flow no holidays "england"`},
		{steps{"desk": "{conect: 1}", "bye": "{play: {messages: 1}, then: gone}"},
			`desk: unknown key "conect"; did you mean "connect"? | bye.then: dead end: there is no step "gone"`},
		{steps{"x": "{release: busy}", "y": "{release: busy}"}, `x: unreachable: no path leads here from "start" | y: unreachable: no path leads here from "start"`},
		{steps{"start": ""}, `steps: calls begin at the step named "start", and there is none`},
		{steps{"bye": "{play: {messages: 1}, then: bye}"}, "bye.then: endless loop: bye > bye; only a menu's key may lead back"},
	} {
		d := customersFlow(t).Draft(t.Context(), propose(c.changes), services.Numbering{})
		if got := join(d.Findings, " | "); got != c.want || (d.Flow == nil) != (c.want != "") || len(d.Graph.Steps) < 3 {
			t.Errorf("%v\n got %s, with %d steps drawn\nwant %s", c.changes, got, len(d.Graph.Steps), c.want)
		}
	}
}

func TestAWarningDoesNotStopADraft(t *testing.T) {
	d := customersFlow(t).Draft(t.Context(), propose(map[Name]string{"desk": "{hunt: [{to: 442079460001, ring: 5s}]}"}), services.Numbering{})
	if d.Flow == nil || len(d.Findings) != 1 || !d.Findings[0].Warning || d.Findings[0].Step != "desk" || d.Findings[0].Key != "hunt.0.ring" {
		t.Errorf("got %+v", d)
	}
}

func TestOnlyTheOperatorSwitchesOverToAnyNumber(t *testing.T) {
	p := propose(nil)
	p.SwitchOver = "881612345678"
	if d := customersFlow(t).Draft(t.Context(), p, services.Numbering{}); d.Flow != nil {
		t.Error("a customer may")
	}
	p.Customer = false
	if d := customersFlow(t).Draft(t.Context(), p, services.Numbering{}); d.Flow == nil {
		t.Errorf("the operator may not: %v", d.Findings)
	}
}

const standbySteps = `start: {hunt: [{to: 442079460001}]}
	closed: {release: busy, standby: true}`

func TestASwitchOverTakesEveryNewCall(t *testing.T) {
	for target, want := range map[string]string{"closed": "release busy, test: closed", "442079460099": "connect 442079460099, test: switch-over"} {
		h := newHarness(t, file(standbySteps)+"    switch_over: "+target+"\n")
		instruction, note := h.Answer(h.newCall(caller), h)
		if got := describe(instruction) + ", " + note; got != want {
			t.Errorf("without a quorum: got %s, want %s", got, want)
		}
		if _, got := h.begin(caller); !strings.HasPrefix(want, got+",") {
			t.Errorf("at the leader: got %s, want %s", got, want)
		}
	}
	if _, err := parse(file(standbySteps) + "    switch_over: gone\n"); err == nil || !strings.Contains(err.Error(), `switch_over: there is no step "gone"`) {
		t.Errorf("got %v", err)
	}
}

func TestMaxCallsHoldsDuringASwitchOver(t *testing.T) {
	h := newHarness(t, file(standbySteps)+"    switch_over: 442079460099\n    max_calls: 1\n")
	if instruction, _ := h.Answer(h.newCall(caller), h); instruction != nil {
		t.Errorf("a call was answered without being counted: %v", instruction)
	}
	first, connected := h.begin(caller)
	second, refused := h.begin(caller)
	h.tell(second, dialogue.Over{})
	_, refusedAgain := h.begin(caller)
	h.tell(first, dialogue.Over{})
	_, later := h.begin(caller)
	const want = "follow 442079460099, release too_many_calls, release too_many_calls, follow 442079460099"
	if got := join([]string{connected, refused, refusedAgain, later}, ", "); got != want {
		t.Errorf("got %s", got)
	}
}

func FuzzDraft(f *testing.F) {
	f.Add("{menu: {messages: 1, keys: {1: start}}, else: gone}")
	f.Add("{connect: 881612345678}")
	f.Fuzz(func(t *testing.T, step string) {
		d := customersFlow(t).Draft(t.Context(), propose(map[Name]string{"desk": step}), services.Numbering{})
		if d.Flow == nil {
			return
		}
		trace, err := d.Flow.Trace(services.Call{Calling: "447700900001"}, Trial{}, monday)
		if err != nil || trace.RoutedTo != "" && !strings.HasPrefix(string(trace.RoutedTo), "44") {
			t.Errorf("routed to %s, %v", trace.RoutedTo, err)
		}
	})
}
