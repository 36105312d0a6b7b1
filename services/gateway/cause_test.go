package gateway

import (
	"testing"

	"scpnode/dialogue"
	"scpnode/stack/diameter"
)

func TestTerminationCauses(t *testing.T) {
	const continues = "failure_handling: continue"
	update := func(answer diameter.Answer) func(*call) {
		return func(c *call) {
			c.periodOver(30)
			c.answer(answer)
		}
	}
	unanswered := func(c *call) {
		c.periodOver(30)
		c.fail(diameter.ErrNotSent)
		c.wake()
		c.answer(granted())
	}
	for name, test := range map[string]struct {
		settings string
		before   func(*call)
		ending   dialogue.Ending
		want     diameter.TerminationCause
	}{
		"the caller hangs up":       {ending: dialogue.CallerHungUp, want: diameter.Logout},
		"the called party hangs up": {ending: dialogue.CalledHungUp, want: diameter.Logout},
		"the final units are used":  {ending: dialogue.NoCredit, want: diameter.AuthExpired},
		"the SSP aborts":            {ending: dialogue.Aborted, want: diameter.LinkBroken},
		"the SSP is silent":         {ending: dialogue.Silent, want: diameter.LinkBroken},
		"a report is overdue":       {ending: dialogue.Overdue, want: diameter.SessionTimeout},
		"an abort":                  {"", func(c *call) { c.order(diameter.Abort) }, dialogue.CallerHungUp, diameter.Administrative},
		"denied":                    {"", update(result(4010)), dialogue.Barred, diameter.Administrative},
		"the OCS fails":             {"", update(result(5012)), dialogue.Failed, diameter.Administrative},
		"no time in the grant":      {"", update(diameter.Answer{Result: diameter.Success, OtherUnits: true}), dialogue.Failed, diameter.BadAnswer},
		"no answer":                 {"", unanswered, dialogue.Failed, diameter.SessionTimeout},
		"no answer, and free":       {continues, unanswered, dialogue.CallerHungUp, diameter.SessionTimeout},
		"free of charge":            {"", update(result(4011)), dialogue.Aborted, diameter.Logout},
	} {
		t.Run(name, func(t *testing.T) {
			c := talking(t, test.settings)
			if test.before != nil {
				test.before(c)
			}
			c.react(dialogue.Over{Usage: usage(30), Ending: test.ending, Ended: c.Time})
			c.wantCause(t, test.want)
		})
	}
	for _, ending := range []dialogue.Ending{dialogue.Busy, dialogue.Abandoned, dialogue.Aborted, dialogue.Fallback} {
		c := started(t, "")
		c.react(dialogue.Over{Ending: ending, Ended: c.Time})
		c.answer(granted())
		c.wantCause(t, diameter.ServiceNotProvided)
	}
}

func (c *call) wantCause(t *testing.T, want diameter.TerminationCause) {
	t.Helper()
	if got := c.latest(); got.Type != diameter.Termination || got.Cause != want {
		t.Errorf("the last request is the %v, with cause %d, want %d", got.Type, got.Cause, want)
	}
}
