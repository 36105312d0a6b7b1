package m3ua_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "scpnode/stack/m3ua" //nolint:revive // the tables read as the standard does
	"scpnode/stack/sctp"
)

// testTimeout ends a test that hangs. Nothing is expected to take this long, even under emulation.
const testTimeout = time.Minute

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func await[T any](tb testing.TB, c <-chan T) T {
	tb.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(testTimeout):
		tb.Fatal("still waiting")
		panic("unreachable")
	}
}

// point is an endpoint on real sockets.
type point struct {
	*Endpoint
	tb      testing.TB
	code    PointCode
	changed chan struct{}
	inbox   chan ProtocolData
}

// start makes an endpoint. Unless the settings have a Deliver, what it receives goes to its inbox.
func start(tb testing.TB, config Config) *point {
	tb.Helper()
	p := &point{tb: tb, code: config.PointCode, changed: make(chan struct{}, 1), inbox: make(chan ProtocolData, 10_000)}
	if config.Deliver == nil {
		config.Deliver = func(_ AssociationID, pd ProtocolData) { p.inbox <- pd }
	}
	config.RoutesChanged = func() {
		select {
		case p.changed <- struct{}{}:
		default:
		}
	}
	if _, isTest := tb.(*testing.T); isTest {
		config.Logger = slog.New(slog.NewTextHandler(tb.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})).With("pc", p.code)
	}
	var err error
	p.Endpoint, err = NewEndpoint(config)
	check(tb, err)
	tb.Cleanup(p.Close)
	return p
}

// startEcho makes an SCP that returns each message to its sender.
func startEcho(tb testing.TB, config Config) *point {
	tb.Helper()
	var self atomic.Pointer[point]
	config.PointCode, config.Deliver = 200, func(from AssociationID, pd ProtocolData) {
		pd.OPC, pd.DPC = pd.DPC, pd.OPC
		if err := self.Load().Send(from, pd); err != nil {
			tb.Errorf("echo: %v", err)
		}
	}
	self.Store(start(tb, config))
	return self.Load()
}

func (p *point) listen(config ListenerConfig) string {
	p.tb.Helper()
	address, err := p.Listen(config)
	check(p.tb, err)
	return address.String()
}

func (p *point) until(condition func() bool) {
	p.tb.Helper()
	for timeout := time.After(testTimeout); !condition(); {
		select {
		case <-p.changed:
		case <-timeout:
			p.tb.Fatalf("point code %v is still waiting, with %+v", p.code, p.Status())
		}
	}
}

func (p *point) untilReach(dpc PointCode, want Reach) {
	p.tb.Helper()
	p.until(func() bool { return p.Reach(dpc) == want })
}

func (p *point) untilStates(want ...State) {
	p.tb.Helper()
	p.until(func() bool {
		return slices.EqualFunc(p.Status(), want, func(s AssociationStatus, state State) bool { return s.State == state })
	})
}

// numbered has a spare service indicator, so that tshark reads no further than M3UA.
func (p *point) numbered(i int) ProtocolData {
	return ProtocolData{OPC: p.code, DPC: 200, SI: 15, SLS: uint8(i % 16), Data: binary.BigEndian.AppendUint32(nil, uint32(i))}
}

// exchange sends numbered messages to an echo, and returns the numbers in the order that they came back.
func (p *point) exchange(count int) []int {
	p.tb.Helper()
	want, order := make([]int, count), make([]int, count)
	for i := range count {
		want[i] = i
		check(p.tb, p.Send(0, p.numbered(i)))
	}
	for i := range count {
		order[i] = int(binary.BigEndian.Uint32(await(p.tb, p.inbox).Data))
	}
	same(p.tb, "echoes", slices.Sorted(slices.Values(order)), want)
	return order
}

// testTraffic has many switches call at once, and checks the order that each SLS promises.
func testTraffic(t *testing.T, transport Transport, switches, count int) {
	scp := startEcho(t, Config{})
	address := scp.listen(ListenerConfig{Transport: transport, Address: "127.0.0.1:0"})
	for i := range switches {
		t.Run(fmt.Sprint("switch ", i), func(t *testing.T) {
			t.Parallel()
			sw := start(t, Config{PointCode: PointCode(i)})
			check(t, sw.Connect(LinkConfig{Transport: transport, Remote: address}))
			sw.untilReach(200, Known)
			var last [16]int
			for _, number := range sw.exchange(count) {
				if number < last[number%16] {
					t.Fatalf("message %d came after %d", number, last[number%16])
				}
				last[number%16] = number
			}
		})
	}
}

