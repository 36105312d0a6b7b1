package script

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.starlark.net/starlark"

	"scpnode/dialogue"
	"scpnode/services/script/internal/pb"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

const (
	// These are CAP's bounds.
	maxRing                    = 2047 * time.Second
	maxFurnish, maxFurnishCAP2 = 160, 40
	maxCause                   = 127

	answered = "answered"
)

// endings are the names that release takes. The first three are also results of attempt.
var endings = map[string]dialogue.Ending{
	"busy": dialogue.Busy, "no_answer": dialogue.NoAnswer, "no_route": dialogue.NoRoute,
	"barred": dialogue.Barred, "completed": dialogue.Completed, "failed": dialogue.Failed, "no_credit": dialogue.NoCredit,
	"too_many_calls": dialogue.TooManyCalls, "unknown_number": dialogue.UnknownNumber, "unknown_subscriber": dialogue.UnknownSubscriber,
}

func unknownCause(quotedName string) error {
	names := strings.Join(slices.Sorted(maps.Keys(endings)), ", ")
	return misusef("the cause %s is neither a number from 1 to %d nor one of %s", quotedName, maxCause, names)
}

func (r *run) attempt(a *arguments) (starlark.Value, error) {
	c := r.route(a)
	c.Watch, c.RingFor = dialogue.UntilAnswer, a.seconds("ring", maxRing)
	if a.err != nil {
		return nil, a.err
	}
	begin := func() (dialogue.Instruction, error) {
		r.traceStep(string(c.To.Digits))
		return c, nil
	}
	result, err := r.wait(pb.Step_ATTEMPT, begin, func() *pb.Result {
		outcome := outcomeOf(r.event)
		r.traceStep("returned", outcome)
		return textResult(outcome)
	})
	if result != nil {
		r.attempted, r.answered = true, string(result.GetValue().GetText()) == answered
	}
	return valueOf(result, err)
}

func outcomeOf(event dialogue.Event) string {
	e, failed := event.(dialogue.Unanswered)
	switch {
	case !failed:
		return answered
	case e.Ending == dialogue.Busy, e.Ending == dialogue.NoAnswer:
		return string(e.Ending)
	default:
		return "no_route"
	}
}

// connect is also the built-in proceed, which has no number.
func (r *run) connect(a *arguments) (starlark.Value, error) {
	c := r.route(a)
	return nil, r.end(a, c, string(c.To.Digits))
}

func (r *run) release(a *arguments) (starlark.Value, error) {
	release := dialogue.Release{Furnish: r.furnish(a)}
	name, named := a.value("cause").(starlark.String)
	if !named {
		release.Cause = number.CauseValue(a.number("cause", 0, 1, maxCause))
		if release.Cause != 0 {
			name = starlark.String(strconv.Itoa(int(release.Cause)))
		}
	} else if release.Ending = endings[a.text("cause")]; release.Ending == "" {
		a.failf("%v", unknownCause(r.quoted(string(name))))
	}
	return nil, r.end(a, release, string(name))
}

// end gives the script's last instruction.
func (r *run) end(a *arguments, instruction dialogue.Instruction, words string) error {
	switch {
	case a.err != nil:
		return a.err
	case r.answered:
		return errTalking
	}
	r.traceStep(words)
	return r.stop(instruction)
}

// route reads the arguments that say where a call goes, and what goes with it.
func (r *run) route(a *arguments) dialogue.Connect {
	c := dialogue.Connect{To: r.party(a, "number"), Furnish: r.furnish(a)}
	if caller := r.party(a, "caller"); caller.Digits != "" {
		c.Numbers = &dialogue.Numbers{Calling: &number.CallingParty{
			Digits: caller.Digits, Nature: caller.Nature, Plan: number.PlanISDN, Screening: number.ScreeningNetworkProvided,
		}}
	}
	// A Continue cannot start a second attempt, and before CAP 3 it cannot carry a number.
	if c.To.Digits == "" && (r.attempted || c.Numbers != nil) {
		c.To = r.destination()
	}
	return c
}

// destination returns the number that the call would go to without the script. One that has no international form
// stays as the SSP sent it.
func (r *run) destination() dialogue.Party {
	dialled := r.call.Setup.Called
	if string(dialled.Digits) == string(r.call.Called) {
		return dialled
	}
	called, _ := r.readNumber(string(r.call.Called))
	return cmp.Or(called, dialled)
}

func (r *run) party(a *arguments, name string) dialogue.Party {
	if a.value(name) == nil {
		return dialogue.Party{}
	}
	text := a.digits(name)
	party, valid := r.readNumber(text)
	if !valid {
		a.failf("%s: %s is not a telephone number", name, r.quoted(text))
	}
	return party
}

func (r *run) furnish(a *arguments) dialogue.Furnish {
	data, most := a.text("furnish"), maxFurnish
	if r.call.Setup.Variant == camel.CAP2 {
		most = maxFurnishCAP2
	}
	if len(data) > most {
		a.failf("furnish has at most %d bytes in %v", most, r.call.Setup.Variant)
	}
	return dialogue.Furnish{Data: data}
}
