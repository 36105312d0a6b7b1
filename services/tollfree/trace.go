package tollfree

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/tollfree/internal/pb"
	"scpnode/stack/number"
)

// Trial is a call to be traced.
type Trial struct {
	// At is an RFC 3339 time, or one such as "2026-12-25 09:30" in the flow's zone. Empty is now.
	At string `json:"at,omitempty"`
	// Keys has the reply to each prompt: keys, "silence", or "pin" for the right PIN. Then the caller is silent.
	Keys []string `json:"keys,omitempty"`
	// Attempts has the outcome of each attempt: answer, busy, no-answer or no-route. Later attempts are answered.
	Attempts []string `json:"attempts,omitempty"`
	// Full names the limit steps that have no free line.
	Full []Name `json:"full,omitempty"`
	// Lot, from 0 to 99, is what the call draws at each split.
	Lot *int `json:"lot,omitempty"`
	// NoResource fails every prompt, as CAP 1 does.
	NoResource bool `json:"no_resource,omitempty"`
}

// Trace is the path of a Trial. It repeats none of the keys that may be a PIN.
type Trace struct {
	Flow Name      `json:"flow"`
	At   time.Time `json:"at"`
	Hops []Hop     `json:"hops"`
	// One of these two is set.
	RoutedTo services.Number `json:"routed_to,omitempty"`
	Released dialogue.Ending `json:"released,omitempty"`
	// NeedsQuorum is false if the node that reads the call answers it alone.
	NeedsQuorum bool `json:"needs_quorum"`
}

// Hop is one thing that happened at a step. If the call left the step by it, Edge and Next are the label and
// the end of an edge of the Graph.
type Hop struct {
	Step    Name   `json:"step"`
	Kind    string `json:"kind"`
	Action  string `json:"action,omitempty"`
	Outcome string `json:"outcome,omitempty"`
	Edge    string `json:"edge,omitempty"`
	Next    Name   `json:"next,omitempty"`
}

const replySilence, replyPIN = "silence", "pin"

var attemptEndings = map[string]dialogue.Ending{
	"answer": "", "busy": dialogue.Busy, "no-answer": dialogue.NoAnswer, "no-route": dialogue.NoRoute,
}

// attemptEnding also takes the spelling that flows use.
func attemptEnding(word string) (dialogue.Ending, bool) {
	ending, known := attemptEndings[strings.ReplaceAll(word, "_", "-")]
	return ending, known
}

// Trace plays a call through the flow, and changes nothing. An error means that the trial is wrong.
func (f *Flow) Trace(call services.Call, trial Trial, now time.Time) (Trace, error) {
	at, err := f.timeOf(trial.At, now)
	if err != nil {
		return Trace{}, err
	}
	if err := trial.check(f); err != nil {
		return Trace{}, err
	}
	stateless := &flowRun{flow: f, call: call, now: at, position: &pb.Position{}}
	t := &tracer{Trial: trial, trace: Trace{Flow: f.name, At: at, NeedsQuorum: stateless.begin() == nil}}
	run := &flowRun{flow: f, call: call, now: at, position: &pb.Position{}, tracer: t}
	run.takeLine = func(step Name, most uint32) bool { return most > 0 && !slices.Contains(trial.Full, step) }
	for event := t.perform(run, run.begin()); event != nil; {
		event = t.perform(run, run.resume(event))
	}
	return t.trace, nil
}

func (f *Flow) timeOf(text string, now time.Time) (time.Time, error) {
	if text == "" {
		return now.In(f.location()), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateTime, "2006-01-02 15:04", "2006-01-02T15:04:05", "2006-01-02T15:04"} {
		if t, err := time.ParseInLocation(layout, text, f.location()); err == nil {
			return t.In(f.location()), nil
		}
	}
	return time.Time{}, fmt.Errorf("%.40q is not a time such as \"2026-12-25 09:30\" or 2026-12-25T09:30:00Z", text)
}

