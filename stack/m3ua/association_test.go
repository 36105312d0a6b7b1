package m3ua

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func encoded(messages ...Message) (b []byte) {
	for _, m := range messages {
		var err error
		if b, err = m.Append(b); err != nil {
			panic(err)
		}
	}
	return b
}

func TestMessagesAreFoundWhereverTheStreamIsCut(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		p := n.listen(ListenerConfig{}).enter("switch").activate()
		var want []delivery
		var stream []byte
		for i, size := range []int{0, 1, 2, 3, MaxMessageSize - 24, 5} {
			m := data(them)
			m.ProtocolData.Data = bytes.Repeat([]byte{byte(i)}, size)
			want, stream = append(want, delivery{p.id, m.ProtocolData}), append(stream, encoded(m)...)
		}
		sizes := []int{1, 7, 25, 4096, len(stream)}
		for _, size := range sizes {
			for piece := range slices.Chunk(stream, size) {
				p.write(piece)
			}
		}
		// The read buffer has been reused by now, so this also shows that Deliver owns its data.
		same(t, "deliveries", n.deliveries(), slices.Repeat(want, len(sizes)))
	})
}

func TestGarbageIsAnsweredAndDisturbsNobody(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		d := n.listen(ListenerConfig{})
		p, bystander := d.enter("switch").activate(), d.enter("bystander").activate()
		p.write([]byte{2, 0, 3, 1, 0, 0, 0, 8}).expect("ERR invalid version")
		p.write([]byte{1, 0, 1, 1, 0, 0, 0, 8}).expect("ERR missing parameter")
		p.write([]byte{1, 0, 0, 0, 0, 0, 0, 8}).expect() // a broken ERR gets no ERR
		long := append([]byte{1, 0, 7, 7, 0, 0, 0, 100}, make([]byte, 92)...)
		same(t, "answer", p.write(long).heard(), []Message{{Kind: ERR, ErrorCode: Some(UnsupportedMessageClass), Diagnostic: long[:40]}})

		astray := data(101)
		astray.ProtocolData.DPC = 201
		p.say(astray, data(them)).expect()
		same(t, "deliveries", len(n.deliveries()), 1)
		same(t, "destinations", p.status().Destinations, []DestinationStatus{{PointCode: them, State: Available}})
		same(t, "drops", []int{n.dropped(DropMalformed), n.dropped(DropOtherDPC)}, []int{4, 1})

		for _, length := range [][]byte{{0, 0, 0, 7}, {0, 0, 0x20, 1}, {0xff, 0xff, 0xff, 0xff}} {
			p := d.enter("broken").activate().write(slices.Concat([]byte{1, 0, 1, 1}, length, encoded(data(them))))
			p.expect("ERR protocol error")
			p.expectClosed(true)
			same(t, "alive", n.Alive(p.id), false)
		}
		bystander.say(data(them)).expect()
		same(t, "deliveries", len(n.deliveries()), 1)
	})
}

func TestLogsCannotFlood(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		p := n.listen(ListenerConfig{}).enter("switch").activate()
		for range 1000 {
			p.say(bare(ASPUpAck))
		}
		same(t, "lines", strings.Count(n.logged(), "message refused"), logBurst)
		p.heard()
		pass(time.Second)
		p.say(bare(ASPUpAck)).hangUp()
		contains(t, n.logged(), "lines_suppressed=950")
		contains(t, n.logged(), "association ended")
	})
}

// receipts records the outcomes of tracked messages.
type receipts struct {
	mu       sync.Mutex
	outcomes []string
}

func (r *receipts) send(n *node, id AssociationID, size int) error {
	defer synctest.Wait()
	return n.SendTracked(id, ProtocolData{OPC: us, DPC: them, Data: make([]byte, size-24)}, func(err error) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.outcomes = append(r.outcomes, map[error]string{nil: "written", ErrLost: "lost"}[err])
	})
}

func (r *receipts) String() string {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Join(r.outcomes, " ")
}

