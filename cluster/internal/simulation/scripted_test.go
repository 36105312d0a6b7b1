package simulation

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/pb"
	"scpnode/dialogue"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// These histories have one call and the faults that a test gives them, so they stay the same when the code changes.
// Their seeds still vary the cluster, the timing of the bus and who is elected. The judge is the usual one.

const (
	beginsAt   = 2 * time.Second
	answeredAt = 3 * time.Second // to within a commit
	plenty     = 100 * services.Unit
)

// playScript plays a script with some seeds, and has the test look at its call after each.
func playScript(t *testing.T, o options, seeds uint64, want func(*call) error) {
	t.Helper()
	if testing.Short() {
		seeds = min(seeds, 3)
	}
	for o.seed = 1; o.seed <= seeds; o.seed++ {
		w := play(o)
		if w.violation != nil {
			t.Fatalf("seed %d %v", o.seed, w.violation)
		}
		c := w.network.calls[0]
		if err := want(c); err != nil {
			t.Fatalf("seed %d: %v\nswitch: %+v\nCDR: %v", o.seed, err, c.Record(), c.cdr)
		}
	}
}

// prepaidCall places a call on an account of its own. Scripts keep the first catalog: 0.01 a second, in grants of 3 s.
func (w *world) prepaidCall(credit services.Money, s sim.Script) *call {
	c := w.newCall()
	c.account = &account{number: "447700900999", rich: credit == plenty}
	w.openAccount(c.account, func() { w.topUp(c.account, "opening", credit) })
	s.ServiceKey, s.Calling = prepaidKey, number.Digits(c.account.number)
	return w.placeScripted(c, s)
}

func (w *world) gatewayCall(s sim.Script) *call {
	c := w.newCall()
	c.session = &session{used: map[uint32]uint32{}}
	s.ServiceKey, s.Calling = gatewayKey, "447700900999"
	return w.placeScripted(c, s)
}

func (w *world) placeScripted(c *call, s sim.Script) *call {
	s.Called, s.Attempts, s.Ring = c.own, []sim.Attempt{sim.Answer}, answeredAt-beginsAt
	c.script = s
	w.place(c, beginsAt)
	c.node = c.group.voters[0]
	return c
}

// crashAllBut kills every other node for a time. The spared one may be nil.
func (w *world) crashAllBut(spared *node, lasts time.Duration) {
	for _, n := range w.nodes {
		if n != spared {
			w.crash(n, lasts)
		}
	}
}

func wantCDR(talk time.Duration, charge services.Money, estimated bool) func(*call) error {
	return func(c *call) error {
		got := time.Duration(c.cdr.GetTalkDeciseconds()) * decisecond
		if (got-talk).Abs() > decisecond || c.charge() != charge || c.cdr.GetEstimated() != estimated {
			return fmt.Errorf("it paid %v for %v; want %v for %v, estimated %v", c.charge(), got, charge, talk, estimated)
		}
		return nil
	}
}

