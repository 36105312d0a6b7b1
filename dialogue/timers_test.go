package dialogue

import (
	"testing"
	"time"

	"scpnode/stack/camel"
)

func TestResetTimerComesBeforeTssfRunsOut(t *testing.T) {
	busy := eventReport(camel.OCalledPartyBusy, camel.Leg2, camel.Request)
	busyThenPlay := func(c *testCall) {
		busy(c)
		c.d.Instruct(announcement)
	}
	for name, test := range map[string]struct {
		inputs []input
		want   time.Duration // from the last input
	}{
		"at the InitialDP":      {nil, 5 * time.Second},
		"at a later event":      {[]input{connect, busy}, 5 * time.Second},
		"after a failed SRF":    {[]input{connect, busyThenPlay, timeout}, 5 * time.Second},
		"in a user interaction": {[]input{connect, busyThenPlay}, 30 * time.Second},
	} {
		c := newCall(t)
		for _, in := range test.inputs {
			c.step(in)
		}
		if got := millis(c.d.call.GetResetTimerAt()) - c.now; got != test.want {
			t.Errorf("%s: it comes after %v, not %v", name, got, test.want)
		}
	}
}
