package m3ua

import (
	"fmt"
	"testing"
	"time"
)

const (
	stpA PointCode = 1
	stpB PointCode = 2
)

func toSTP(pc PointCode) LinkConfig { return LinkConfig{STPPointCode: Some(pc)} }

// wantPath checks where a resolver sends a reply to a message that came by an association from a point code.
func (n *node) wantPath(what string, resolve func(Path) (Path, Reach), by AssociationID, from PointCode, want string) {
	n.t.Helper()
	path, reach := resolve(Path{Association: by, DPC: from})
	got := "nowhere"
	for _, s := range n.Status() {
		if reach != None && s.ID == path.Association {
			got = fmt.Sprintf("%v by %s", path.DPC, s.Name)
		}
	}
	if reach == Possible {
		got += " as a last resort"
	}
	same(n.t, what, got, want)
}

func TestAGTRoutedReplyGoesToTheMateOfAFailedSTP(t *testing.T) {
	for name, fail := range map[string]func(*peer){
		"a closed association": (*peer).hangUp,
		"ASP Inactive":         func(a *peer) { a.say(bare(ASPInactiveAck)) },
		"ASP Down":             func(a *peer) { a.say(bare(ASPDownAck)) },
		"a DUNA for itself":    func(a *peer) { a.say(ssnm(DUNA, 1)) },
	} {
		for _, destinations := range [][]PointCode{nil, {them}, {stpA, stpB}} {
			t.Run(fmt.Sprint(name, destinations), func(t *testing.T) {
				scenario(t, Config{}, func(_ *testing.T, n *node) {
					a := n.link("a", LinkConfig{STPPointCode: Some(stpA), Destinations: destinations}).serve().say(data(stpA))
					n.link("b", LinkConfig{STPPointCode: Some(stpB), Destinations: destinations}).serve().say(ssnm(DAVA, 1))
					n.wantPath("before", n.ResolveGT, a.id, stpA, "1 by a")
					fail(a)
					n.wantPath("after", n.ResolveGT, a.id, stpA, "2 by b")
				})
			})
		}
	}
}

func TestAnSTPThatComesBackGetsItsRepliesAgain(t *testing.T) {
	scenario(t, Config{}, func(_ *testing.T, n *node) {
		gateway := n.link("a", LinkConfig{STPPointCode: Some(stpA), Priority: 1})
		a, b := gateway.serve(), n.link("b", toSTP(stpB)).serve()
		a.hangUp()
		n.wantPath("while it is down", n.ResolveGT, a.id, stpA, "2 by b")
		b.hangUp()
		n.wantPath("with both down", n.ResolveGT, a.id, stpA, "nowhere")
		gateway.serve()
		n.wantPath("its own", n.ResolveGT, a.id, stpA, "1 by a")
		n.wantPath("its mate's", n.ResolveGT, b.id, stpB, "1 by a")
	})
}

func TestASilentSTPIsAvoidedBeforeItsAssociationEnds(t *testing.T) {
	scenario(t, Config{}, func(_ *testing.T, n *node) {
		a := n.link("a", LinkConfig{STPPointCode: Some(stpA), Heartbeat: Heartbeat{Interval: 2 * time.Second}}).serve().say(data(them))
		b := n.link("b", toSTP(stpB)).serve()
		pass(4*time.Second + 400*time.Millisecond)
		a.expect("BEAT")
		n.wantPath("while the answer may yet come", n.ResolveGT, a.id, stpA, "1 by a")
		pass(200 * time.Millisecond)
		n.wantPath("on GT", n.ResolveGT, a.id, stpA, "2 by b")
		n.wantPath("on SSN", n.Resolve, a.id, them, "100 by b")
		b.hangUp()
		n.wantPath("with no mate", n.ResolveGT, a.id, stpA, "1 by a")
		n.wantPath("with no mate, to the SSP", n.ResolveGT, a.id, them, "100 by a")
		n.link("c", toSTP(3)).serve()
		a.say(bare(BEATAck))
		n.wantPath("once it answers", n.ResolveGT, a.id, stpA, "1 by a")
	})
}

func TestAnSSPsOwnPointCodeIsKeptWhileAnSTPReachesIt(t *testing.T) {
	scenario(t, Config{}, func(_ *testing.T, n *node) {
		a, b := n.link("a", toSTP(stpA)).serve().say(data(them)), n.link("b", toSTP(stpB)).serve()
		a.hangUp()
		n.wantPath("on GT", n.ResolveGT, a.id, them, "100 by b")
		n.wantPath("on SSN", n.Resolve, a.id, them, "100 by b")
		b.say(ssnm(DUNA, 100))
		n.wantPath("on GT, since it may be a further STP's", n.ResolveGT, a.id, them, "2 by b")
		n.wantPath("on SSN", n.Resolve, a.id, them, "nowhere")
	})
}

func TestANodeThatKnowsOnlyOneSTP(t *testing.T) {
	t.Run("the mate", func(t *testing.T) {
		scenario(t, Config{}, func(_ *testing.T, n *node) {
			n.link("b", toSTP(stpB)).serve()
			n.wantPath("another node's reply", n.ResolveGT, 0, stpA, "2 by b")
		})
	})
	t.Run("the failed one", func(t *testing.T) {
		scenario(t, Config{}, func(_ *testing.T, n *node) {
			a := n.link("a", toSTP(stpA)).serve()
			n.link("msc", LinkConfig{}).serve()
			a.hangUp()
			n.wantPath("other nodes come first", n.ResolveGT, a.id, stpA, "1 by msc as a last resort")
		})
	})
	t.Run("beside a link that names none", func(t *testing.T) {
		scenario(t, Config{}, func(_ *testing.T, n *node) {
			a := n.link("a", LinkConfig{}).serve().say(data(stpA))
			n.link("b", toSTP(stpB)).serve()
			a.hangUp()
			n.wantPath("its reply", n.ResolveGT, a.id, stpA, "2 by b")
		})
	})
}

