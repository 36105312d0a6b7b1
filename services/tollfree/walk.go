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
	// maxWrongPINs holds for the whole call, so that a way back to the PIN gives no more guesses.
	maxWrongPINs = 10
)

// walk moves one call through its flow, as far as one event takes it. Live calls, calls answered at the edge
// and traces all take this walk, so they cannot disagree.
type walk struct {
	flow *Flow
	call services.Call
	now  time.Time
	at   *pb.Position
	// takeLine reports whether a limit has room, and if so counts the call in. It is nil where there are no rows.
	takeLine func(step Name, most uint32) bool
	// trial is set in a trace.
	trial *tracer
}

func (w *walk) here() (Name, *step) {
	name := Name(w.at.GetPath()[len(w.at.GetPath())-1])
	return name, w.flow.Steps[name]
}

// enter begins a step. It returns nil only for a call that needs rows where there are none.
func (w *walk) enter(name Name) dialogue.Instruction {
	if len(w.at.GetPath()) >= maxVisits {
		return dialogue.Release{Ending: dialogue.Failed}
	}
	w.at.Path, w.at.Tries = append(w.at.Path, string(name)), 0
	s := w.flow.Steps[name]
	// A lot is drawn without rows only if it is sure to stand. Were the call passed on to draw again, the
	// branches that need no rows would get more than their share.
	if w.takeLine == nil && !s.instant && s.kind != kindChoose {
		return nil
	}
	switch s.kind {
	case kindChoose:
		return w.choose(s)
	case kindSplit:
		to := share(s.Split, w.trial.lot(draw(w.call, w.now, name)))
		return w.leave(s.Split[to].String(), s.Split[to].String(), to)
	case kindLimit:
		return w.limit(name, s)
	case kindPlay:
		return s.Play.Play()
	case kindMenu, kindPIN:
		return s.ask("")
	case kindHunt:
		return w.connect(s.Hunt[0], dialogue.UntilAnswer)
	case kindConnect:
		return w.connect(&destination{To: s.Connect}, dialogue.Unwatched)
	default:
		return dialogue.Release{Ending: s.Release}
	}
}

// leave takes the exit with this label.
func (w *walk) leave(outcome, label string, to Name) dialogue.Instruction {
	w.trial.hop(w, outcome, label, to)
	return w.enter(to)
}

// fail takes the exit for a failure, which the step must have.
func (w *walk) fail(s *step, f failure) dialogue.Instruction {
	label := labelElse
	if s.On[f] != "" {
		label = string(f)
	}
	return w.leave(string(f), label, s.after(f))
}

func (w *walk) choose(s *step) dialogue.Instruction {
	local := w.now.In(w.flow.location())
	for _, r := range s.Choose {
		if w.flow.matches(r, w.call.Calling, local) {
			return w.leave(r.label, r.label, r.Then)
		}
	}
	return w.fail(s, noMatch)
}

func (w *walk) limit(name Name, s *step) dialogue.Instruction {
	if limit := w.flow.limitName(name); !slices.Contains(w.at.GetLimits(), limit) {
		if !w.takeLine(name, *s.Limit) {
			return w.fail(s, full)
		}
		w.at.Limits = append(w.at.Limits, limit)
	}
	return w.leave("has room", labelThen, s.Then)
}

func (f *Flow) limitName(step Name) string { return fmt.Sprintf("%s/%s", f.name, step) }

func (w *walk) connect(d *destination, watch dialogue.Watch) dialogue.Instruction {
	c := dialogue.Connect{To: d.To.Party(), RingFor: d.Ring, Watch: watch}
	if _, s := w.here(); w.flow.follows(s) || len(w.at.GetLimits()) > 0 {
		c.Watch = dialogue.UntilEnd
	}
	if w.flow.SendDialled {
		c.Dialled = w.call.Called.Party()
	}
	return c
}

// resume takes the event that the call waited for.
func (w *walk) resume(event dialogue.Event) dialogue.Instruction {
	_, s := w.here()
	if s == nil {
		return dialogue.Release{Ending: dialogue.Failed}
	}
	asks := s.kind == kindMenu || s.kind == kindPIN
	switch e := event.(type) {
	case dialogue.Unanswered:
		return w.unanswered(s, e.Ending)
	case dialogue.HungUp:
		if s.AfterCall == "" {
			return dialogue.Release{}
		}
		return w.enter(s.AfterCall)
	case dialogue.Played:
		if s.kind == kindPlay {
			return w.leave("played", labelThen, s.Then)
		}
	case dialogue.Collected:
		if asks {
			return w.collected(s, e.Digits)
		}
	case dialogue.PromptFailed:
		switch {
		case s.kind == kindPlay:
			return w.unplayed(s)
		case asks && e.Failure == dialogue.NoInput:
			return w.retry(s, noInput)
		case asks:
			return w.fail(s, noResource)
		}
	}
	return dialogue.Release{Ending: dialogue.Failed} // the step asked for nothing of the kind
}

var attemptFailures = map[dialogue.Ending]failure{dialogue.Busy: busy, dialogue.NoAnswer: noAnswer, dialogue.NoRoute: noRoute}

func (w *walk) unanswered(s *step, ending dialogue.Ending) dialogue.Instruction {
	f, tried := attemptFailures[ending], int(w.at.GetTries())
	w.at.Tries++
	switch {
	case tried+1 < len(s.Hunt):
		w.trial.hop(w, string(f), "", "")
		return w.connect(s.Hunt[tried+1], dialogue.UntilAnswer)
	case s.after(f) != "":
		return w.fail(s, f)
	default:
		w.trial.hop(w, string(f), "", "")
		return dialogue.Release{Ending: ending}
	}
}

func (w *walk) unplayed(s *step) dialogue.Instruction {
	switch {
	case s.after(noResource) != "":
		return w.fail(s, noResource)
	case s.Play.Required:
		w.trial.hop(w, string(noResource), "", "")
		return dialogue.Release{Ending: dialogue.Failed}
	default:
		return w.leave(string(noResource), labelThen, s.Then)
	}
}

// collected keeps and shows no digits, except a key that the menu itself lists.
func (w *walk) collected(s *step, digits number.Digits) dialogue.Instruction {
	key := keypad(digits)
	switch {
	case digits == "":
		return w.retry(s, noInput)
	case s.kind == kindMenu && s.Menu.Keys[key] != "":
		return w.leave(key.label(), key.label(), s.Menu.Keys[key])
	case s.kind == kindMenu:
		return w.retry(s, wrongKey)
	case w.trial.vouches(digits) || s.PIN.accepts(digits):
		return w.leave("right PIN", labelThen, s.Then)
	}
	if w.at.WrongPins++; w.at.GetWrongPins() >= maxWrongPINs {
		w.trial.hop(w, string(wrongPIN), "", "")
		return dialogue.Release{Ending: dialogue.Barred}
	}
	return w.retry(s, wrongPIN)
}

func (w *walk) retry(s *step, f failure) dialogue.Instruction {
	if w.at.Tries++; w.at.GetTries() >= s.question().Tries {
		return w.fail(s, f)
	}
	w.trial.hop(w, string(f), "", "")
	return s.ask(f)
}

// note is the call's path, for its CDR.
func (w *walk) note() string { return fmt.Sprintf("%s: %s", w.flow.name, joinPath(w.at.GetPath())) }
