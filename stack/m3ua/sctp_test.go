package m3ua_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"scpnode/internal/lab/testkit"
	. "scpnode/stack/m3ua" //nolint:revive // the tables read as the standard does
	"scpnode/stack/sctp"
)

func TestOverSCTP(t *testing.T) {
	t.Parallel()
	testkit.Program(t, "osmo-stp")
	if !testkit.KernelSCTP(t) {
		return
	}
	t.Run("traffic", func(t *testing.T) { testTraffic(t, SCTP, 2, 300) })
	t.Run("close flushes", func(t *testing.T) { testCloseFlushes(t, SCTP) })
	t.Run("double exchange", func(t *testing.T) { testDoubleExchange(t, SCTP) })
	t.Run("streams", testStreams)
	t.Run("three nodes behind osmo-stp", testThreeNodes)
	t.Run("a pair of osmo-stps", testMatedPair)
	t.Run("osmo-stp's ERR before its ASP Up Ack", testRepeatedASPUp)
	t.Run("osmo-stp refuses a wrong routing context", testWrongContext)
	t.Run("osmo-stp connects to our listeners as the SGP", testSTPConnects)
}

// rawPeer plays an ASP by hand.
type rawPeer struct {
	*sctp.Conn
	t *testing.T
}

func dialRaw(t *testing.T, local, remote string) rawPeer {
	t.Helper()
	conn, err := sctp.Dial(t.Context(), local, remote, sctp.Config{})
	check(t, err)
	t.Cleanup(func() { _ = conn.Abort() })
	check(t, conn.SetReadDeadline(time.Now().Add(testTimeout)))
	return rawPeer{conn, t}
}

func (p rawPeer) say(stream uint16, wire []byte) {
	p.t.Helper()
	check(p.t, p.WriteMessage(wire, sctp.Info{Stream: stream, PPID: 3}))
}

func (p rawPeer) hear(kind Kind, stream uint16) Message {
	p.t.Helper()
	buffer := make([]byte, MaxMessageSize)
	n, info, err := p.ReadMessage(buffer)
	check(p.t, err)
	m := decode(p.t, buffer[:n])
	if m.Kind != kind || info != (sctp.Info{Stream: stream, PPID: 3}) {
		p.t.Fatalf("heard %v with %+v, want %v on stream %d", m.Kind, info, kind, stream)
	}
	return m
}

func testStreams(t *testing.T) {
	p := dialRaw(t, "", startEcho(t, Config{}).listen(ListenerConfig{Transport: SCTP, Address: "127.0.0.1:0", SCTP: sctp.Config{Streams: 4}}))
	refused := func(stream uint16, wire []byte, code ErrorCode) {
		t.Helper()
		p.say(stream, wire)
		same(t, "error code", p.hear(ERR, 0).ErrorCode.Value, code)
	}
	refused(1, encode(t, Message{Kind: ASPUp}), InvalidStreamIdentifier)
	p.say(0, encode(t, Message{Kind: ASPUp}))
	p.hear(ASPUpAck, 0)
	p.say(1, encode(t, Message{Kind: ASPActive}))
	p.hear(ASPActiveAck, 0)
	p.hear(NTFY, 0)

	p.say(2, encode(t, Message{Kind: NTFY, Status: Some(StatusASActive)}))
	p.say(2, encode(t, Message{Kind: BEAT}))
	p.hear(BEATAck, 0)

	// Unlike on TCP, none of these ends the association.
	request := typicalData
	refused(0, encode(t, request), InvalidStreamIdentifier)
	refused(1, []byte{1}, ProtocolError)
	refused(1, octets(`01000101 ffffffff`), ProtocolError)
	refused(1, slices.Concat(encode(t, request), make([]byte, 3*MaxMessageSize)), ProtocolError)

	for sls, stream := range []uint16{1, 2, 3, 1, 2} {
		request.ProtocolData.SLS = uint8(sls)
		p.say(9, encode(t, request))
		p.hear(DATA, stream)
	}
}

