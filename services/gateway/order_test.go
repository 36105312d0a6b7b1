package gateway

import (
	"fmt"
	"testing"

	"scpnode/dialogue"
	"scpnode/stack/diameter"
)

func (c *call) wantResponse(want diameter.Result) {
	c.T.Helper()
	if c.response != want {
		c.T.Fatal(fmt.Sprintf("the order is answered with %d, want %d", c.response, want))
	}
}

func TestOrdersInEachState(t *testing.T) {
	aborted := dialogue.Release{Ending: dialogue.Barred}
	after := func(from func(*testing.T, string) *call, settings string, step func(*call)) func(*testing.T) *call {
		return func(t *testing.T) *call {
			c := from(t, settings)
			step(c)
			c.checked = len(c.Requests)
			return c
		}
	}
	nothing := func(*call) {}
	for name, state := range map[string]struct {
		reach    func(*testing.T) *call
		raa, asa diameter.Result
		onAbort  dialogue.Instruction
	}{
		"PendingI": {after(started, "", nothing), 2001, 2001, aborted},
		"Open":     {after(talking, "", nothing), 2002, 2001, aborted},
		"PendingU": {after(extending, "", nothing), 2001, 2001, aborted},
		"PendingT": {after(talking, "", func(c *call) { c.over(5) }), 2001, 2001, nil},
		"aborted":  {after(talking, "", func(c *call) { c.order(diameter.Abort) }), 5012, 2001, nil},
		"in grace": {after(extending, "rules: [{results: [4012], action: grace, grace: 9s}]", func(c *call) { c.answer(result(4012)) }), 5012, 2001, aborted},
		"Idle":     {after(started, "", func(c *call) { c.answer(result(diameter.NotApplicable)) }), 5002, 5002, nil},
	} {
		t.Run(name, func(t *testing.T) {
			c := state.reach(t)
			c.want(c.order(diameter.Reauthorise), nil)
			c.wantResponse(state.raa)
			if state.raa == diameter.LimitedSuccess {
				c.wantSent("update 1 used 0")
			}
			c.wantSent()

			c = state.reach(t)
			c.want(c.order(diameter.Abort), state.onAbort)
			c.wantResponse(state.asa)
		})
	}
}
