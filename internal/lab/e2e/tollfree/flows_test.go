package tollfree

import (
	"fmt"
	"testing"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

var (
	fullVariants = []camel.Variant{camel.CAP2, camel.CAP3, camel.CAP4, camel.INAPCS1}
	allFail      = attempts(sim.NoRoute, sim.Busy, sim.NoAnswer)
)

type example struct {
	script sim.Script
	want   outcome
}

func TestSampleCatalog(t *testing.T) {
	n := start(t, devcluster.Options{Nodes: 1})
	for _, c := range []example{
		{sim.Script{Called: hunt}, outcome{Tried: digits(first)}},
		{sim.Script{Called: "08081570001", Attempts: attempts(sim.Busy)}, outcome{Tried: digits(first, second)}},
		{sim.Script{Called: hunt, Attempts: attempts(sim.NoAnswer, sim.Busy)}, outcome{Tried: digits(first, second), Cause: number.CauseUserBusy}},
		{sim.Script{Called: menu, Keys: digits("1")}, outcome{Tried: digits(first), Heard: []uint32{100}}},
		{sim.Script{Called: menu, Keys: digits("2")}, outcome{Tried: digits(second), Heard: []uint32{100}}},
		{sim.Script{Called: menu}, outcome{Heard: []uint32{100, 100, 100}, Cause: number.CauseNormalClearing}},
		{sim.Script{Called: "448081579999"}, outcome{Cause: number.CauseUnallocatedNumber}},
		{sim.Script{Called: "999"}, outcome{Tried: digits("999")}},
	} {
		c.script.ServiceKey = 3
		expect(t, n.place(t, c.script, sim.Play{}), c.want)
	}
}

func TestFlows(t *testing.T) {
	n := start(t, devcluster.Options{Nodes: 1, Catalog: catalog})
	t.Run("in each variant", n.inEachVariant)
	t.Run("in CAP 1", n.inCAP1)
	t.Run("every ending gives the line back", n.everyEndingGivesTheLineBack)
}

func (n network) inEachVariant(t *testing.T) {
	for name, c := range map[string]example{
		"a hunt fails": {
			sim.Script{Called: hunt, Attempts: allFail},
			outcome{Tried: digits(first, second, third), Heard: []uint32{190}, Cause: number.CauseUserBusy},
		},
		"a hunt is abandoned": {sim.Script{Called: hunt, Attempts: attempts(sim.Busy, sim.Abandon)}, outcome{Tried: digits(first, second)}},
		"a PIN":               {sim.Script{Called: menu, Keys: digits("#", "0000#", pin+"#")}, outcome{Tried: digits(desk), Heard: []uint32{100, 110, 120, 120}}},
		"back to the resource": {
			sim.Script{Called: menu, Keys: digits("1"), Attempts: attempts(sim.Busy)},
			outcome{Tried: digits(first, desk), Heard: []uint32{100, 110, 190}},
		},
	} {
		for _, c.script.Variant = range fullVariants {
			for _, c.script.ServiceKey = range []camel.ServiceKey{inside, outside} {
				for _, c.script.Direction = range []dialogue.Direction{dialogue.Originating, dialogue.Terminating} {
					t.Run(fmt.Sprintf("%s, %v, key %d, %v", name, c.script.Variant, c.script.ServiceKey, c.script.Direction), func(t *testing.T) {
						expect(t, n.place(t, c.script, sim.Play{}), c.want)
					})
				}
			}
		}
	}
	n.Check(n.AwaitIdle(t.Context()))
}

// CAP 1 has no prompts, and reports no failed attempt.
func (n network) inCAP1(t *testing.T) {
	for _, c := range []example{
		{sim.Script{Called: hunt, Attempts: allFail}, outcome{Tried: digits(first)}},
		{sim.Script{Called: menu, Keys: digits("#", pin)}, outcome{Tried: digits(first)}},
		{sim.Script{Called: oneLine}, outcome{Tried: digits(desk)}},
	} {
		c.script.Variant, c.script.ServiceKey = camel.CAP1, inside
		expect(t, n.place(t, c.script, sim.Play{}), c.want)
	}
	n.Check(n.AwaitIdle(t.Context()))
}

// Each call needs the line that the one before it had.
func (n network) everyEndingGivesTheLineBack(t *testing.T) {
	finish := n.hold(t, sim.Script{ServiceKey: inside, Called: oneLine}, camel.OpPlayAnnouncement, 1)
	expect(t, n.place(t, sim.Script{ServiceKey: inside, Called: sameLine}, sim.Play{}), outcome{Cause: number.CauseUserBusy})
	finish()

	for _, variant := range []camel.Variant{camel.CAP1, camel.CAP2} {
		for _, script := range []sim.Script{
			{HangUp: sim.Caller}, {HangUp: sim.Called}, {HangUp: sim.Abort}, {HangUp: sim.Vanish, ServiceKey: watchful},
			{Attempts: attempts(sim.Busy)}, {Attempts: attempts(sim.NoAnswer)}, {Attempts: attempts(sim.NoRoute)}, {Attempts: attempts(sim.Abandon)},
			{HangUp: sim.Caller},
		} {
			n.Check(n.AwaitIdle(t.Context()))
			script.Variant, script.ServiceKey, script.Called, script.Talk = variant, max(script.ServiceKey, inside), oneLine, time.Minute
			if got := n.place(t, script, sim.Play{}); len(got.Tried) != 1 {
				t.Fatalf("the line was not free for %+v: %+v", script, got)
			}
		}
	}
}