// testCloseFlushes checks that each message with a good receipt arrives, although its sender closes at once.
func testCloseFlushes(t *testing.T, transport Transport) {
	const count = 500
	scp, sw := start(t, Config{PointCode: 200}), start(t, Config{PointCode: 100, FlushTimeout: testTimeout})
	check(t, sw.Connect(LinkConfig{Transport: transport, Remote: scp.listen(ListenerConfig{Transport: transport, Address: "127.0.0.1:0"})}))
	sw.untilReach(200, Known)
	written := 0
	for i := range count {
		check(t, sw.SendTracked(0, sw.numbered(i), func(err error) {
			if err == nil {
				written++
			}
		}))
	}
	sw.Close()
	scp.untilStates()
	same(t, "written and delivered", []int{written, len(scp.inbox)}, []int{count, count})
}

// testDoubleExchange joins a link to a listener, and returns the messages that either sent.
func testDoubleExchange(t *testing.T, transport Transport) (wires [][]byte) {
	scp := startEcho(t, Config{})
	sw := start(t, Config{PointCode: 100, Tap: func(_ bool, message []byte) { wires = append(wires, bytes.Clone(message)) }})
	address := scp.listen(ListenerConfig{
		Transport: transport, Address: "127.0.0.1:0", Exchange: DoubleExchange, RoutingContext: Some[RoutingContext](1), TrafficMode: Loadshare,
	})
	check(t, sw.Connect(LinkConfig{Transport: transport, Remote: address, Exchange: DoubleExchange, RoutingContext: Some[RoutingContext](2)}))
	exchange := func() {
		sw.untilStates(StateActive)
		scp.untilStates(StateActive)
		sw.exchange(4)
	}
	exchange()
	scp.SetActive(false)
	scp.untilStates(StateInactive)
	sw.untilReach(200, None)
	scp.SetActive(true)
	exchange()
	sw.Close()
	scp.untilStates()
	for _, wire := range wires {
		if m := decode(t, wire); m.Kind == DATA {
			same(t, "routing context", m.RoutingContexts, ListOf(map[PointCode]RoutingContext{200: 1, 100: 2}[m.ProtocolData.DPC]))
		}
	}
	return wires
}

func TestTCPDoubleExchange(t *testing.T) { testDoubleExchange(t, TCP) }
func TestTCPTraffic(t *testing.T)        { testTraffic(t, TCP, 8, 5000) }
func TestTCPCloseFlushes(t *testing.T)   { testCloseFlushes(t, TCP) }

func TestTCPLinkComesBackFromItsSourceAddress(t *testing.T) {
	listen := func() *net.TCPListener {
		l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		check(t, err)
		t.Cleanup(func() { l.Close() })
		check(t, l.SetDeadline(time.Now().Add(testTimeout)))
		return l
	}
	// A connection that outlives its listener keeps the port from other programs, as one in TIME-WAIT would.
	source, stp := listen(), listen()
	holder, err := net.Dial("tcp", source.Addr().String())
	check(t, err)
	defer holder.Close()
	held, err := source.Accept()
	check(t, errors.Join(err, source.Close()))
	defer held.Close()

	check(t, start(t, Config{}).Connect(LinkConfig{Remote: stp.Addr().String(), Local: source.Addr().String(), MaxBackoff: time.Millisecond}))
	for range 3 {
		conn, err := stp.Accept()
		check(t, err)
		same(t, "source", conn.RemoteAddr().String(), source.Addr().String())
		first := make([]byte, 8)
		_, err = io.ReadFull(conn, first)
		check(t, errors.Join(err, conn.Close()))
		same(t, "first message", decode(t, first).Kind, ASPUp)
	}
}

