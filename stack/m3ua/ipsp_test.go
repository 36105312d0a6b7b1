package m3ua

import (
	"testing"
	"time"
)

// In these tests our routing context is 1, and the peer's is 2.
var ourContext = Some[RoutingContext](1)

// inDoubleExchange plays a test on a link and at a listener, from when both ends are active.
func inDoubleExchange(t *testing.T, play func(*testing.T, *node, *peer)) {
	for name, connect := range map[string]func(*node) *peer{
		"link": func(n *node) *peer {
			p := n.link("msc", LinkConfig{Exchange: DoubleExchange, RoutingContext: ourContext}).answer()
			p.expect("ASP Up")
			p.say(bare(ASPUp)).expect("ASP Up Ack")
			return p
		},
		"listener": func(n *node) *peer {
			p := n.listen(ListenerConfig{Exchange: DoubleExchange, RoutingContext: ourContext}).enter("msc")
			p.expect()
			p.say(bare(ASPUp)).expect("ASP Up Ack", "ASP Up")
			return p
		},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, Config{}, func(t *testing.T, n *node) {
				p := connect(n)
				p.say(bare(ASPUpAck)).expect("ASP Active rc [1]")
				p.say(bare(ASPActive, 2)).expect("ASP Active Ack rc [2]", "NTFY AS-ACTIVE rc [2]")
				same(t, "alive before our ASP is active", n.Alive(p.id), false)
				p.say(bare(ASPActiveAck, 1)).expect()
				same(t, "state", p.status().State, StateActive)
				play(t, n, p)
			})
		})
	}
}

func TestDoubleExchangeHasARoutingContextEachWay(t *testing.T) {
	inDoubleExchange(t, func(t *testing.T, n *node, p *peer) {
		p.say(data(them, 1), data(them), data(them, 2)).expect()
		p.say(data(them, 3)).expect("ERR invalid routing context rc [3]")
		same(t, "deliveries", len(n.deliveries()), 3)
		wantError(t, n.send(0, them, 0), nil)
		p.expect("DATA to 100 rc [2]")

		overridden := notify(StatusAlternateASPActive)
		overridden.RoutingContexts = ListOf[RoutingContext](2)
		p.say(overridden, ssnm(DUNA, 100)).expect()
		same(t, "reach", n.Reach(them), None)
		p.say(ssnm(DAVA, 100), ssnm(DAUD, 200)).expect("DAVA [200]")
		same(t, "reach", n.Reach(them), Known)
	})
}

func TestDoubleExchangeSendsNothingToAnInactivePeer(t *testing.T) {
	inDoubleExchange(t, func(t *testing.T, n *node, p *peer) {
		p.say(bare(ASPInactive, 2)).expect("ASP Inactive Ack rc [2]", "NTFY AS-PENDING rc [2]")
		wantError(t, n.send(p.id, them, 0), ErrNoRoute)
		contains(t, p.status().LastError, "must send its own ASP Active")
		p.say(data(them, 1)).expect()
		same(t, "deliveries", len(n.deliveries()), 1)

		p.say(bare(ASPActive, 2)).heard()
		wantError(t, n.send(p.id, them, 0), nil)
		p.expect("DATA to 100 rc [2]")
		same(t, "last error", p.status().LastError, "")
	})
}

func TestDoubleExchangeWithdrawsByASPInactive(t *testing.T) {
	inDoubleExchange(t, func(t *testing.T, n *node, p *peer) {
		n.SetAvailable(false)
		n.SetActive(false)
		p.expect("ASP Inactive rc [1]")
		p.say(bare(ASPInactiveAck, 1), ssnm(DAUD, 200)).expect("DUNA [200]")
		same(t, "state", p.status().State, StateInactive)
		n.SetActive(true)
		p.expect("ASP Active rc [1]")
		same(t, "alive", n.Alive(p.say(bare(ASPActiveAck, 1)).id), true)
	})
}

