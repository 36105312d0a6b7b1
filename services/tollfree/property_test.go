package tollfree

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/tollfree/internal/pb"
	"scpnode/stack/number"
)

var callers = rapid.SampledFrom([]services.Number{"", caller, "442079460999"})

// nextEvents are the events that the dialogue may give after an instruction, the end of the call aside.
func nextEvents(instruction string) []dialogue.Event {
	switch verb, _, _ := strings.Cut(instruction, " "); verb {
	case "play":
		return []dialogue.Event{played, broken}
	case "ask":
		return []dialogue.Event{keyed("1"), keyed("2"), keyed("9"), keyed(secret), silence, broken}
	case "try":
		return []dialogue.Event{isBusy, rangOut, unrouted}
	case "follow":
		return []dialogue.Event{isBusy, rangOut, dialogue.HungUp{}}
	}
	return nil
}

// Calls overlap, and end at any point.
func TestLinesAreNeitherOverdrawnNorLeaked(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		h := validHarness(t)
		var calls []services.Call
		told := map[services.Call]string{}
		t.Repeat(map[string]func(*rapid.T){
			"begin": func(t *rapid.T) {
				call, first := h.begin(callers.Draw(t, "caller"))
				calls, told[call] = append(calls, call), first
			},
			"move": func(t *rapid.T) {
				if len(calls) == 0 {
					t.Skip()
				}
				i := rapid.IntRange(0, len(calls)-1).Draw(t, "call")
				event := rapid.SampledFrom(append(nextEvents(told[calls[i]]), dialogue.Over{})).Draw(t, "event")
				told[calls[i]] = h.tell(calls[i], event)
				if event == (dialogue.Over{}) {
					calls = slices.Delete(calls, i, i+1)
				} else if told[calls[i]] == "" {
					t.Fatalf("the switch waits at %v, and was told nothing", event)
				}
			},
			"": func(t *rapid.T) { checkLines(t, h, calls, told) },
		})
		for _, call := range calls {
			h.tell(call, dialogue.Over{})
		}
		if len(h.Rows) > 0 {
			t.Fatalf("rows are left: %v", sortedKeys(h.Rows))
		}
	})
}

func checkLines(t *rapid.T, h *harness, calls []services.Call, told map[services.Call]string) {
	holders := map[string]uint32{}
	for _, call := range calls {
		var at pb.Position
		h.Get(positionKey(uint64(call.ID)), &at)
		for _, limit := range at.GetLimits() {
			holders[limit]++
			if strings.HasPrefix(told[call], "connect") || strings.HasPrefix(told[call], "try") {
				t.Fatalf("a call holds a line, and %q would not see it end", told[call])
			}
		}
	}
	for name, s := range h.FlowOf(dialled).Steps {
		var lines pb.Lines
		limit := "test/" + string(name)
		h.Get(linesKey(limit), &lines)
		if lines.GetTaken() != holders[limit] || s.Limit != nil && holders[limit] > *s.Limit {
			t.Fatalf("%s counts %d, and %d calls hold it", limit, lines.GetTaken(), holders[limit])
		}
	}
}

// A trace, the graph and a stateless answer must all tell the truth about a live call.
func TestEveryViewOfACallAgrees(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		h := validHarness(t)
		call, last := h.begin(callers.Draw(t, "caller"))
		alone, aloneNote := h.Answer(call, h)
		if alone != nil && describe(alone) != last {
			t.Fatalf("the stateless answer is %q, and the shard %q", describe(alone), last)
		}
		trial, last := playOut(t, h, call, last)
		h.tell(call, dialogue.Over{})

		trace, err := h.FlowOf(dialled).Trace(call, trial, monday)
		path, graph := []Name{start}, h.FlowOf(dialled).Graph()
		for _, hop := range trace.Hops {
			if hop.Next == "" {
				continue
			}
			path = append(path, hop.Next)
			if !slices.Contains(graph.Edges, Edge{hop.Step, hop.Next, hop.Edge}) {
				t.Fatalf("%+v is not in %+v", hop, graph)
			}
		}
		ending := string(trace.RoutedTo) + string(trace.Released)
		if err != nil || "test: "+joinPath(path) != h.Billed.Note || !strings.HasSuffix(last, " "+ending) {
			t.Fatalf("the call went %q to %q, and its trace %+v, %v", h.Billed.Note, last, trace, err)
		}
		if trace.NeedsQuorum != (alone == nil) || alone != nil && aloneNote != h.Billed.Note {
			t.Fatalf("the stateless answer is %v and %q, and the trace %+v", alone, aloneNote, trace)
		}
	})
}

// playOut takes a call to its last instruction, and returns the trial that describes it.
func playOut(t *rapid.T, h *harness, call services.Call, last string) (Trial, string) {
	trial := Trial{NoResource: rapid.IntRange(0, 4).Draw(t, "resource") == 0}
	for nextEvents(last) != nil {
		var event dialogue.Event
		switch verb, _, _ := strings.Cut(last, " "); {
		case verb == "try" || verb == "follow":
			outcome := rapid.SampledFrom(sortedKeys(attemptEndings)).Draw(t, "outcome")
			trial.Attempts = append(trial.Attempts, outcome)
			if outcome == "answer" {
				return trial, last
			}
			event = dialogue.Unanswered{Ending: attemptEndings[outcome]}
		case trial.NoResource:
			event = broken
		case verb == "play":
			event = played
		default:
			keys := rapid.SampledFrom([]string{"1", "2", "9", "", secret}).Draw(t, "keys")
			trial.Keys, event = append(trial.Keys, keys), keyed(number.Digits(keys))
		}
		last = h.tell(call, event)
	}
	return trial, last
}
