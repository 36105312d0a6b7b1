package m3ua

import (
	"strings"
	"testing"
	"time"
)

func TestLinkSettingsReachTheWire(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{
			RoutingContext: Some[RoutingContext](7), NetworkAppearance: Some[NetworkAppearance](9),
			ASPIdentifier: Some[ASPIdentifier](3), TrafficMode: Loadshare, Destinations: []PointCode{them},
		}).answer()
		stp.expect("ASP Up asp 3")
		stp.say(bare(ASPUpAck)).expect("ASP Active loadshare rc [7]")
		stp.say(bare(ASPActiveAck, 8)).expect("ERR invalid routing context rc [8]")
		stp.say(bare(ASPActiveAck, 7)).expect("DAUD [100] rc [7] na 9")
		stp.say(ssnm(DAVA, 100))
		wantError(t, n.send(0, them, 0), nil)
		stp.expect("DATA to 100 rc [7] na 9")

		stp.say(data(them, 8)).expect("ERR invalid routing context rc [8]")
		stp.say(ssnm(DUNA, 100).in(1)).expect("ERR invalid network appearance na 1")
		same(t, "reach", n.Reach(them), Known)
		stp.say(data(them, 7).in(9), data(them)).expect()
		same(t, "deliveries", len(n.deliveries()), 2)
	})
}

func TestALinkKnowsWhenNoASPServes(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{}).serve()
		n.SetActive(false)
		stp.expect("ASP Inactive")
		unserved := func(after Message, want bool) {
			t.Helper()
			stp.say(after)
			same(t, "unserved after "+brief(after), n.Status()[0].Unserved, want)
		}
		unserved(bare(ASPInactiveAck), false)
		unserved(notify(StatusASPending), true)
		unserved(notify(StatusASPFailure), true)
		unserved(notify(StatusASActive), false)
		unserved(notify(StatusASInactive), true)
		n.SetActive(true)
		stp.expect("ASP Active")
		unserved(bare(ASPActiveAck), false)
		unserved(notify(StatusASInactive), true)
		stp.hangUp()
		same(t, "unserved once the association has ended", n.Status()[0].Unserved, false)
	})
}

func TestNothingGoesDownALinkThatNeverCameUp(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		unusable := func(id AssociationID) {
			t.Helper()
			same(t, "reach", n.Reach(them), None)
			wantError(t, n.send(id, them, 0), ErrNoRoute)
		}
		g := n.link("stp", LinkConfig{})
		unusable(0)
		g.refuse()
		unusable(0)
		status := n.Status()[0]
		same(t, "status", status, AssociationStatus{Name: "stp", Peer: "127.0.0.1:2905", Since: status.Since, LastError: "connection refused"})

		stp := g.answer()
		unusable(stp.id)
		unusable(stp.say(bare(ASPUpAck), ssnm(DAVA, 100)).id)
		stp.expect("ASP Up", "ASP Active")
		same(t, "counted", n.dropped(DropNoRoute), 4)

		n.announced()
		stp.say(bare(ASPActiveAck)).expect() // nothing was kept for later
		same(t, "announced", n.announced(), true)
		same(t, "reach", n.Reach(them), Known)
		same(t, "last error", n.Status()[0].LastError, "")
	})
}

func TestRequestsAreRepeatedThenGivenUp(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		g := n.link("stp", LinkConfig{AckTimeout: 3 * time.Second, AckRetries: 2})
		repeats := func(stp *peer, request string) {
			t.Helper()
			for range 3 {
				stp.expect(request)
				pass(3*time.Second - 1)
				stp.expect()
				pass(1)
			}
			stp.expectClosed(true)
		}
		repeats(g.answer(), "ASP Up")
		same(t, "last error", n.Status()[0].LastError, "no acknowledgement of ASP Up")

		for range 2 {
			stp := g.answer()
			stp.heard()
			repeats(stp.say(bare(ASPUpAck), Message{Kind: ERR, ErrorCode: Some(InvalidRoutingContext)}), "ASP Active")
			same(t, "last error", n.Status()[0].LastError, "no acknowledgement of ASP Active; the peer sent ERR: invalid routing context")
		}

		stp := g.serve()
		pass(time.Hour)
		stp.expect()
		n.SetActive(false)
		repeats(stp, "ASP Inactive")
	})
}

