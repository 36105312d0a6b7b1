package m3ua

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
)

// The tests in this package play an endpoint's peers over pipes, in a bubble with a clock of its own. After each
// step everything has come to rest, so they can assert what was not sent, and when, without any real waiting.

const (
	us   PointCode = 200
	them PointCode = 100
)

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

func contains(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Fatalf("%q lacks %q", text, part)
	}
}

// pass moves the bubble's clock.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

type delivery struct {
	From AssociationID
	Data ProtocolData
}

type node struct {
	*Endpoint
	t *testing.T

	seen      sync.Mutex
	delivered []delivery
	changes   int
	lines     bytes.Buffer
}

func scenario(t *testing.T, config Config, play func(*testing.T, *node)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := &node{t: t}
		config.PointCode, config.Logger = us, slog.New(slog.NewTextHandler(n, nil))
		config.RoutesChanged = func() { n.locked(func() { n.changes++ }) }
		if config.Deliver == nil {
			config.Deliver = func(from AssociationID, pd ProtocolData) {
				n.locked(func() { n.delivered = append(n.delivered, delivery{from, pd}) })
			}
		}
		var err error
		n.Endpoint, err = NewEndpoint(config)
		wantError(t, err, nil)
		defer n.Close() // the bubble fails if this leaves a goroutine
		play(t, n)
	})
}

func (n *node) locked(f func()) {
	n.seen.Lock()
	defer n.seen.Unlock()
	f()
}

func (n *node) Write(line []byte) (int, error) {
	n.locked(func() { n.lines.Write(line) })
	return len(line), nil
}

func (n *node) logged() (text string) {
	synctest.Wait()
	n.locked(func() { text = n.lines.String() })
	return text
}

func (n *node) deliveries() (all []delivery) {
	n.locked(func() { all, n.delivered = n.delivered, nil })
	return all
}

// announced reports whether RoutesChanged has run since the last call.
func (n *node) announced() (ran bool) {
	synctest.Wait()
	n.locked(func() { ran, n.changes = n.changes > 0, 0 })
	return ran
}

func (n *node) dropped(reason DropReason) int { return int(n.Counters().Dropped[reason]) }

func (n *node) send(preferred AssociationID, dpc PointCode, sls uint8) error {
	defer synctest.Wait()
	return n.Send(preferred, ProtocolData{OPC: us, DPC: dpc, SLS: sls})
}

// chosenPeer sends a message, and returns the name of the one peer that gets it.
func (n *node) chosenPeer(preferred AssociationID, dpc PointCode, sls uint8, peers ...*peer) string {
	n.t.Helper()
	for _, p := range peers {
		p.heard()
	}
	if err := n.send(preferred, dpc, sls); err != nil {
		wantError(n.t, err, ErrNoRoute)
		return "nobody"
	}
	var names []string
	for _, p := range peers {
		if len(p.heard()) > 0 {
			names = append(names, p.name)
		}
	}
	return strings.Join(names, " and ")
}

// pipeEnd is our end of a connection: two pipes, so that each direction can close alone.
type pipeEnd struct {
	net.Conn
	out    net.Conn
	remote net.Addr
}

func (p pipeEnd) Write(b []byte) (int, error)        { return p.out.Write(b) }
func (p pipeEnd) SetWriteDeadline(t time.Time) error { return p.out.SetWriteDeadline(t) }
func (p pipeEnd) CloseWrite() error                  { return p.out.Close() }
func (p pipeEnd) Close() error                       { return errors.Join(p.Conn.Close(), p.out.Close()) }
func (p pipeEnd) RemoteAddr() net.Addr               { return p.remote }

// peer is the far end of an association.
type peer struct {
	node    *node
	name    string
	id      AssociationID
	in, out net.Conn
	arrived []byte
	closed  bool
	reads   int
}