func linkTo(stp *testkit.STP, asp testkit.ASP) LinkConfig {
	config := LinkConfig{
		Transport: SCTP, Remote: stp.Address, Local: asp.Local, TrafficMode: Loadshare,
		RoutingContext: Some(RoutingContext(asp.RoutingContext)), MaxBackoff: 200 * time.Millisecond,
		AuditInterval: time.Hour, // osmo-stp would answer with DAVA, whatever it had said before
	}
	if asp == stp.Switch {
		config.TrafficMode, config.Destinations = Override, []PointCode{200}
	}
	return config
}

func testThreeNodes(t *testing.T) {
	stp, sw := testkit.OsmoSTP(t), start(t, Config{PointCode: 100})
	switchHolds := func(oneOf ...DestinationState) {
		t.Helper()
		sw.until(func() bool {
			destinations := sw.Status()[0].Destinations
			return len(destinations) == 1 && slices.Contains(oneOf, destinations[0].State)
		})
	}
	check(t, sw.Connect(linkTo(stp, stp.Switch)))
	// Our DAUD is answered. osmo-stp 1.6 says DAVA, from its routing table, although no ASP is there yet.
	switchHolds(Available, Unavailable)

	var nodes []*point
	for _, asp := range stp.SCP {
		n := startEcho(t, Config{})
		check(t, n.Connect(linkTo(stp, asp)))
		n.untilReach(100, Known)
		nodes = append(nodes, n)
	}
	shares := func(want ...uint64) {
		t.Helper()
		sw.exchange(30)
		for i, n := range nodes {
			same(t, "a node's share so far", n.Counters().DataIn, want[i])
		}
	}
	switchHolds(Available)
	shares(10, 10, 10)

	nodes[0].SetActive(false)
	nodes[0].untilStates(StateInactive)
	shares(10, 25, 25)

	nodes[1].Close()
	nodes[2].SetActive(false)
	switchHolds(Unavailable)
	nodes[0].SetActive(true)
	nodes[0].untilStates(StateActive)
	switchHolds(Available)
	shares(40, 25, 25)

	for _, p := range append(nodes, sw) {
		same(t, "ERRs in and out", []uint64{p.Counters().ErrorsIn, p.Counters().ErrorsOut}, []uint64{0, 0})
	}

	nodes[0].SetCongestion(1) // osmo-stp 1.6 answers an ASP's SCON with an ERR, which must do no harm
	shares(70, 25, 25)
}

func testMatedPair(t *testing.T) {
	stps := []*testkit.STP{testkit.OsmoSTP(t), testkit.OsmoSTP(t)}
	scp, sw := startEcho(t, Config{}), start(t, Config{PointCode: 100})
	for _, stp := range stps {
		toSwitch := linkTo(stp, stp.SCP[0])
		toSwitch.Destinations = []PointCode{100}
		check(t, scp.Connect(toSwitch))
		check(t, sw.Connect(linkTo(stp, stp.Switch)))
	}
	exchangeBy := func(want ...bool) {
		t.Helper()
		for _, p := range []*point{scp, sw} {
			p.until(func() bool {
				return slices.EqualFunc(p.Status(), want, func(s AssociationStatus, usable bool) bool {
					return usable == (s.State == StateActive && s.Destinations[0].State == Available)
				})
			})
		}
		sw.exchange(32)
	}
	exchangeBy(true, true)
	stps[0].Stop()
	exchangeBy(false, true)
	stps[0].Start()
	exchangeBy(true, true)
	stps[1].Stop()
	exchangeBy(true, false)
}