func TestAnERRBeforeTheAcknowledgementIsTolerated(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{}).answer()
		stp.say(Message{Kind: ERR, ErrorCode: Some(UnexpectedMessage)}, bare(ASPUpAck), bare(ASPActiveAck)).expect("ASP Up", "ASP Active")
		same(t, "alive", n.Alive(stp.id), true)
		same(t, "errors", n.Counters().ErrorsIn, 1)
	})
}

func TestLinkHeartbeat(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{Heartbeat: Heartbeat{Interval: time.Second, Misses: 3}, AckTimeout: time.Hour}).answer()
		stp.expect("ASP Up")
		pass(time.Minute)
		stp.expect() // no BEAT before the ASP Up Ack
		stp.say(bare(ASPUpAck), bare(ASPActiveAck)).expect("ASP Active")
		for range 5 {
			pass(time.Second)
			stp.expect() // nor while there is traffic
			stp.say(data(them))
		}
		for range 5 {
			pass(2 * time.Second)
			stp.expect("BEAT")
			stp.say(bare(BEATAck))
		}
		pass(time.Second)
		for range 3 {
			pass(time.Second)
			stp.expect("BEAT")
		}
		same(t, "alive", n.Alive(stp.id), true)
		pass(time.Second)
		stp.expectClosed(true)
		same(t, "last error", n.Status()[0].LastError, "the peer left 3 BEATs unanswered")
	})
}

func TestASlowDeliverIsNotADeadPeer(t *testing.T) {
	scenario(t, Config{Deliver: func(AssociationID, ProtocolData) { time.Sleep(time.Minute) }}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{Heartbeat: Heartbeat{Interval: time.Second}}).serve().say(data(them))
		pass(time.Minute)
		same(t, "alive", n.Alive(stp.id), true)
	})
}

func TestBackoff(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		g := n.link("stp", LinkConfig{MinBackoff: time.Second, MaxBackoff: 6 * time.Second})
		after := func(seconds time.Duration, attempt func()) {
			t.Helper()
			began, longest := time.Now(), seconds*time.Second
			attempt()
			if time.Since(began) > longest || time.Since(began) < longest*3/4 {
				t.Fatalf("the attempt came after %v, want up to a quarter less than %v", time.Since(began), longest)
			}
		}
		g.refuse()
		after(1, g.refuse)
		after(2, g.refuse)
		after(4, g.refuse)
		for range 100 {
			after(6, g.refuse)
		}
		same(t, "lines logged", strings.Count(n.logged(), "cannot connect"), 1)

		g.serve().hangUp() // too brief to count as a recovery
		var stp *peer
		after(6, func() { stp = g.serve() })
		pass(6 * time.Second)
		stp.hangUp()
		after(1, g.refuse)
	})
}

func TestWithdrawAndRestore(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		g := n.link("stp", LinkConfig{RoutingContext: Some[RoutingContext](7)})
		stp := g.serve()
		n.SetActive(false)
		stp.expect("ASP Inactive rc [7]")
		wantError(t, n.send(stp.id, them, 0), ErrNoRoute)
		stp.say(bare(ASPInactiveAck), notify(StatusASPending)).expect()

		stp.hangUp()
		stp = g.answer().say(bare(ASPUpAck))
		stp.expect("ASP Up") // a new association stays withdrawn

		n.SetActive(true)
		n.SetActive(false)
		stp.expect("ASP Active rc [7]") // one request at a time
		stp.say(bare(ASPActiveAck)).expect("ASP Inactive rc [7]")
		n.SetActive(true)
		stp.say(bare(ASPInactiveAck)).expect("ASP Active rc [7]")
	})
}

func TestAnOverriddenASPWaitsToBeNeeded(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{TrafficMode: Override}).serve()
		for _, call := range []Status{StatusASPending, StatusASInactive, StatusInsufficientASPs} {
			stp.say(notify(StatusAlternateASPActive), notify(StatusASActive), notify(StatusASPFailure))
			pass(time.Hour)
			stp.expect()
			same(t, "state", stp.status().State, StateInactive)
			stp.say(notify(call)).expect("ASP Active override")
			stp.say(bare(ASPActiveAck))
		}
	})
}