func (n *node) newPeer(name, ip string) (*peer, wire) {
	p, end := &peer{node: n, name: name}, pipeEnd{remote: net.TCPAddrFromAddrPort(netip.MustParseAddrPort(ip + ":2905"))}
	p.in, end.out = net.Pipe()
	p.out, end.Conn = net.Pipe()
	return p, newTCPWire(end)
}

// attach hands the endpoint its end of a peer's connection.
func (p *peer) attach(w wire, to chan<- wire) *peer {
	to <- w
	synctest.Wait()
	p.id = AssociationID(lastAssociationID.Load())
	return p
}

// heard reads all that the endpoint has to say. A peer that does not call it reads nothing.
func (p *peer) heard() []Message {
	p.node.t.Helper()
	buffer := make([]byte, 1<<16)
	for more := !p.closed; more; {
		synctest.Wait()
		var n int
		var err error
		var reader sync.WaitGroup
		_ = p.in.SetReadDeadline(time.Time{}) // a closed pipe says so in Read too
		reader.Go(func() { n, err = p.in.Read(buffer) })
		synctest.Wait()
		_ = p.in.SetReadDeadline(time.Unix(1, 0))
		reader.Wait()
		p.arrived, p.closed, more = append(p.arrived, buffer[:n]...), errors.Is(err, io.EOF), err == nil
		if more {
			p.reads++
		}
	}
	var messages []Message
	for len(p.arrived) >= headerSize && len(p.arrived) >= int(declaredLength(p.arrived)) {
		length := declaredLength(p.arrived)
		m, err := Decode(p.arrived[:length])
		wantError(p.node.t, err, nil)
		messages, p.arrived = append(messages, m), p.arrived[length:]
	}
	return messages
}

// expect checks all that has been sent since the last look, in the words of brief.
func (p *peer) expect(want ...string) {
	p.node.t.Helper()
	var got []string
	for _, m := range p.heard() {
		got = append(got, brief(m))
	}
	same(p.node.t, p.name+" heard", strings.Join(got, "; "), strings.Join(want, "; "))
}

func (p *peer) expectClosed(want bool) {
	p.node.t.Helper()
	p.heard()
	same(p.node.t, p.name+" is closed", p.closed, want)
}

func (p *peer) write(b []byte) *peer {
	_, _ = p.out.Write(b) // a test that cares whether the endpoint has closed asks expectClosed
	synctest.Wait()
	return p
}

func (p *peer) say(messages ...Message) *peer {
	p.node.t.Helper()
	for _, m := range messages {
		b, err := m.Append(nil)
		wantError(p.node.t, err, nil)
		p.write(b)
	}
	return p
}

func (p *peer) hangUp() {
	_ = errors.Join(p.in.Close(), p.out.Close()) // pipes always close
	p.closed = true
	synctest.Wait()
}

func (p *peer) status() AssociationStatus {
	for _, s := range p.node.Status() {
		if s.ID == p.id {
			return s
		}
	}
	return AssociationStatus{}
}

// brief describes a message on one line.
func brief(m Message) string {
	text := m.Kind.String()
	add := func(present bool, format string, value any) {
		if present {
			text += fmt.Sprintf(" "+format, value)
		}
	}
	add(m.ErrorCode.Present, "%v", m.ErrorCode.Value)
	add(m.Status.Present, "%v", m.Status.Value)
	add(m.TrafficMode.Present, "%v", m.TrafficMode.Value)
	add(m.Kind == DATA, "to %v", m.ProtocolData.DPC)
	add(m.Affected != nil, "%v", slices.Collect(m.Affected.All()))
	add(m.Congestion.Present, "level %d", m.Congestion.Value)
	add(m.ASPIdentifier.Present, "asp %d", m.ASPIdentifier.Value)
	add(m.RoutingContexts != nil, "rc %v", slices.Collect(m.RoutingContexts.All()))
	add(m.NetworkAppearance.Present, "na %d", m.NetworkAppearance.Value)
	add(m.HeartbeatData != nil, "%s", m.HeartbeatData)
	return text
}