// When osmo-stp has missed an ASP's death, it meets the next ASP Up with ERR 0x06 and then the acknowledgement.
// It cannot be made to miss one at will, so a relay gets it into that state: an active ASP that has not said ASP Up.
func testRepeatedASPUp(t *testing.T) {
	stp := testkit.OsmoSTP(t)
	far := dialRaw(t, stp.SCP[0].Local, stp.Address)
	far.say(0, encode(t, Message{Kind: ASPUp}))
	far.hear(ASPUpAck, 0)
	far.hear(NTFY, 0)
	far.say(0, encode(t, Message{Kind: ASPActive, RoutingContexts: ListOf(RoutingContext(stp.SCP[0].RoutingContext))}))
	far.hear(ASPActiveAck, 0)
	far.hear(NTFY, 0)

	relay, err := sctp.Listen(t.Context(), "127.0.0.1:0", sctp.Config{})
	check(t, err)
	defer relay.Close()
	codes := make(chan ErrorCode, 10)
	scp := startEcho(t, Config{Tap: func(_ bool, message []byte) {
		if m, _ := Decode(message); m.Kind == ERR {
			codes <- m.ErrorCode.Value
		}
	}})
	link := linkTo(stp, stp.SCP[0])
	link.Local, link.Remote = "", relay.Addr().String()
	check(t, scp.Connect(link))
	near, err := relay.Accept()
	check(t, err)
	defer near.Close()
	forward := func(from, to *sctp.Conn) {
		for buffer := make([]byte, MaxMessageSize); ; {
			if n, info, err := from.ReadMessage(buffer); err != nil || to.WriteMessage(buffer[:n], info) != nil {
				return
			}
		}
	}
	go forward(near, far.Conn)
	go forward(far.Conn, near)

	same(t, "error code", await(t, codes), UnexpectedMessage)
	scp.untilStates(StateActive)
	sw := start(t, Config{PointCode: 100})
	check(t, sw.Connect(linkTo(stp, stp.Switch)))
	sw.untilReach(200, Known)
	scp.untilReach(100, Known)
	sw.exchange(5)
	same(t, "associations", scp.Counters().Associations, 1)
}

func testWrongContext(t *testing.T) {
	stp, scp := testkit.OsmoSTP(t), startEcho(t, Config{})
	link := linkTo(stp, stp.SCP[0])
	link.RoutingContext.Value++
	check(t, scp.Connect(link))
	scp.until(func() bool { return scp.Status()[0].LastError == "the peer sent ERR: invalid routing context" })
	same(t, "reach", scp.Reach(100), None)
}

func TestMultiHomingSurvivesTheLossOfAPath(t *testing.T) {
	t.Parallel()
	testkit.Program(t, "osmo-stp")
	if !testkit.IsolatedSCTP(t) {
		return
	}
	quick := sctp.Config{
		Heartbeat: 100 * time.Millisecond, RTOMin: 200 * time.Millisecond, RTOMax: 300 * time.Millisecond, AssociationRetransmissions: 50,
	}
	survives := func(t *testing.T, sw, scp *point) {
		sw.untilReach(200, Known)
		sw.exchange(20)
		mend := testkit.CutPath(t, "127.0.0.1")
		sw.exchange(20)
		for _, p := range []*point{sw, scp} {
			p.until(func() bool { return slices.Contains(p.Status()[0].LostPaths, netip.MustParseAddr("127.0.0.1")) })
		}
		sw.exchange(20)
		mend()
		for _, p := range []*point{sw, scp} {
			p.until(func() bool { return len(p.Status()[0].LostPaths) == 0 })
			same(t, "associations", p.Counters().Associations, 1)
		}
	}
	t.Run("to our listener", func(t *testing.T) {
		const both = "127.0.0.1/127.0.0.2:0"
		scp, sw := startEcho(t, Config{}), start(t, Config{PointCode: 100})
		address := scp.listen(ListenerConfig{Transport: SCTP, Address: both, SCTP: quick})
		check(t, sw.Connect(LinkConfig{Transport: SCTP, Remote: address, Local: both, SCTP: quick}))
		survives(t, sw, scp)
	})
	t.Run("through osmo-stp", func(t *testing.T) {
		stp := testkit.OsmoSTP(t, "127.0.0.1", "127.0.0.2")
		scp, sw := startEcho(t, Config{}), start(t, Config{PointCode: 100})
		connect := func(p *point, asp testkit.ASP) {
			link := linkTo(stp, asp)
			link.SCTP, link.Heartbeat.Misses = quick, 30 // the STP changes path by the kernel's slow default timers
			check(t, p.Connect(link))
			p.untilStates(StateActive)
		}
		connect(sw, stp.Switch)
		connect(scp, stp.SCP[0])
		survives(t, sw, scp)
	})
}
