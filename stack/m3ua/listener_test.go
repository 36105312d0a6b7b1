package m3ua

import (
	"testing"
	"time"
)

func TestRepliesCarryThePeersLabels(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{})
		for _, c := range []struct {
			active  []RoutingContext
			request Message
			reply   string
		}{
			{nil, data(them), "DATA to 100"},
			{nil, data(them, 0).in(0), "DATA to 100 rc [0] na 0"},
			{[]RoutingContext{7}, data(them), "DATA to 100 rc [7]"},
			{[]RoutingContext{7, 8}, data(them, 8).in(9), "DATA to 100 rc [8] na 9"},
		} {
			p := d.enter("switch").activate(c.active...).say(c.request)
			same(t, "deliveries", n.deliveries(), []delivery{{p.id, c.request.ProtocolData}})
			wantError(t, n.send(p.id, them, 0), nil)
			p.expect(c.reply)
		}

		p := d.enter("two switches").activate(7, 8).say(data(1, 7), data(2, 8))
		wantError(t, n.send(p.id, 1, 0), nil)
		wantError(t, n.send(p.id, 2, 0), nil)
		p.expect("DATA to 1 rc [7]", "DATA to 2 rc [8]")
	})
}

func TestLoneAssociationsDoNotOverrideEachOther(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{})
		first, second := d.enter("first"), d.enter("second")
		for _, p := range []*peer{first, second} {
			p.say(bare(ASPUp), bare(ASPActive, 1).as(Override)).expect("ASP Up Ack", "ASP Active Ack override rc [1]", "NTFY AS-ACTIVE rc [1]")
		}
		first.expect()
		same(t, "both are alive", n.Alive(first.id) && n.Alive(second.id), true)
		first.say(bare(ASPActive, 1).as(4)).expect("ERR unsupported traffic mode type rc [1]")
	})
}

func TestConfiguredListenerRefusesStrangers(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		p := n.listen(ListenerConfig{
			Servers:           []ApplicationServer{{RoutingContext: 7, PointCodes: []PointCode{them}}, {RoutingContext: 8}},
			NetworkAppearance: Some[NetworkAppearance](9),
		}).enter("switch")
		p.say(bare(ASPUp)).expect("ASP Up Ack")
		p.say(bare(ASPActive)).expect("ERR missing parameter")
		p.say(bare(ASPActive, 7, 6)).expect("ERR no configured AS for ASP rc [6]")
		p.say(bare(ASPActive, 7).as(Override)).expect("ERR unsupported traffic mode type rc [7]")
		p.say(bare(ASPInactive, 6)).expect("ERR invalid routing context rc [6]")
		same(t, "reach", n.Reach(them), None)

		p.say(bare(ASPActive, 7).as(Loadshare)).expect("ASP Active Ack loadshare rc [7]", "NTFY AS-ACTIVE rc [7]")
		p.say(bare(ASPActive)).expect("ASP Active Ack")
		same(t, "reach", []Reach{n.Reach(them), n.Reach(101)}, []Reach{Known, None})
		wantError(t, n.send(0, them, 0), nil)
		p.expect("DATA to 100 rc [7] na 9")

		p.say(data(them, 8)).expect("ERR invalid routing context rc [8]")
		p.say(data(them, 7, 7)).expect("ERR invalid routing context rc [7 7]")
		p.say(data(them, 7).in(1)).expect("ERR invalid network appearance na 1")
		p.say(ssnm(DAUD, 200).in(1)).expect("ERR invalid network appearance na 1")
		same(t, "deliveries", n.deliveries(), nil)
		same(t, "refused", n.dropped(DropRefused), 8)
	})
}

