package tollfree

import (
	"fmt"
	"slices"
	"time"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/tollfree/internal/pb"
	"scpnode/stack/number"
)

const (
	// maxVisits ends a call whose caller goes round the menus for ever, and so bounds its row.
	maxVisits = 100
	// maxWrongPINs counts over the whole call, so that returning to the PIN step gives no more guesses.
	maxWrongPINs = 10
)

// flowRun moves one call through its flow, as far as one event takes it. Live calls, stateless answers and traces
// all use it, so they cannot disagree.
type flowRun struct {
	flow     *Flow
	call     services.Call
	now      time.Time
	position *pb.Position
	// takeLine reports whether a limit has room, and if so counts the call in. It is nil where there are no rows.
	takeLine func(step Name, most uint32) bool
	// tracer is nil except in a trace.
	tracer *tracer
}

func (run *flowRun) currentStep() (Name, *step) {
	name := Name(run.position.GetPath()[len(run.position.GetPath())-1])
	return name, run.flow.step(name)
}

// overMaxCalls stands for the path of a call that max_calls has refused, and names that limit's row. No step can have this name.
const overMaxCalls = "over max_calls"

// begin takes a new call to its first step. Like enter, it returns nil if the call needs rows where there are none.
func (run *flowRun) begin() dialogue.Instruction {
	if most := run.flow.MaxCalls; most > 0 {
		if run.takeLine == nil {
			return nil
		}
		if !run.takeLine(overMaxCalls, most) {
			run.position.Path = append(run.position.Path, overMaxCalls)
			return dialogue.Release{Ending: dialogue.TooManyCalls}
		}
		run.position.Limits = append(run.position.Limits, run.flow.limitName(overMaxCalls))
	}
	return run.enter(run.flow.entry)
}

// enter begins a step. It returns nil only for a call that needs rows where there are none.
func (run *flowRun) enter(name Name) dialogue.Instruction {
	if len(run.position.GetPath()) >= maxVisits {
		return dialogue.Release{Ending: dialogue.Failed}
	}
	run.position.Path = append(run.position.Path, string(name))
	run.position.Tries = 0
	s := run.flow.step(name)
	// A stateless answer enters a split only if every branch is stateless. Otherwise a call that drew a stateful
	// branch would draw again at the shard, and the stateless branches would get more than their share.
	if run.takeLine == nil && !s.stateless && s.kind != kindChoose {
		return nil
	}
	switch s.kind {
	case kindChoose:
		return run.choose(s)
	case kindSplit:
		to := share(s.Split, run.tracer.lot(draw(run.call, run.now, name)))
		return run.leave(s.Split[to].String(), s.Split[to].String(), to)
	case kindLimit:
		return run.limit(name, s)
	case kindPlay:
		return s.Play.Play()
	case kindMenu, kindPIN:
		return s.ask("")
	case kindHunt:
		return run.connect(s.Hunt[0], dialogue.UntilAnswer)
	case kindConnect:
		return run.connect(&destination{To: s.Connect}, dialogue.Unwatched)
	default:
		return dialogue.Release{Ending: s.Release}
	}
}

// leave takes the exit with this label.
func (run *flowRun) leave(outcome, label string, to Name) dialogue.Instruction {
	run.tracer.hop(run, outcome, label, to)
	return run.enter(to)
}

// fail takes the exit for a failure, which the step must have.
func (run *flowRun) fail(s *step, f failure) dialogue.Instruction {
	label := labelElse
	if s.On[f] != "" {
		label = string(f)
	}
	return run.leave(string(f), label, s.after(f))
}

func (run *flowRun) choose(s *step) dialogue.Instruction {
	local := run.now.In(run.flow.location())
	for _, r := range s.Choose {
		if run.flow.matches(r, run.call, local) {
			return run.leave(r.label, r.label, r.Then)
		}
	}
	return run.fail(s, noMatch)
}

func (run *flowRun) limit(name Name, s *step) dialogue.Instruction {
	if limit := run.flow.limitName(name); !slices.Contains(run.position.GetLimits(), limit) {
		if !run.takeLine(name, *s.Limit) {
			return run.fail(s, full)
		}
		run.position.Limits = append(run.position.Limits, limit)
	}
	return run.leave("has room", labelThen, s.Then)
}

func (f *Flow) limitName(step Name) string { return fmt.Sprintf("%s/%s", f.name, step) }