func TestDoubleExchangeFollowsAPeerThatStartsAgain(t *testing.T) {
	inDoubleExchange(t, func(t *testing.T, n *node, p *peer) {
		p.say(bare(ASPUp)).expect("ASP Up Ack", "ERR unexpected message", "NTFY AS-PENDING rc [2]", "ASP Active rc [1]")
		p.say(bare(ASPActiveAck, 1), bare(ASPActive, 2)).heard()
		same(t, "alive", n.Alive(p.id), true)

		p.say(bare(ASPDown)).expect("ASP Down Ack")
		same(t, "state", p.status().State, StateDown)
		p.say(bare(ASPUp)).expect("ASP Up Ack", "ASP Up")
		p.say(bare(ASPUpAck), bare(ASPActiveAck, 1), bare(ASPActive, 2)).heard()
		pass(time.Hour)
		p.expect()
		same(t, "alive", n.Alive(p.id), true)
	})
}

func TestDoubleExchangeNeedsOnlyOneASPUp(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		onLink := n.link("msc", LinkConfig{Exchange: DoubleExchange}).answer()
		atListener := n.listen(ListenerConfig{Exchange: DoubleExchange}).enter("silent msc")
		onLink.expect("ASP Up")
		onLink.say(bare(ASPUpAck), bare(ASPActiveAck)).expect("ASP Active")
		pass(defaultAckTimeout)
		atListener.expect("ASP Up")
		atListener.say(bare(ASPUpAck), bare(ASPActiveAck)).expect("ASP Active")
		pass(time.Hour)
		for _, p := range []*peer{onLink, atListener} {
			same(t, "state", p.status().State, StateActivating)
			p.say(bare(ASPActive)).expect("ASP Active Ack", "NTFY AS-ACTIVE")
			same(t, "state", p.status().State, StateActive)
		}
	})
}

func TestInSingleExchangeThePeerMayLead(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		p := n.link("msc", LinkConfig{RoutingContext: ourContext, TrafficMode: Loadshare}).answer().say(bare(ASPUpAck))
		p.heard()
		p.say(bare(ASPActive, 2)).expect("ERR invalid routing context rc [2]")
		p.say(bare(ASPActive, 1).as(Override)).expect("ERR unsupported traffic mode type rc [1]")
		p.say(bare(ASPActive, 1)).expect("ASP Active Ack rc [1]")
		pass(time.Hour)
		p.expect()
		same(t, "reach", n.Reach(them), Known)

		p.say(bare(ASPInactive, 1)).expect("ASP Inactive Ack rc [1]")
		same(t, "reach", n.Reach(them), None)
		pass(defaultAckTimeout)
		p.expect("ASP Active loadshare rc [1]")
	})
}

func TestAListenerCanBeTheASP(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		stp := n.listen(ListenerConfig{Role: RoleASP, RoutingContext: ourContext, TrafficMode: Loadshare}).enter("stp")
		stp.expect("ASP Up")
		stp.say(bare(ASPUpAck)).expect("ASP Active loadshare rc [1]")
		stp.say(bare(ASPActiveAck, 1), ssnm(DUNA, 101), data(them, 1)).expect()
		same(t, "deliveries", len(n.deliveries()), 1)
		same(t, "reach", []Reach{n.Reach(101), n.Reach(102)}, []Reach{None, Known})
		n.SetAvailable(false)
		n.SetActive(false)
		stp.expect("ASP Inactive rc [1]")
	})
}

func TestContradictoryRolesAreRefused(t *testing.T) {
	for problem, c := range map[string]ListenerConfig{
		"remove the role asp": {Role: RoleASP, Exchange: DoubleExchange},
		"remove the servers":  {Role: RoleASP, Servers: []ApplicationServer{{}}},
		"belong under":        {RoutingContext: ourContext},
		"unknown role":        {Role: 2},
		"unknown exchange":    {Exchange: 2},
	} {
		c.Address = "127.0.0.1:0"
		err := c.Check()
		if err == nil {
			t.Fatalf("%+v was accepted", c)
		}
		contains(t, err.Error(), problem)
	}
}
