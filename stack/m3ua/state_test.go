package m3ua

import (
	"maps"
	"slices"
	"testing"
)

// outcome is what one message does in one state. A zero next is no change.
type outcome struct {
	next      State
	replies   []string
	delivered bool
}

func to(next State, replies ...string) outcome { return outcome{next: next, replies: replies} }
func answered(replies ...string) outcome       { return outcome{replies: replies} }

var (
	taken     = outcome{}
	delivered = outcome{delivered: true}

	inEveryState = map[Kind]outcome{
		ERR: taken, BEAT: answered("BEAT Ack"), BEATAck: taken,
		RegRequest: answered("ERR unsupported message class"), RegResponse: answered("ERR unsupported message class"),
		DeregRequest: answered("ERR unsupported message class"), DeregResponse: answered("ERR unsupported message class"),
	}
)

// everyMessage plays each kind of message in each state. Whatever is not listed must be answered as unexpected.
func everyMessage(t *testing.T, want map[State]map[Kind]outcome, reach func(*node, State) *peer) {
	for state, row := range want {
		maps.Copy(row, inEveryState)
		for _, kind := range slices.Sorted(maps.Keys(layouts)) {
			t.Run(state.String()+"/"+kind.String(), func(t *testing.T) {
				o, listed := row[kind]
				if !listed {
					o = answered("ERR unexpected message")
				}
				if o.next == 0 {
					o.next = state
				}
				scenario(t, Config{}, func(t *testing.T, n *node) {
					p := reach(n, state)
					p.heard()
					same(t, "first state", p.status().State, state)
					p.say(sampleMessage(kind)).expect(o.replies...)
					same(t, "next state", p.status().State, o.next)
					same(t, "delivered", len(n.deliveries()) == 1, o.delivered)
					same(t, "alive", n.Alive(p.id), o.next == StateActive)
					if kind == DATA && !o.delivered {
						same(t, "counted drops", n.dropped(DropUnexpected), 1)
					}
				})
			})
		}
	}
}

func TestListenerTakesEveryMessageInEveryState(t *testing.T) {
	everyMessage(t, map[State]map[Kind]outcome{
		StateDown: {
			ASPUp:   to(StateInactive, "ASP Up Ack"),
			ASPDown: answered("ASP Down Ack"),
		},
		StateInactive: {
			ASPUp:       answered("ASP Up Ack"),
			ASPDown:     to(StateDown, "ASP Down Ack"),
			ASPActive:   to(StateActive, "ASP Active Ack", "NTFY AS-ACTIVE"),
			ASPInactive: answered("ASP Inactive Ack"),
			DAUD:        answered("DAVA [200]"),
			SCON:        taken, NTFY: taken, DUNA: taken, DAVA: taken, DRST: taken, DUPU: taken,
		},
		StateActive: {
			ASPUp:       to(StateInactive, "ASP Up Ack", "ERR unexpected message", "NTFY AS-PENDING"),
			ASPDown:     to(StateDown, "ASP Down Ack"),
			ASPActive:   answered("ASP Active Ack"),
			ASPInactive: to(StateInactive, "ASP Inactive Ack", "NTFY AS-PENDING"),
			DAUD:        answered("DAVA [200]"),
			DATA:        delivered, SCON: taken, NTFY: taken, DUNA: taken, DAVA: taken, DRST: taken, DUPU: taken,
		},
	}, func(n *node, state State) *peer {
		way := []Message{bare(ASPUp), bare(ASPActive)}
		return n.listen(ListenerConfig{}).enter("asp").say(way[:map[State]int{StateInactive: 1, StateActive: 2}[state]]...)
	})
}

func TestLinkTakesEveryMessageInEveryState(t *testing.T) {
	whileUp := func(row map[Kind]outcome) map[Kind]outcome {
		all := map[Kind]outcome{
			ASPUp: answered("ASP Up Ack"), ASPDown: to(StateDown, "ASP Down Ack"), ASPDownAck: to(StateDown),
			ASPActive: to(StateActive, "ASP Active Ack"), ASPInactive: to(StateInactive, "ASP Inactive Ack"),
			NTFY: taken, DUNA: taken, DAVA: taken, DRST: taken, SCON: taken, DUPU: taken, DAUD: answered("DAVA [200]"),
		}
		maps.Copy(all, row)
		return all
	}
	withdrawn := func(row map[Kind]outcome) map[Kind]outcome {
		row[ASPActive] = answered("ERR refused: management blocking")
		row[DAUD] = answered("DUNA [200]")
		return whileUp(row)
	}
	unexpected := answered("ERR unexpected message")
	everyMessage(t, map[State]map[Kind]outcome{
		StateDown:       whileUp(map[Kind]outcome{ASPUpAck: to(StateActivating, "ASP Active"), ASPActive: unexpected, ASPInactive: unexpected, DATA: taken}),
		StateInactive:   withdrawn(map[Kind]outcome{ASPUpAck: taken, ASPInactiveAck: taken, DATA: taken}),
		StateActivating: whileUp(map[Kind]outcome{ASPUpAck: taken, ASPActiveAck: to(StateActive), ASPInactiveAck: taken, DATA: delivered}),
		StateActive: whileUp(map[Kind]outcome{
			ASPUp:    to(StateInactive, "ASP Up Ack", "ERR unexpected message"),
			ASPUpAck: to(StateInactive, "ERR unexpected message"), ASPActiveAck: taken, ASPInactiveAck: to(StateInactive), DATA: delivered,
		}),
		StateDeactivating: withdrawn(map[Kind]outcome{
			ASPUpAck: to(StateInactive, "ERR unexpected message"), ASPActiveAck: taken, ASPInactiveAck: to(StateInactive), DATA: delivered,
		}),
	}, func(n *node, state State) *peer {
		n.SetActive(state != StateInactive)
		way := []Message{bare(ASPUpAck), bare(ASPActiveAck)}
		steps := map[State]int{StateInactive: 1, StateActivating: 1, StateActive: 2, StateDeactivating: 2}[state]
		p := n.link("stp", LinkConfig{}).answer().say(way[:steps]...)
		if state == StateDeactivating {
			n.SetActive(false)
		}
		return p
	})
}