func TestATimedCallPaysForAnOutage(t *testing.T) {
	const second = time.Second
	for name, c := range map[string]struct {
		from, lasts, talk time.Duration // from the answer
		everyNode         bool
	}{
		"it ends in a short outage":      {from: 2500 * ms, lasts: 4 * second, talk: 6400 * ms},
		"it ends in a long outage":       {from: 2 * second, lasts: 50 * second, talk: 45300 * ms},
		"it outlasts a short outage":     {from: 2 * second, lasts: 2400 * ms, talk: 6400 * ms},
		"it outlasts a long outage":      {from: 2 * second, lasts: 41 * second, talk: 45300 * ms},
		"it is answered in an outage":    {from: -500 * ms, lasts: 20 * second, talk: 30500 * ms},
		"it is all within an outage":     {from: -500 * ms, lasts: 20 * second, talk: 10500 * ms},
		"it outlasts hundreds of grants": {from: 2 * second, lasts: 10 * time.Minute, talk: 10*time.Minute + 4500*ms},
		"every node restarts":            {from: 2 * second, lasts: 41 * second, talk: 45300 * ms, everyNode: true},
	} {
		for _, service := range []string{"prepaid", "gateway"} {
			t.Run(name+"/"+service, func(t *testing.T) {
				t.Parallel()
				script := func(w *world) {
					s := sim.Script{Variant: pick(w, camel.CAP1, camel.INAPCS1), Talk: c.talk, HangUp: sim.Caller}
					var placed *call
					if service == "prepaid" {
						placed = w.prepaidCall(plenty, s)
					} else {
						placed = w.gatewayCall(s)
					}
					w.after(answeredAt+c.from, func() {
						spared := placed.node
						if c.everyNode {
							spared = nil
						}
						w.crashAllBut(spared, c.lasts)
					})
				}
				seeds := uint64(8)
				if c.lasts > time.Minute {
					seeds = 1
				}
				playScript(t, options{script: script, longer: c.lasts}, seeds, wantCDR(c.talk, price(1, c.talk), false))
			})
		}
	}
}

func TestATimedCallLosesNothingAtFailovers(t *testing.T) {
	const talk, failovers = 30500 * ms, 14
	script := func(w *world) {
		c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: talk, HangUp: sim.Called})
		for i := range time.Duration(failovers) {
			w.after(answeredAt+(2*i+1)*time.Second, func() { w.crash(c.group.leader.node, 100*ms) })
		}
	}
	playScript(t, options{script: script}, 8, wantCDR(talk, price(1, talk), false))
}

func TestAHangUpThatOvertakesItsAnswerInAnOutageIsPaidFor(t *testing.T) {
	const talk = 2500 * ms
	for _, hangUp := range []sim.HangUp{sim.Caller, sim.Called, sim.Abort} {
		script := func(w *world) {
			c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: talk, HangUp: hangUp})
			first, second := c.node, w.nodeOtherThan(c.node)
			var cuts []*cut
			for _, n := range w.nodes {
				if n != first {
					cuts = append(cuts, &cut{from: first, to: n})
				}
			}
			w.after(answeredAt-100*ms, func() { w.cutFor(talk+300*ms, cuts...) })
			w.after(answeredAt+time.Second, func() { c.node = second })
			if hangUp == sim.Abort { // which proves no answer, so it waits for one only after an outage
				w.after(answeredAt+talk-time.Second, func() { c.group.depose() })
			}
		}
		playScript(t, options{script: script}, 8, wantCDR(talk, price(1, talk), hangUp == sim.Abort))
	}
}

func TestAnOutageIsPaidForOnlyWithinTheCredit(t *testing.T) {
	const talk, credit = 45300 * ms, 20 * cent
	script := func(w *world) {
		c := w.prepaidCall(credit, sim.Script{Variant: camel.CAP1, Talk: talk, HangUp: sim.Caller})
		w.after(answeredAt+2*time.Second, func() { w.crashAllBut(c.node, 50*time.Second) })
	}
	playScript(t, options{script: script}, 8, wantCDR(talk, credit, false))
}

// The idle timer's ActivityTest crosses the hang-up, and its P-Abort reaches the log first, by another node.
func TestAnAbortThatOvertakesTheHangUpKeepsTheOutage(t *testing.T) {
	const talk = 30500 * ms
	script := func(w *world) {
		c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: talk, HangUp: sim.Caller})
		w.after(answeredAt+2*time.Second, func() { w.crashAllBut(nil, talk-6*time.Second) })
		w.after(answeredAt+talk-100*ms, func() {
			c.node = w.nodeOtherThan(c.group.leader.node)
			held := &cut{from: c.node, to: c.group.leader.node, busOnly: true}
			w.netFaults.cuts = append(w.netFaults.cuts, held)
			w.after(200*ms, func() { c.node = held.to })
			w.onOffer = func(*node, *pb.Effect) {
				w.after(2*time.Second, func() { w.netFaults.cuts = nil })
			}
		})
	}
	playScript(t, options{script: script}, 8, wantCDR(talk, price(1, talk), false))
}