func TestSCTPIsRefusedAtStartUpWhereItIsMissing(t *testing.T) {
	p := start(t, Config{})
	address, listenErr := p.Listen(ListenerConfig{Transport: SCTP, Address: "127.0.0.1:0"})
	remote := "127.0.0.1:0"
	if listenErr == nil {
		remote = address.String()
	}
	for _, err := range []error{listenErr, p.Connect(LinkConfig{Transport: SCTP, Remote: remote})} {
		if missing := sctp.Supported() != nil; errors.Is(err, sctp.ErrUnsupported) != missing || (err != nil) != missing {
			t.Errorf("got %v, where the kernel says %v", err, sctp.Supported())
		}
	}
}

func TestTsharkAgreesWithAllThatEndpointsSay(t *testing.T) {
	var mu sync.Mutex
	var wires [][]byte
	beaten := make(chan struct{}, 1)
	tap := func(sent bool, message []byte) {
		mu.Lock()
		defer mu.Unlock()
		if sent {
			wires = append(wires, bytes.Clone(message))
		} else if m, _ := Decode(message); m.Kind == BEATAck && len(beaten) == 0 {
			beaten <- struct{}{}
		}
	}
	scp := startEcho(t, Config{Tap: tap})
	link := LinkConfig{
		Remote:         scp.listen(ListenerConfig{Address: "127.0.0.1:0", Servers: []ApplicationServer{{RoutingContext: 7, TrafficMode: Override}}}),
		RoutingContext: Some[RoutingContext](7), NetworkAppearance: appearance9, ASPIdentifier: Some[ASPIdentifier](1),
		TrafficMode: Override, Destinations: []PointCode{200}, Heartbeat: Heartbeat{Interval: 20 * time.Millisecond, Misses: 3000},
	}
	sw, stranger := start(t, Config{PointCode: 100, Tap: tap}), start(t, Config{PointCode: 101})
	check(t, sw.Connect(link))
	sw.untilReach(200, Known)
	sw.exchange(1)
	await(t, beaten)
	scp.SetCongestion(2)
	scp.SetAvailable(false)
	sw.untilReach(200, None)
	sw.SetActive(false)
	sw.untilStates(StateInactive)
	link.RoutingContext.Value = 8
	check(t, stranger.Connect(link))
	stranger.until(func() bool { return stranger.Status()[0].LastError != "" })

	conn, err := net.Dial("tcp", link.Remote)
	check(t, err)
	defer conn.Close()
	check(t, conn.SetDeadline(time.Now().Add(testTimeout)))
	_, err = conn.Write(encode(t, Message{Kind: ASPDown}))
	check(t, err)
	_, err = conn.Read(make([]byte, 8))
	check(t, errors.Join(err, conn.Close()))
	for _, p := range []*point{stranger, sw, scp} {
		p.Close()
	}

	messages, kinds := make([]Message, len(wires)), make([]Kind, len(wires))
	for i, wire := range wires {
		messages[i] = decode(t, wire)
		kinds[i] = messages[i].Kind
	}
	slices.Sort(kinds)
	same(t, "kinds sent", slices.Compact(kinds), []Kind{
		ERR, NTFY, DATA, DUNA, DAVA, DAUD, SCON, ASPUp, ASPDown, BEAT, ASPUpAck, ASPDownAck, BEATAck,
		ASPActive, ASPInactive, ASPActiveAck, ASPInactiveAck,
	})
	compareWithTshark(t, messages, wires)
}

// BenchmarkRoundTrip counts both endpoints' work for a message and its echo, over loopback TCP.
func BenchmarkRoundTrip(b *testing.B) {
	for _, window := range []int{1, 256} {
		b.Run(fmt.Sprint(window, " in flight"), func(b *testing.B) {
			sw := start(b, Config{PointCode: 100})
			check(b, sw.Connect(LinkConfig{
				Remote: startEcho(b, Config{}).listen(ListenerConfig{Address: "127.0.0.1:0"}), RoutingContext: Some[RoutingContext](7),
			}))
			sw.untilReach(200, Known)
			b.ReportAllocs()
			flying := 0
			for b.Loop() {
				if err := sw.Send(0, typicalData.ProtocolData); err != nil {
					b.Fatal(err)
				}
				flying++
				if flying == window {
					<-sw.inbox
					flying--
				}
			}
			for range flying {
				<-sw.inbox
			}
		})
	}
}