func TestOverrideAndRecovery(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{
			Servers:         []ApplicationServer{{RoutingContext: 7, TrafficMode: Override, PointCodes: []PointCode{them}}},
			RecoveryTimeout: 3 * time.Second,
		})
		first, second := d.enter("first"), d.enter("second")
		first.say(bare(ASPUp)).expect("ASP Up Ack", "NTFY AS-INACTIVE rc [7]")
		first.say(bare(ASPActive, 7)).expect("ASP Active Ack rc [7]", "NTFY AS-ACTIVE rc [7]")
		second.say(Message{Kind: ASPUp, ASPIdentifier: Some[ASPIdentifier](2)}).expect("ASP Up Ack", "NTFY AS-ACTIVE rc [7]")

		second.say(bare(ASPActive, 7)).expect("ASP Active Ack rc [7]")
		first.expect("NTFY alternate ASP active asp 2 rc [7]")
		same(t, "chosenPeer", n.chosenPeer(first.id, them, 0, first, second), "second")

		second.hangUp()
		first.expect("NTFY AS-PENDING rc [7]")
		same(t, "reach", n.Reach(them), None)
		pass(3*time.Second - 1)
		first.expect()
		pass(1)
		first.expect("NTFY AS-INACTIVE rc [7]")

		first.say(bare(ASPActive, 7), bare(ASPInactive), bare(ASPActive, 7)).heard()
		pass(time.Minute)
		first.expect() // T(r) was stopped
	})
}

func TestAnASPLeavesItsServersOneByOne(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		p := n.listen(ListenerConfig{}).enter("switch").activate(7, 8).say(data(1, 7), data(2, 8))
		p.say(bare(ASPInactive, 7)).expect("ASP Inactive Ack rc [7]", "NTFY AS-PENDING rc [7]")
		same(t, "reach", []Reach{n.Reach(1), n.Reach(2)}, []Reach{None, Known})
		p.say(data(1, 7)).expect("ERR invalid routing context rc [7]")
		p.say(bare(ASPInactive, 8)).expect("ASP Inactive Ack rc [8]", "NTFY AS-PENDING rc [8]")
		same(t, "state", p.status().State, StateInactive)
	})
}

func TestOurOwnConditionIsAnnouncedAndAudited(t *testing.T) {
	scenario(t, Config{}, func(_ *testing.T, n *node) {
		d := n.listen(ListenerConfig{})
		p, idle := d.enter("switch").activate(7), d.enter("idle")
		stp := n.link("stp", LinkConfig{RoutingContext: Some[RoutingContext](5)}).serve()
		p.say(ssnm(DAUD, 200, 300).in(9)).expect("DUNA [300] na 9", "DAVA [200] na 9")
		p.say(ssnm(DAUD, 3<<24|201)).expect("DUNA [200..207]", "DAVA [200]")

		n.SetCongestion(9)
		p.expect("SCON [200] level 3 rc [7]")
		stp.expect("SCON [200] level 3 rc [5]")
		p.say(ssnm(DAUD, 200)).expect("SCON [200] level 3", "DAVA [200]")

		n.SetAvailable(false)
		n.SetAvailable(false)
		p.expect("DUNA [200] rc [7]")
		p.say(ssnm(DAUD, 200)).expect("DUNA [200]")
		stp.expect()
		idle.expect()
		d.enter("late").say(bare(ASPUp), bare(ASPActive)).
			expect("ASP Up Ack", "ASP Active Ack", "NTFY AS-ACTIVE", "DUNA [200]", "SCON [200] level 3")

		n.SetAvailable(true)
		n.SetCongestion(0)
		n.SetCongestion(0)
		p.expect("DAVA [200] rc [7]", "SCON [200] level 0 rc [7]")
	})
}

func TestAPeerMustComeUpInTime(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{UpTimeout: 4 * time.Second})
		silent, chatty, good := d.enter("silent"), d.enter("chatty"), d.enter("good").activate()
		pass(4*time.Second - 1)
		silent.expectClosed(false)
		chatty.say(Message{Kind: BEAT, HeartbeatData: []byte("echo")}, bare(ASPDown)).expect("BEAT Ack echo", "ASP Down Ack")
		pass(1)
		silent.expectClosed(true)
		chatty.expectClosed(true)
		contains(t, n.logged(), "no ASP Up within 4s")

		pass(time.Hour)
		good.expect() // and no BEAT, unless configured
		good.say(bare(ASPDown)).expectClosed(false)
		pass(4 * time.Second)
		good.expectClosed(true)
	})
}