func wantEstimate(most time.Duration) func(*call) error {
	return func(c *call) error {
		if !c.cdr.GetEstimated() || c.charge() > price(1, most) {
			return fmt.Errorf("it should have paid for an estimate of at most %v", most)
		}
		return nil
	}
}

func TestAHangUpThatIsLostInAnOutageDoesNotPayForIt(t *testing.T) {
	const idle = 8 * time.Second
	script := func(w *world) {
		w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: 4 * time.Second, HangUp: sim.Caller})
		w.after(answeredAt+2*time.Second, func() { w.crashAllBut(nil, time.Minute) })
	}
	playScript(t, options{script: script}, 8, wantEstimate(idle+time.Second))
}

func TestAnOutageBetweenClocksThatDisagreeIsEstimated(t *testing.T) {
	const talk, outage = 45300 * ms, 41 * time.Second
	// Clocks that are behind by the outage make it seem that there was none.
	for _, skew := range []time.Duration{time.Hour, -time.Hour, -outage} {
		script := func(w *world) {
			w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: talk, HangUp: sim.Caller})
			w.after(answeredAt+2*time.Second, func() {
				w.crashAllBut(nil, outage)
				for i, n := range w.nodes {
					n.skew = skew - time.Duration(i)*700*ms
				}
			})
		}
		playScript(t, options{script: script}, 8, wantEstimate(talk))
	}
}

// The first level has no place in the log for an outage.
func TestAtTheFirstLevelALongOutageIsEstimated(t *testing.T) {
	const talk = 45300 * ms
	script := func(w *world) {
		c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: talk, HangUp: sim.Caller})
		w.after(answeredAt+2*time.Second, func() { w.crashAllBut(c.node, 41*time.Second) })
	}
	playScript(t, options{script: script, heldLevel: feature.First}, 8, wantEstimate(talk))
}

func TestACallGetsItsFallbackAfterAStallWithNoQuorum(t *testing.T) {
	script := func(w *world) {
		c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP2, Talk: time.Second, HangUp: sim.Caller})
		w.after(beginsAt-100*ms, func() { w.crashAllBut(c.node, 2*patience) })
		w.after(beginsAt+answerWithin-100*ms, func() { w.freeze(c.node, 900*ms) })
	}
	playScript(t, options{script: script}, 8, func(c *call) error {
		if !c.answeredAlone() || c.ending() != dialogue.Fallback {
			return fmt.Errorf("it had %d replies, and should have had the fallback", len(c.replies))
		}
		return nil
	})
}

func wantUnharmed(c *call) error {
	if record := c.Record(); record.Failure != "" || record.Repeated > 0 || c.answeredAlone() {
		return errors.New("the call should have gone as its script says")
	}
	return nil
}

func TestAStalledNodeLeavesACallThatAnotherHasConnected(t *testing.T) {
	script := func(w *world) {
		c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: 6 * time.Second, HangUp: sim.Caller})
		w.after(beginsAt-ms, func() { c.node = w.nodeOtherThan(c.group.leader.node) })
		w.onOffer = func(to *node, _ *pb.Effect) {
			w.onOffer = nil
			w.freeze(to, 4*time.Second)
			w.after(3900*ms, func() { w.crashAllBut(to, 2*time.Second) })
		}
	}
	playScript(t, options{script: script}, 8, wantUnharmed)
}

func TestTheCalledPartyHangsUpAsTheLastGrantRunsOut(t *testing.T) {
	script := func(w *world) {
		w.prepaidCall(2*cent, sim.Script{Variant: pick(w, camel.CAP2, camel.CAP3, camel.CAP4), Talk: 2 * time.Second, HangUp: sim.Called, Split: true})
	}
	playScript(t, options{script: script}, 8, wantUnharmed)
}