func TestUnsolicitedAcknowledgementsAreUndoneAfterAPause(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{}).serve()
		for _, c := range []struct {
			unsolicited Kind
			request     string
		}{{ASPInactiveAck, "ASP Active"}, {ASPUpAck, "ASP Active"}, {ASPDownAck, "ASP Up"}} {
			stp.say(bare(c.unsolicited)).heard()
			pass(2*time.Second - 1)
			stp.expect()
			same(t, "reach", n.Reach(them), None)
			pass(1)
			stp.expect(c.request)
			stp.say(bare(ASPUpAck), bare(ASPActiveAck))
			same(t, "reach", n.Reach(them), Known)
		}
	})
}

func TestDestinationsAreAuditedWhileInTrouble(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{AuditInterval: 7 * time.Second}).serve()
		congested := ssnm(SCON, 301)
		congested.Congestion = Some[CongestionLevel](2)
		noSCCP := ssnm(DUPU, 303)
		noSCCP.UserCause = Some[UserCause](3)
		n.announced()
		stp.say(ssnm(DUNA, 3<<24|100), ssnm(DAVA, 101), ssnm(DRST, 300), congested, ssnm(SCON, 302), noSCCP)
		same(t, "announced", n.announced(), true)
		same(t, "reach", []Reach{n.Reach(95), n.Reach(96), n.Reach(101), n.Reach(103), n.Reach(104), n.Reach(300), n.Reach(301), n.Reach(303)},
			[]Reach{Known, None, Known, None, Known, Known, Known, Known})
		same(t, "destinations", stp.status().Destinations, []DestinationStatus{
			{PointCode: 101, State: Available},
			{PointCode: 300, State: Restricted},
			{PointCode: 301, State: Available, Congestion: 2},
			{PointCode: 302, State: Available, Congestion: 1},
			{PointCode: 303, State: Available, UnavailableUser: Some[UserCause](3)},
			{PointCode: 96, Mask: 3, State: Unavailable},
		})

		pass(7*time.Second - 1)
		stp.expect()
		pass(1)
		stp.expect("DAUD [300 301 302 96..103]")
		stp.say(congested, ssnm(DAVA, 300, 301))
		pass(7 * time.Second)
		stp.expect("DAUD [301 96..103]")
		stp.say(ssnm(DAVA, 3<<24|96))
		pass(7 * time.Second)
		stp.expect()
		same(t, "destinations", stp.status().Destinations, nil)
	})
}

func TestConfiguredDestinationsStartUnconfirmed(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		g := n.link("stp", LinkConfig{Destinations: []PointCode{1, 2, 3}})
		reach := func() []Reach { return []Reach{n.Reach(1), n.Reach(2), n.Reach(3), n.Reach(4)} }
		stp := g.serve()
		same(t, "reach", reach(), []Reach{None, None, None, None})
		stp.say(ssnm(DAVA, 1, 4), data(2), data(4), ssnm(DUNA, 3), data(3))
		same(t, "reach", reach(), []Reach{Known, Known, None, None})
		same(t, "a reply to another", n.chosenPeer(stp.id, 4, 0, stp), "stp")
		stp.say(ssnm(DAVA, 24<<24))
		same(t, "reach", reach(), []Reach{Known, Known, Known, None})
		stp.hangUp()
		g.serve()
		same(t, "reach", reach(), []Reach{None, None, None, None})
	})
}

func TestTheDestinationTableIsBounded(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{}).serve()
		var many []AffectedPointCode
		for pc := range AffectedPointCode(maxDestinations + 10) {
			many = append(many, pc)
		}
		stp.say(ssnm(DUNA, many...))
		same(t, "entries and drops", []int{len(stp.status().Destinations), n.dropped(DropTableFull)}, []int{maxDestinations, 1})
		pass(10 * time.Second)
		same(t, "audits", len(stp.heard()), maxDestinations/maxAudited)

		stp.say(ssnm(DUNA, 255<<24)) // a range makes room by taking in its parts
		same(t, "destinations", stp.status().Destinations, []DestinationStatus{{Mask: 24, State: Unavailable}})
	})
}
