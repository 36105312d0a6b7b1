package diameter

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"testing"
	"time"
)

var (
	node   = Identity{"n1.example.net", "example.net"}
	server = Identity{"ocs.example.net", "example.net"}
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for", what)
		}
	}
}

// testServer passes on each request that it has answered, or has not.
type testServer struct {
	*Server
	Peer
	seen chan *Received
}

// behaviour is what a testServer does with a request. Nil grants 30 s.
type behaviour func(c *Connection, r *Received, self Identity)

func resulting(result Result) behaviour {
	return func(c *Connection, r *Received, self Identity) {
		c.Send(r.Answer(Answer{Origin: self, Result: result, Granted: 30}))
	}
}

func silent(*Connection, *Received, Identity)         {}
func dropping(c *Connection, _ *Received, _ Identity) { c.Drop() }

func serve(t *testing.T, host string, p Peer, behave behaviour) *testServer {
	t.Helper()
	if behave == nil {
		behave = resulting(Success)
	}
	p.Transport, p.Address = cmp.Or(p.Transport, TCP), cmp.Or(p.Address, "127.0.0.1:0")
	s, self := &testServer{Peer: p, seen: make(chan *Received, 1000)}, Identity{host, server.Realm}
	var err error
	s.Server, err = Listen(t.Context(), p.Endpoint, self, func(c *Connection, r *Received) {
		s.seen <- r
		behave(c, r, self)
	})
	check(t, err)
	s.Address = s.Addr().String()
	t.Cleanup(func() { _ = s.Close() }) // the test may have closed it
	return s
}

func start(t *testing.T, c Config) *Client { return startWithTc(t, c, time.Hour) }

func startWithTc(t *testing.T, c Config, tc time.Duration) *Client {
	c.Self, c.Log, c.Reconnect = node, slog.New(slog.DiscardHandler), cmp.Or(c.Reconnect, 100*time.Millisecond)
	c.Watchdog, c.MaxPending = cmp.Or(c.Watchdog, time.Minute), cmp.Or(c.MaxPending, 100)
	client := newClient(c, tc)
	t.Cleanup(client.Close)
	return client
}

// connect returns once every server is open.
func connect(t *testing.T, c Config, servers ...*testServer) *Client {
	t.Helper()
	for _, s := range servers {
		c.Peers = append(c.Peers, s.Peer)
	}
	client := start(t, c)
	for i := range servers {
		await(t, "an open peer", func() bool { return client.Peers()[i].Open })
	}
	return client
}

func outgoing(session int) Outgoing {
	r := Request{Session: fmt.Sprint("scp;", session), Realm: server.Realm, ServiceContext: "32276@3gpp.org", Type: Initial, Multiple: true}
	return Outgoing{Request: r, Origin: node, EndToEnd: uint32(session)}
}

func wantAnswerFrom(t *testing.T, c *Client, out Outgoing, host string) {
	t.Helper()
	if a, err := c.Do(t.Context(), out); err != nil || a.Origin.Host != host || a.Result != Success || a.Granted != 30 {
		t.Fatalf("got %+v and %v, want a grant from %s", a, err, host)
	}
}

// manualPeer is the far end of a client's connection, which a test moves by hand.
type manualPeer struct {
	*stream
	t *testing.T
}

func startWithManualPeer(t *testing.T, c Config) (_ *Client, accept func() manualPeer) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	c.Peers = []Peer{{Endpoint: Endpoint{Transport: TCP, Address: listener.Addr().String()}}}
	client := start(t, c)
	context.AfterFunc(t.Context(), func() { listener.Close() })
	return client, func() manualPeer {
		conn, err := listener.Accept()
		check(t, err)
		context.AfterFunc(t.Context(), func() { conn.Close() })
		return manualPeer{newStream(conn), t}
	}
}

func (p manualPeer) send(m Message) { p.t.Helper(); check(p.t, p.write([]Message{m})) }

func (p manualPeer) receive() Message {
	p.t.Helper()
	m, err := p.read()
	check(p.t, err)
	return m
}

// answerCER accepts the capabilities exchange, and returns the request.
func (p manualPeer) answerCER() Message {
	p.t.Helper()
	request := p.receive()
	p.send(request.answer(server, Success, authApplication()))
	return request
}