func (t Trial) check(f *Flow) error {
	for i, reply := range t.Keys {
		if reply != replySilence && reply != replyPIN && strings.Trim(reply, keypadKeys) != "" {
			return fmt.Errorf("reply %d is not keys (0 to 9, * and #), %q or %q", i+1, replySilence, replyPIN)
		}
	}
	for _, word := range t.Attempts {
		if _, known := attemptEnding(word); !known {
			return fmt.Errorf("%.40q is not one of %s", word, join(sortedKeys(attemptEndings), ", "))
		}
	}
	for _, name := range t.Full {
		if s := f.Steps[name]; s == nil || s.kind != kindLimit {
			return fmt.Errorf("flow %q has no limit step %.40q", f.name, name)
		}
	}
	if t.Lot != nil && (*t.Lot < 0 || *t.Lot >= hundredPercent) {
		return errors.New("the lot must be from 0 to 99")
	}
	return nil
}

// tracer plays the SSP and the caller. The methods that a flowRun calls do nothing on a nil tracer.
type tracer struct {
	Trial
	trace  Trace
	action string // what the SSP was last told, until a hop records the outcome
}

func (t *tracer) hop(run *flowRun, outcome, edge string, next Name) {
	if t == nil {
		return
	}
	name, s := run.currentStep()
	t.trace.Hops = append(t.trace.Hops, Hop{Step: name, Kind: string(s.kind), Action: t.action, Outcome: outcome, Edge: edge, Next: next})
	t.action = ""
}

func (t *tracer) lot(drawn int) int {
	if t == nil {
		return drawn
	}
	if t.Lot != nil {
		drawn = *t.Lot
	}
	t.action = fmt.Sprintf("lot %d", drawn)
	return drawn
}

// isRightPIN reports whether the digits stand for the right PIN in a trial.
func (t *tracer) isRightPIN(digits number.Digits) bool { return t != nil && digits == replyPIN }

// perform returns the event that an instruction leads to, or nil at the end of the trace.
func (t *tracer) perform(run *flowRun, instruction dialogue.Instruction) dialogue.Event {
	switch i := instruction.(type) {
	case dialogue.Play:
		t.action = recordings(i.Messages)
		return t.prompted(dialogue.Played{})
	case dialogue.Collect:
		t.action = recordings(i.Prompt.Messages)
		return t.prompted(t.reply(i))
	case dialogue.Connect:
		to := destination{To: services.Number(i.To.Digits), Ring: i.RingFor}
		t.action, t.trace.RoutedTo = to.String(), to.To
		if i.Watch == dialogue.Unwatched {
			t.hop(run, "", "", "")
		} else if ending, _ := attemptEnding(shift(&t.Attempts)); ending != "" {
			return dialogue.Unanswered{Ending: ending}
		} else {
			t.hop(run, "answer", "", "")
		}
	case dialogue.Release:
		t.trace.RoutedTo, t.trace.Released = "", i.Ending
		if _, s := run.currentStep(); s.kind == kindRelease {
			t.action = string(i.Ending)
			t.hop(run, "", "", "")
		}
	}
	return nil
}

func (t *tracer) prompted(outcome dialogue.Event) dialogue.Event {
	if t.NoResource {
		return dialogue.PromptFailed{Failure: dialogue.NoResource}
	}
	return outcome
}

// reply collects keys as an SRF would.
func (t *tracer) reply(c dialogue.Collect) dialogue.Event {
	keys := shift(&t.Keys)
	switch {
	case keys == replyPIN:
	case keys == replySilence || len(keys) < int(c.Min):
		return dialogue.PromptFailed{Failure: dialogue.NoInput}
	default:
		keys = keys[:min(len(keys), int(c.Max))]
	}
	return dialogue.Collected{Digits: number.Digits(keys)}
}

func shift(words *[]string) (first string) {
	if len(*words) > 0 {
		first, *words = (*words)[0], (*words)[1:]
	}
	return first
}