func TestAReceiptWaitsForTheLastByte(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		p, r := n.listen(ListenerConfig{}).enter("switch").activate(), new(receipts)
		for range 4 {
			wantError(t, r.send(n, p.id, 100), nil)
		}
		same(t, "receipts", r.String(), "")
		wantError(t, p.in.SetReadDeadline(time.Time{}), nil)
		for _, size := range []int{100, 199} { // the first alone, then the second and nearly all of the third
			_, err := p.in.Read(make([]byte, size))
			wantError(t, err, nil)
			same(t, "receipts", r.String(), "written")
		}
		wantError(t, r.send(n, p.id, 100), nil)
		p.hangUp()
		wantError(t, r.send(n, p.id, 100), ErrNoRoute)
		same(t, "receipts", r.String(), "written written lost lost lost")
		same(t, "counted", []int{int(n.Counters().DataOut), n.dropped(DropLost)}, []int{2, 3})
	})
}

func TestALostMessageCanBeSentAgainFromItsReceipt(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		east, west := n.link("east", LinkConfig{}).serve(), n.link("west", LinkConfig{}).serve()
		pd := ProtocolData{DPC: them}
		wantError(t, n.SendTracked(east.id, pd, func(error) { _ = n.Send(east.id, pd) }), nil)
		east.hangUp()
		west.expect("DATA to 100")
	})
}

func TestWhatThePeerSentIsDeliveredAfterAWriteFails(t *testing.T) {
	scenario(t, Config{}, func(t *testing.T, n *node) {
		p := n.listen(ListenerConfig{}).enter("switch").activate()
		wantError(t, p.in.Close(), nil)
		wantError(t, n.send(p.id, them, 0), nil)
		same(t, "alive", n.Alive(p.id), false)
		p.say(data(them))
		same(t, "deliveries", len(n.deliveries()), 1)
		pass(time.Second)
		p.say(data(them))
		same(t, "deliveries after the flush timeout", n.deliveries(), nil)
	})
}

func TestAFullQueueRefusesDataButNotManagement(t *testing.T) {
	scenario(t, Config{QueueBytes: 1000}, func(t *testing.T, n *node) {
		d, r := n.listen(ListenerConfig{}), new(receipts)
		p, other := d.enter("slow").activate().say(data(them)), d.enter("other").activate().say(data(them))
		for range 1 + 10 { // the writer holds the first
			wantError(t, r.send(n, p.id, 100), nil)
		}
		wantError(t, r.send(n, p.id, 24), ErrQueueFull)
		wantError(t, r.send(n, p.id, MaxMessageSize+1), ErrTooLong)
		same(t, "queued and dropped", []int{p.status().QueuedBytes, n.dropped(DropQueueFull)}, []int{1000, 1})
		other.expect()

		p.reads = 0
		p.say(bare(BEAT)).expect(append(slices.Repeat([]string{"DATA to 100"}, 11), "BEAT Ack")...)
		same(t, "writes", p.reads, 2)
		same(t, "receipts", strings.Count(r.String(), "written"), 11)
		wantError(t, r.send(n, p.id, 2000), nil) // an empty queue takes any message
	})
}

func TestAPeerThatNeverReadsIsDropped(t *testing.T) {
	scenario(t, Config{QueueBytes: 1000, WriteTimeout: 3 * time.Second}, func(t *testing.T, n *node) {
		d, r := n.listen(ListenerConfig{}), new(receipts)
		p := d.enter("deaf").activate()
		wantError(t, r.send(n, p.id, 100), nil)
		pass(3*time.Second - 1)
		same(t, "alive", n.Alive(p.id), true)
		pass(1)
		same(t, "alive", n.Alive(p.id), false)
		same(t, "receipts", r.String(), "lost")

		p = d.enter("deaf and loud").activate()
		for range 2 + (1000+managementReserve)/8000 {
			same(t, "alive", n.Alive(p.id), true)
			p.say(Message{Kind: BEAT, HeartbeatData: make([]byte, 8000-12)})
		}
		same(t, "alive", n.Alive(p.id), false)
		contains(t, n.logged(), errOverrun.Error())
	})
}