func bare(kind Kind, contexts ...RoutingContext) Message {
	return Message{Kind: kind, RoutingContexts: ListOf(contexts...)}
}

func data(from PointCode, contexts ...RoutingContext) Message {
	m := bare(DATA, contexts...)
	m.ProtocolData = ProtocolData{OPC: from, DPC: us, SI: 3, Data: []byte{1}}
	return m
}

func ssnm(kind Kind, affected ...AffectedPointCode) Message {
	return Message{Kind: kind, Affected: ListOf(affected...)}
}

func notify(status Status) Message { return Message{Kind: NTFY, Status: Some(status)} }

func (m Message) in(appearance NetworkAppearance) Message {
	m.NetworkAppearance = Some(appearance)
	return m
}

func (m Message) as(mode TrafficMode) Message {
	m.TrafficMode = Some(mode)
	return m
}

// sampleMessage returns a well-formed message of any kind.
func sampleMessage(kind Kind) Message {
	m := data(them)
	m.Kind, m.Affected, m.UserCause = kind, ListOf(AffectedPointCode(us)), Some[UserCause](3)
	m.ErrorCode, m.Status, m.Groups = Some(ProtocolError), Some(StatusASActive), [][]Parameter{{}}
	if kind == DeregRequest {
		m.RoutingContexts = ListOf[RoutingContext](1)
	}
	return m
}

// fakePort is a listener's port.
type fakePort struct {
	node   *node
	wires  chan wire
	closed chan struct{}
}

func (d *fakePort) Addr() net.Addr { return &net.TCPAddr{} }
func (d *fakePort) Close() error   { close(d.closed); return nil }

func (d *fakePort) accept() (wire, error) {
	select {
	case w := <-d.wires:
		return w, nil
	case <-d.closed:
		return nil, net.ErrClosed
	}
}

func (n *node) listen(config ListenerConfig) *fakePort {
	config.Name, config.Address = "fakePort", "127.0.0.1:0"
	d := &fakePort{n, make(chan wire), make(chan struct{})}
	wantError(n.t, errors.Join(config.complete(), n.addListener(config, d)), nil)
	return d
}

func (d *fakePort) enterFrom(name, ip string) *peer {
	p, w := d.node.newPeer(name, ip)
	return p.attach(w, d.wires)
}

func (d *fakePort) enter(name string) *peer { return d.enterFrom(name, "127.0.0.1") }

// activate brings a listener's peer into service.
func (p *peer) activate(contexts ...RoutingContext) *peer {
	p.node.t.Helper()
	p.say(bare(ASPUp), bare(ASPActive, contexts...)).heard()
	same(p.node.t, p.name, p.status().State, StateActive)
	return p
}

// gateway is what a link dials. An attempt waits for answer or refuse.
type gateway struct {
	node  *node
	name  string
	wires chan wire
}

func (n *node) link(name string, config LinkConfig) *gateway {
	config.Name, config.Remote = name, "127.0.0.1:2905"
	if config.Heartbeat == (Heartbeat{}) {
		config.Heartbeat.Interval = -1
	}
	g := &gateway{n, name, make(chan wire)}
	dial := func(ctx context.Context) (wire, error) {
		select {
		case w := <-g.wires:
			if w == nil {
				return nil, errors.New("connection refused")
			}
			return w, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	wantError(n.t, config.complete(), nil)
	wantError(n.t, n.addLink(&link{endpoint: n.Endpoint, config: config, dial: dial}), nil)
	return g
}

func (g *gateway) refuse() {
	g.wires <- nil
	synctest.Wait()
}

func (g *gateway) answer() *peer {
	p, w := g.node.newPeer(g.name, "127.0.0.1")
	return p.attach(w, g.wires)
}

// serve answers the next attempt, and brings our ASP into service.
func (g *gateway) serve() *peer {
	g.node.t.Helper()
	p := g.answer().say(bare(ASPUpAck), bare(ASPActiveAck))
	p.heard()
	same(g.node.t, g.name, p.status().State, StateActive)
	return p
}