// A grant is rerouted to another node, since its own node's link is down. That node freezes, the link returns, and a
// new leader has the grant sent by its own node. The frozen node then wakes to the old leader's offer.
func TestAnOfferThatLayInAFrozenNodeRepeatsNoReply(t *testing.T) {
	script := func(w *world) {
		c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP2, Talk: 5 * time.Second, HangUp: sim.Caller})
		origin, dropped := c.node, false
		w.onOffer = func(to *node, effect *pb.Effect) {
			switch {
			case effect.GetAnswers() != nil:
			case !dropped:
				dropped = true
				origin.link.up = false
			case to != origin:
				w.onOffer = nil
				w.after(0, func() {
					w.freeze(to, 600*ms)
					w.connect(origin)
					w.after(200*ms, func() { c.group.depose(); c.group.elect(origin) })
				})
			}
		}
	}
	playScript(t, options{script: script}, 16, wantUnharmed)
}

func (w *world) nodeOtherThan(n *node) *node {
	if w.nodes[0] == n {
		return w.nodes[1]
	}
	return w.nodes[0]
}

// The judge must not let a fault excuse a call that it came after.
func TestAnOutageAfterACallExcusesNothing(t *testing.T) {
	script := func(w *world) {
		c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: 5500 * ms, HangUp: sim.Caller})
		w.after(12*time.Second, func() {
			c.cdr.Charge -= int64(2 * cent)
			w.crashAllBut(nil, time.Second)
		})
	}
	if b := play(options{seed: 1, script: script}).violation; b == nil || !strings.Contains(b.text, string(undercharged)) {
		t.Errorf("the verdict on a call that paid for 2 s too little is %v", b)
	}
}

func wantAtMost(charge services.Money) func(*call) error {
	return func(c *call) error {
		if c.charge() > charge {
			return fmt.Errorf("it paid %v; want at most %v", c.charge(), charge)
		}
		return nil
	}
}

func (w *world) cutsFrom(from *node) (cuts []*cut) {
	for _, n := range w.nodes {
		if n != from {
			cuts = append(cuts, &cut{from: from, to: n})
		}
	}
	return cuts
}

// The abort overtakes the answer, and the answer arrives only after an outage.
func TestAnOutageAfterTheEndIsNotChargedAsTalk(t *testing.T) {
	const talk = 2500 * ms
	script := func(w *world) {
		c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: talk, HangUp: sim.Abort})
		first, second := c.node, w.nodeOtherThan(c.node)
		w.after(answeredAt-100*ms, func() { w.cutFor(talk+2*time.Second, w.cutsFrom(first)...) })
		w.after(answeredAt+time.Second, func() { c.node = second })
		w.after(answeredAt+talk-time.Second, func() { c.group.depose() })
		w.after(answeredAt+talk+1500*ms, func() { w.crashAllBut(first, time.Minute) })
	}
	playScript(t, options{script: script, longer: 2 * time.Minute}, 4, wantAtMost(3*cent))
}

// The result of an ActivityTest waits out an outage in an edge, and the hang-up is lost meanwhile.
func TestAMessageFromBeforeAnOutageDoesNotProveThatTheCallOutlastedIt(t *testing.T) {
	script := func(w *world) {
		c := w.prepaidCall(plenty, sim.Script{Variant: camel.CAP1, Talk: 10 * time.Second, HangUp: sim.Caller})
		holdTheResult := func(to *node, _ *pb.Effect) {
			w.onOffer = nil
			w.cutFor(time.Second, w.cutsFrom(to)...)
			w.after(300*ms, func() {
				w.crashAllBut(to, time.Minute)
				w.dropLink(to, time.Minute)
			})
		}
		w.after(beginsAt-ms, func() { c.node = w.nodeOtherThan(c.group.leader.node) })
		w.after(answeredAt+time.Second, func() { w.onOffer = holdTheResult })
	}
	playScript(t, options{script: script, longer: 2 * time.Minute}, 4, wantAtMost(20*cent))
}