func TestCloseFlushesForABoundedTime(t *testing.T) {
	scenario(t, Config{FlushTimeout: 2 * time.Second}, func(t *testing.T, n *node) {
		stp, deaf := n.link("stp", LinkConfig{}).serve(), n.listen(ListenerConfig{}).enter("deaf").activate()
		n.link("unanswered", LinkConfig{})
		r := new(receipts)
		for _, id := range []AssociationID{stp.id, stp.id, deaf.id} {
			wantError(t, r.send(n, id, 100), nil)
		}
		began := time.Now()
		var closing sync.WaitGroup
		closing.Go(n.Close)
		stp.expect("DATA to 100", "DATA to 100", "ASP Down")
		stp.expectClosed(true)
		stp.say(data(them))
		wantError(t, n.send(stp.id, them, 0), ErrClosed)
		closing.Wait()
		same(t, "time taken", time.Since(began), 2*time.Second)
		same(t, "receipts", r.String(), "written written lost")
		same(t, "deliveries", n.deliveries(), nil)
		wantError(t, n.Connect(LinkConfig{Remote: "127.0.0.1:0"}), ErrClosed)
	})
}

func TestTapAndCountersSeeEverything(t *testing.T) {
	var tapped []string
	scenario(t, Config{Tap: func(sent bool, message []byte) {
		tapped = append(tapped, fmt.Sprint(map[bool]string{true: ">", false: "<"}[sent], declaredKind(message)))
	}}, func(t *testing.T, n *node) {
		stp := n.link("stp", LinkConfig{}).answer()
		for _, m := range []Message{bare(ASPUpAck), bare(ASPActiveAck), data(them), sampleMessage(RegRequest), sampleMessage(ERR)} {
			stp.heard()
			stp.say(m)
		}
		wantError(t, n.send(0, them, 0), nil)
		stp.heard()
		same(t, "tapped", strings.Join(tapped, " "), ">ASP Up <ASP Up Ack >ASP Active <ASP Active Ack <DATA <REG REQ >ERR <ERR >DATA")
		want := Counters{MessagesIn: 5, MessagesOut: 4, DataIn: 1, DataOut: 1, ErrorsIn: 1, ErrorsOut: 1, Associations: 1}
		want.Dropped[DropUnsupported] = 1
		same(t, "counters", n.Counters(), want)
	})
}

// FuzzAssociation feeds one stream, cut into pieces, to each sort of link and listener.
func FuzzAssociation(f *testing.F) {
	for _, kind := range slices.Sorted(maps.Keys(layouts)) {
		f.Add(encoded(bare(ASPUp), bare(ASPActive, 7), sampleMessage(kind), data(them, 7)), uint8(kind))
		f.Add(encoded(bare(ASPUpAck), bare(ASPActiveAck), sampleMessage(kind), data(them)), uint8(200))
		f.Add(encoded(bare(ASPUp), bare(ASPUpAck), bare(ASPActive, 8), bare(ASPActiveAck), sampleMessage(kind), data(them, 7)), uint8(200))
	}
	f.Fuzz(func(t *testing.T, stream []byte, cut uint8) {
		scenario(t, Config{}, func(t *testing.T, n *node) {
			open := n.listen(ListenerConfig{})
			bystander := open.enter("bystander").activate(7)
			peers := []*peer{
				open.enter("lone"),
				n.listen(ListenerConfig{Servers: []ApplicationServer{{RoutingContext: 7, TrafficMode: Override}}}).enter("member"),
				n.link("link", LinkConfig{RoutingContext: Some[RoutingContext](7)}).answer(),
				n.link("double", LinkConfig{Exchange: DoubleExchange, RoutingContext: Some[RoutingContext](7)}).answer(),
				n.listen(ListenerConfig{Exchange: DoubleExchange}).enter("ipsp"),
				n.listen(ListenerConfig{Role: RoleASP}).enter("sgp"),
			}
			for _, p := range peers {
				for piece := range slices.Chunk(stream, max(int(cut)+1, len(stream)/16)) {
					p.write(piece)
				}
				if err := n.send(p.id, them, cut); !errors.Is(err, ErrQueueFull) {
					wantError(t, err, nil)
				}
				p.heard() // fails on any answer that does not decode
			}
			bystander.heard()
			pass(3 * time.Second)
			for _, d := range n.deliveries() {
				same(t, "DPC", d.Data.DPC, us)
			}
			bystander.say(data(them, 7)).expect()
			same(t, "the bystander's deliveries", n.deliveries(), []delivery{{bystander.id, data(them).ProtocolData}})
		})
	})
}
