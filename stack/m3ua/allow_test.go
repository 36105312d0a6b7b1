package m3ua

import (
	"net/netip"
	"testing"
)

func allow(network string, pointCodes ...PointCode) Allowed {
	return Allowed{Addresses: []netip.Prefix{netip.MustParsePrefix(network)}, PointCodes: pointCodes}
}

func TestOnlyListedAddressesGetASeat(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{MaxPeers: 3, Allow: []Allowed{allow("192.0.2.0/24"), allow("fe80::/64")}})
		for _, ip := range []string{"192.0.3.1", "127.0.0.1", "[2001:db8::1]"} {
			d.enterFrom(ip, ip).expectClosed(true)
		}
		for _, ip := range []string{"192.0.2.255", "[::ffff:192.0.2.1]", "[fe80::1%eth0]"} {
			d.enterFrom(ip, ip).activate()
		}
		same(t, "barred, over the limit and begun", []uint64{n.Counters().PeersBarred, n.Counters().PeersRefused, n.Counters().Associations}, []uint64{3, 0, 3})
		contains(t, n.logged(), `"M3UA peer is not on the allow list" name=fakePort refused=192.0.3.1:2905`)
	})
}

func TestAPeerStandsOnlyForItsPointCodes(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{Allow: []Allowed{allow("192.0.2.0/24", 1), allow("192.0.2.2/32", 2), allow("192.0.2.3/32")}})
		first := d.enterFrom("first", "192.0.2.1").activate()
		// Having sent nothing, it could pass for the standby of any switch.
		wantError(t, n.send(0, 2, 0), ErrNoRoute)
		wantError(t, n.send(first.id, 2, 0), ErrNoRoute)
		first.say(data(2), data(1)).expect()
		same(t, "deliveries", n.deliveries(), []delivery{{first.id, data(1).ProtocolData}})
		same(t, "reach", []Reach{n.Reach(1), n.Reach(2)}, []Reach{Known, None})

		d.enterFrom("in two entries", "192.0.2.2").activate().say(data(1), data(2), data(3))
		same(t, "deliveries", len(n.deliveries()), 2)
		d.enterFrom("unlimited", "192.0.2.3").activate().say(data(3))
		same(t, "deliveries", len(n.deliveries()), 1)
		same(t, "dropped", n.dropped(DropBarredOPC), 2)
	})
}

func TestAPeerCannotOverrideAnothersServer(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{
			Servers: []ApplicationServer{{RoutingContext: 7, TrafficMode: Override, PointCodes: []PointCode{them}}, {RoutingContext: 8}},
			Allow:   []Allowed{allow("192.0.2.1/32", them), allow("192.0.2.2/32", 2)},
		})
		owner, other := d.enterFrom("owner", "192.0.2.1").activate(7), d.enterFrom("other", "192.0.2.2")
		other.say(bare(ASPUp), bare(ASPActive, 7)).expect("ASP Up Ack", "ERR refused: management blocking rc [7]")
		owner.expect()
		same(t, "chosenPeer", n.chosenPeer(0, them, 0, owner, other), "owner")
	})
}
