package tollfree

import (
	"strings"
	"testing"

	"scpnode/dialogue"
)

// FuzzFlow reads any file. If that passes the checker, it must take any events, in any order, and any trial.
func FuzzFlow(f *testing.F) {
	for _, fault := range faults {
		f.Add(file(fault[0]), []byte{}, "", "")
	}
	for _, steps := range []string{asking, guarded, hunting + "}", "start: {limit: 1, then: a, else: bye}\na: {split: {bye: 100%}}" + bye} {
		f.Add(file(steps), []byte{0, 1, 2, 3, 4, 5, 6}, "1,silence,pin", "2026-12-25 09:30")
	}
	events := []dialogue.Event{keyed("1"), silence, keyed(secret), isBusy, played, broken, rangOut, keyed("*"), dialogue.HungUp{}}
	f.Fuzz(func(t *testing.T, text string, picks []byte, keys, at string) {
		settings, err := parse(text)
		if err != nil || settings.FlowOf(dialled) == nil {
			return
		}
		h := newHarness(t, text)
		call, got := h.begin(caller)
		for _, pick := range picks {
			if nextEvents(got) != nil {
				got = h.tell(call, events[int(pick)%len(events)])
			}
		}
		h.tell(call, dialogue.Over{})
		if got == "" || len(h.Rows) > 0 {
			t.Errorf("the call was last told %q, and left %v", got, sortedKeys(h.Rows))
		}
		flow := h.FlowOf(dialled)
		if steps := len(flow.Graph().Steps); steps != len(flow.Steps) {
			t.Errorf("the graph has %d of %d steps", steps, len(flow.Steps))
		}
		trace, err := flow.Trace(call, Trial{Keys: strings.Split(keys, ","), At: at}, monday)
		if err == nil && (trace.RoutedTo == "") == (trace.Released == "") {
			t.Errorf("the trace has no single end: %+v", trace)
		}
	})
}
