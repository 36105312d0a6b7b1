package m3ua

import (
	"strings"
	"testing"
)

func TestAPairOfSTPs(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		eastGateway := n.link("east", LinkConfig{Priority: 1})
		east, west := eastGateway.serve(), n.link("west", LinkConfig{Priority: 2}).serve()
		goes := func(what string, preferred AssociationID, want string) {
			t.Helper()
			same(t, what, n.chosenPeer(preferred, them, 0, east, west), want)
		}
		goes("by priority", 0, "east")
		goes("a reply returns by the STP that brought the request", west.id, "west")

		west.say(ssnm(DUNA, 100))
		goes("unless that has lost the destination", west.id, "east")
		west.say(ssnm(DAVA, 100))
		east.say(ssnm(DRST, 100))
		goes("a restricted route comes last", 0, "west")
		goes("but still takes its own replies", east.id, "east")
		west.say(ssnm(DUNA, 100))
		goes("and is better than none", 0, "east")

		former := east.id
		east.hangUp()
		goes("with both out", former, "nobody")
		west.say(ssnm(DAVA, 100))
		goes("a reply outlives its association", former, "west")

		east = eastGateway.serve()
		same(t, "the former association is alive", n.Alive(former), false)
		goes("a new association has no restrictions", former, "east")
	})
}

func TestEqualsShareBySLS(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		peers := []*peer{n.link("a", LinkConfig{}).serve(), n.link("b", LinkConfig{}).serve(), n.link("c", LinkConfig{Priority: 1}).serve()}
		var carriers []string
		for _, sls := range []uint8{0, 1, 2, 3, 3, 0} {
			carriers = append(carriers, n.chosenPeer(0, them, sls, peers...))
		}
		same(t, "carriers", strings.Join(carriers, ""), "ababba")
	})
}

func TestListenersRoutesFromTheBestToTheLastResort(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{})
		order := []*peer{
			d.enterFrom("asker", "127.0.0.1").activate(7).say(data(them)),
			d.enterFrom("another from the same point code", "127.0.0.1").activate(7).say(data(them)),
			n.link("link", LinkConfig{}).serve(),
			d.enterFrom("same context and address", "127.0.0.1").activate(7),
			d.enterFrom("same context", "127.0.0.2").activate(6, 7),
			d.enterFrom("same address", "127.0.0.1").activate(8),
			d.enterFrom("any standby", "127.0.0.3").activate(),
		}
		all := append([]*peer{d.enter("another switch").activate(7).say(data(101)), d.enter("inactive").say(bare(ASPUp))}, order...)
		for i, p := range order {
			same(t, "reach", n.Reach(them), map[bool]Reach{true: Known, false: Possible}[i < 3])
			for sls := range uint8(4) {
				same(t, "chosenPeer", n.chosenPeer(order[0].id, them, sls, all...), p.name)
			}
			if p.name == "same context" {
				wantError(t, n.send(0, them, 0), nil)
				p.expect("DATA to 100 rc [7]")
			}
			n.announced()
			p.hangUp()
			same(t, "announced", n.announced(), true)
		}
		same(t, "reach", n.Reach(them), None)
		same(t, "chosenPeer", n.chosenPeer(order[0].id, them, 0, all...), "nobody")
	})
}

func TestOriginsAreBounded(t *testing.T) {
	e := Endpoint{origins: map[PointCode]origin{}}
	for pc := range PointCode(2 * maxOrigins) {
		e.remember(pc, origin{context: Some[RoutingContext](1)})
		same(t, "the newest is kept", e.origins[pc].context.Present, true)
	}
	same(t, "origins", len(e.origins), maxOrigins)
}