func TestAnSTPsMessageThatCameThroughItsMate(t *testing.T) {
	scenario(t, Config{}, func(_ *testing.T, n *node) {
		a, b := n.link("a", toSTP(stpA)).serve(), n.link("b", toSTP(stpB)).serve().say(data(stpA))
		n.wantPath("goes back that way", n.ResolveGT, b.id, stpA, "1 by b")
		a.hangUp()
		n.wantPath("until that STP fails", n.ResolveGT, b.id, stpA, "2 by b")
	})
}

func TestADirectPeerComesBeforeAnSTP(t *testing.T) {
	scenario(t, Config{}, func(_ *testing.T, n *node) {
		n.link("a", toSTP(stpA)).serve()
		n.link("msc", LinkConfig{Destinations: []PointCode{101}, Priority: 9}).serve().say(ssnm(DAVA, 101))
		n.listen(ListenerConfig{}).enter("ssp").activate().say(data(them))
		n.wantPath("at a listener", n.ResolveGT, 0, them, "100 by fakePort")
		n.wantPath("on a link", n.ResolveGT, 0, 101, "101 by msc")
	})
}

func TestSTPsAreChosenByPriority(t *testing.T) {
	scenario(t, Config{}, func(_ *testing.T, n *node) {
		n.link("c", LinkConfig{STPPointCode: Some[PointCode](3), Priority: 2}).serve()
		b := n.link("b", LinkConfig{STPPointCode: Some(stpB), Priority: 1}).serve()
		n.wantPath("the lowest", n.ResolveGT, 0, stpA, "2 by b")
		b.say(ssnm(DRST, 2))
		n.wantPath("unless it is restricted", n.ResolveGT, 0, stpA, "3 by c")
	})
}

func TestAnSTPAtAListener(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		b := n.listen(ListenerConfig{STPPointCode: Some(stpB)}).enter("b").activate(7)
		n.wantPath("before it has sent anything", n.ResolveGT, 0, stpA, "2 by fakePort")
		b.say(data(stpB))
		n.wantPath("it reaches what a link would", n.Resolve, 0, them, "100 by fakePort")
		wantError(t, n.send(0, stpB, 0), nil)
		b.expect("DATA to 2 rc [7]")
		b.say(bare(ASPInactive))
		n.wantPath("inactive", n.ResolveGT, b.id, stpB, "nowhere")
	})
}

func TestAReplyThroughTheMateHasThatLinksLabels(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		b := n.link("b", LinkConfig{
			STPPointCode: Some(stpB), RoutingContext: Some[RoutingContext](20), NetworkAppearance: Some[NetworkAppearance](5),
		}).serve()
		hear := func(ni uint8) {
			m := data(stpB)
			m.ProtocolData.NI = ni
			b.say(m)
		}
		resolved := func() Path {
			path, _ := n.ResolveGT(Path{DPC: stpA, NI: 2, SLS: 9})
			return path
		}
		same(t, "before the mate has sent anything", resolved(), Path{b.id, stpB, 2, 9})
		hear(3)
		same(t, "when it uses another network indicator", resolved(), Path{b.id, stpB, 3, 9})
		hear(2)
		hear(0)
		same(t, "when it uses several", resolved(), Path{b.id, stpB, 2, 9})
		wantError(t, n.send(b.id, stpB, 9), nil)
		b.expect("DATA to 2 rc [20] na 5")
	})
}

func TestWhatIsWrittenToAnSTPIsConfirmedByItsNextMessage(t *testing.T) {
	const waits = "waits"
	for name, c := range map[string]struct {
		then func(*peer)
		want string
	}{
		"its own traffic": {func(a *peer) {
			a.say(data(stpA))
			pass(time.Second)
			a.expect()
		}, "<nil>"},
		"the answer to a BEAT": {func(a *peer) {
			pass(probeAfter)
			a.expect("BEAT")
			a.say(bare(BEATAck))
		}, "<nil>"},
		"a prompt reset": {func(a *peer) {
			_ = a.in.Close() // the BEAT cannot be written
			pass(probeAfter)
			a.hangUp()
		}, ErrLost.Error()},
		"a prompt close":  {(*peer).hangUp, "<nil>"},
		"a short silence": {func(*peer) { pass(3 * time.Second) }, waits},
		"a long silence":  {func(*peer) { pass(10 * time.Second) }, ErrLost.Error()},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, Config{}, func(t *testing.T, n *node) {
				a := n.link("a", LinkConfig{STPPointCode: Some(stpA), Heartbeat: Heartbeat{Interval: 2 * time.Second}}).serve()
				got := waits
				n.Confirm(a.id, func(err error) { n.locked(func() { got = fmt.Sprint(err) }) })
				c.then(a)
				n.locked(func() { same(t, "the outcome", got, c.want) })
			})
		})
	}
}

func TestOtherPeersAreConfirmedAtOnce(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		notAnSTP := n.link("msc", LinkConfig{Heartbeat: Heartbeat{Interval: time.Second}}).serve()
		noHeartbeat := n.link("a", toSTP(stpA)).serve()
		var outcomes []error
		for _, id := range []AssociationID{notAnSTP.id, noHeartbeat.id, 0} {
			n.Confirm(id, func(err error) { outcomes = append(outcomes, err) })
		}
		same(t, "outcomes", outcomes, []error{nil, nil, nil})
	})
}