func (run *flowRun) connect(d *destination, monitor dialogue.Watch) dialogue.Instruction {
	c := dialogue.Connect{To: d.To.Party(), RingFor: d.Ring, Watch: monitor, Numbers: run.numbers()}
	_, s := run.currentStep()
	if run.flow.monitorsToEnd(s) || len(run.position.GetLimits()) > 0 {
		c.Watch = dialogue.UntilEnd
	}
	if run.flow.SendDialled {
		c.Dialled = run.call.Called.Party()
		if run.call.Local.Has(services.CalledParty) {
			c.Dialled.Nature = number.NatureUnknown
		}
	}
	return c
}

// resume takes the event that the call waited for.
func (run *flowRun) resume(event dialogue.Event) dialogue.Instruction {
	_, s := run.currentStep()
	if s == nil {
		return dialogue.Release{Ending: dialogue.Failed}
	}
	asks := s.kind == kindMenu || s.kind == kindPIN
	switch e := event.(type) {
	case dialogue.Unanswered:
		return run.unanswered(s, e.Ending)
	case dialogue.HungUp:
		if s.AfterCall == "" {
			return dialogue.Release{}
		}
		return run.enter(s.AfterCall)
	case dialogue.Played:
		if s.kind == kindPlay {
			return run.leave("played", labelThen, s.Then)
		}
	case dialogue.Collected:
		if asks {
			return run.collected(s, e.Digits)
		}
	case dialogue.PromptFailed:
		switch {
		case s.kind == kindPlay:
			return run.unplayed(s)
		case asks && e.Failure == dialogue.NoInput:
			return run.retry(s, noInput)
		case asks:
			return run.fail(s, noResource)
		}
	}
	return dialogue.Release{Ending: dialogue.Failed} // the step does not expect this event
}

var attemptFailures = map[dialogue.Ending]failure{dialogue.Busy: busy, dialogue.NoAnswer: noAnswer, dialogue.NoRoute: noRoute}

func (run *flowRun) unanswered(s *step, ending dialogue.Ending) dialogue.Instruction {
	f, tried := attemptFailures[ending], int(run.position.GetTries())
	run.position.Tries++
	switch {
	case tried+1 < len(s.Hunt):
		run.tracer.hop(run, string(f), "", "")
		return run.connect(s.Hunt[tried+1], dialogue.UntilAnswer)
	case s.after(f) != "":
		return run.fail(s, f)
	default:
		run.tracer.hop(run, string(f), "", "")
		return dialogue.Release{Ending: ending}
	}
}

func (run *flowRun) unplayed(s *step) dialogue.Instruction {
	switch {
	case s.after(noResource) != "":
		return run.fail(s, noResource)
	case s.Play.Required:
		run.tracer.hop(run, string(noResource), "", "")
		return dialogue.Release{Ending: dialogue.Failed}
	default:
		return run.leave(string(noResource), labelThen, s.Then)
	}
}

// collected handles keyed digits. They may be a PIN, so it stores and shows only a key that the menu lists.
func (run *flowRun) collected(s *step, digits number.Digits) dialogue.Instruction {
	key := keypad(digits)
	switch {
	case digits == "":
		return run.retry(s, noInput)
	case s.kind == kindMenu && s.Menu.Keys[key] != "":
		return run.leave(key.label(), key.label(), s.Menu.Keys[key])
	case s.kind == kindMenu:
		return run.retry(s, wrongKey)
	case run.tracer.isRightPIN(digits) || s.PIN.accepts(digits):
		return run.leave("right PIN", labelThen, s.Then)
	}
	run.position.WrongPins++
	if run.position.GetWrongPins() >= maxWrongPINs {
		run.tracer.hop(run, string(wrongPIN), "", "")
		return dialogue.Release{Ending: dialogue.Barred}
	}
	return run.retry(s, wrongPIN)
}

func (run *flowRun) retry(s *step, f failure) dialogue.Instruction {
	run.position.Tries++
	if run.position.GetTries() >= s.prompt().Tries {
		return run.fail(s, f)
	}
	run.tracer.hop(run, string(f), "", "")
	return s.ask(f)
}

// note is the call's path, for its CDR.
func (run *flowRun) note() string {
	return fmt.Sprintf("%s: %s", run.flow.name, joinPath(run.position.GetPath()))
}