func TestListenerHeartbeat(t *testing.T) {
	scenario(t, Config{}, func(_ *testing.T, n *node) {
		p := n.listen(ListenerConfig{Heartbeat: Heartbeat{Interval: time.Second, Misses: 1}}).enter("switch").activate()
		pass(2 * time.Second)
		p.expect("BEAT")
		pass(time.Second)
		p.expectClosed(true)
	})
}

func TestListenerLimits(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{MaxPeers: 2})
		first, second := d.enter("first"), d.enter("second").activate()
		d.enter("third").expectClosed(true)
		same(t, "refused", n.Counters().PeersRefused, 1)
		first.hangUp()
		fourth := d.enter("fourth").activate()
		if fourth.id <= second.id {
			t.Fatalf("ID %d follows %d", fourth.id, second.id)
		}

		for context := range RoutingContext(maxContexts - 1) {
			second.say(bare(ASPActive, context)).heard()
		}
		second.say(bare(ASPActive, 99)).expect("ERR no configured AS for ASP rc [99]")

		for pc := range PointCode(maxDestinations + 1) {
			fourth.say(data(pc))
		}
		same(t, "deliveries", len(n.deliveries()), maxDestinations+1)
		same(t, "destinations", len(fourth.status().Destinations), maxDestinations)
		same(t, "reply beyond the limit", n.chosenPeer(fourth.id, maxDestinations, 0, second, fourth), "fourth")
	})
}

func TestAListenersPeerReportsItsDestinations(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{})
		first, second := d.enter("first").activate().say(data(them)), d.enter("second").activate().say(data(them))
		chosen := func(preferred AssociationID, want string) {
			t.Helper()
			same(t, "chosen peer", n.chosenPeer(preferred, them, 0, first, second), want)
		}
		first.say(ssnm(DUNA, 100)).expect()
		same(t, "destinations", first.status().Destinations, []DestinationStatus{{PointCode: them, State: Unavailable}})
		chosen(first.id, "second")
		first.say(ssnm(DRST, 100))
		chosen(0, "second")
		chosen(first.id, "first")
		first.say(ssnm(DAVA, 100))
		chosen(0, "first")

		first.say(ssnm(DUNA, 3<<24|100), data(them))
		chosen(first.id, "first")
		first.say(ssnm(DUNA, 100), bare(ASPInactive), bare(ASPActive))
		chosen(first.id, "first")
		first.say(bare(ASPInactive), ssnm(DUNA, 100), bare(ASPActive))
		chosen(first.id, "first")
		same(t, "ERRs", n.Counters().ErrorsOut, 0)
	})
}

func TestTheOnlyServerNeedNotBeNamed(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		p := n.listen(ListenerConfig{Servers: []ApplicationServer{{RoutingContext: 7, PointCodes: []PointCode{them}}}}).enter("switch")
		p.say(bare(ASPUp)).heard()
		p.say(bare(ASPActive)).expect("ASP Active Ack", "NTFY AS-ACTIVE rc [7]")
		wantError(t, n.send(0, them, 0), nil)
		p.expect("DATA to 100 rc [7]")
	})
}

func TestADUNAForAnotherRoutingContextBarsNothing(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		p := n.listen(ListenerConfig{Servers: []ApplicationServer{{RoutingContext: 7, PointCodes: []PointCode{them}}}}).enter("switch")
		p.say(bare(ASPUp), bare(ASPActive)).heard()
		duna := ssnm(DUNA, 100)
		duna.RoutingContexts = listIf(Some[RoutingContext](99))
		p.say(duna).heard()
		same(t, "ERRs", n.Counters().ErrorsOut, 1)
		wantError(t, n.send(0, them, 0), nil)
	})
}
