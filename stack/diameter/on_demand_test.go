package diameter

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// receiveDPR has the first peer send a DPR, and waits until the client has stopped its attempts to connect.
func receiveDPR(t *testing.T, s *testServer, c *Client, cause uint32) {
	t.Helper()
	await(t, "one connection", func() bool { return c.Peers()[0].Open && len(s.Connections()) == 1 })
	conn := s.Connections()[0]
	_, err := conn.link.ask(t.Context(), newRequest(diam.DisconnectPeer, baseApplication, unsigned(avp.DisconnectCause, cause)))
	check(t, err)
	conn.Drop()
	awaitProblem(t, c, "only when it has a request")
}

func wantNoAttempt(t *testing.T, c *Client, connections uint64) {
	t.Helper()
	time.Sleep(20 * c.config.Reconnect) // a slow machine can only make this pass
	if got := c.Peers()[0]; got.Open || got.Connections != connections {
		t.Fatalf("got %+v, want it closed after %d connections", got, connections)
	}
}

func wantNotSent(t *testing.T, c *Client) {
	t.Helper()
	if _, err := c.Do(t.Context(), outgoing(9)); !errors.Is(err, ErrNotSent) {
		t.Fatalf("got %v, want %v", err, ErrNotSent)
	}
}

func TestAnIdlePeerIsConnectedToOnlyForARequest(t *testing.T) {
	s := serve(t, server.Host, Peer{}, nil)
	c := connect(t, Config{Reconnect: 5 * time.Millisecond}, s)
	receiveDPR(t, s, c, doNotWantToTalk)
	awaitProblem(t, c, "Disconnect-Cause 2 (DO_NOT_WANT_TO_TALK_TO_YOU)")
	wantNoAttempt(t, c, 1)
	wantAnswerFrom(t, c, outgoing(1), server.Host)

	receiveDPR(t, s, c, doNotWantToTalk) // within Tc of that request
	wantNotSent(t, c)
	wantNoAttempt(t, c, 2)
}

func TestABusyPeerIsLeftAloneForTc(t *testing.T) {
	s := serve(t, server.Host, Peer{}, nil)
	c := connect(t, Config{Reconnect: 5 * time.Millisecond}, s)
	receiveDPR(t, s, c, busy)
	wantNotSent(t, c)
	c.ConnectOnDemand()
	wantNoAttempt(t, c, 1)
}

func TestAfterTcOnlyARequestBringsAPeerBack(t *testing.T) {
	for _, cause := range []uint32{busy, doNotWantToTalk} {
		first, spare := serve(t, "first", Peer{}, nil), serve(t, "spare", Peer{Priority: 1}, nil)
		c := startWithTc(t, Config{Reconnect: 5 * time.Millisecond, Peers: []Peer{first.Peer, spare.Peer}}, 0)
		await(t, "the spare", func() bool { return c.Peers()[1].Open })
		receiveDPR(t, first, c, cause)
		held := outgoing(1)
		held.Server = "spare"
		wantAnswerFrom(t, c, held, "spare")
		wantNoAttempt(t, c, 1)

		wantAnswerFrom(t, c, outgoing(2), "spare") // it does not wait for the better peer
		await(t, "the first peer", func() bool { return c.Peers()[0].Open })
		wantAnswerFrom(t, c, outgoing(3), "first")

		receiveDPR(t, first, c, cause)
		c.ConnectOnDemand()
		await(t, "the first peer", func() bool { return c.Peers()[0].Open })
	}
}

func TestAnIdlePeerIsLeftAloneWhileAnotherServes(t *testing.T) {
	first, spare := serve(t, "first", Peer{}, nil), serve(t, "spare", Peer{Priority: 1}, nil)
	c := connect(t, Config{Reconnect: 5 * time.Millisecond}, first, spare)
	receiveDPR(t, first, c, doNotWantToTalk)
	wantAnswerFrom(t, c, outgoing(1), "spare")
	wantNoAttempt(t, c, 1)

	held := outgoing(2)
	held.Server, held.Movable = "first", true
	wantAnswerFrom(t, c, held, "first")
}

// A follower has had no request since the DPR. When it leads, the peer may hold sessions that the last leader opened.
func TestARequestWaitsForThePeerThatHasItsSession(t *testing.T) {
	held, repeated := outgoing(1), outgoing(2)
	held.Server, held.Movable = "first", true
	repeated.Repeat = true
	for _, request := range []Outgoing{held, repeated} {
		first, spare := serve(t, "first", Peer{}, nil), serve(t, "spare", Peer{Priority: 1}, nil)
		c := startWithTc(t, Config{Reconnect: 5 * time.Millisecond, Peers: []Peer{first.Peer, spare.Peer}}, 0)
		await(t, "the spare", func() bool { return c.Peers()[1].Open })
		receiveDPR(t, first, c, busy)
		wantAnswerFrom(t, c, request, "first")
	}
}

func TestARequestTakesThePeerThatConnectsFirst(t *testing.T) {
	s := serve(t, server.Host, Peer{}, nil)
	c := connect(t, Config{}, s)
	endless := &peer{client: c, tried: make(chan struct{})}
	endless.state.Store(&peerState{problem: connecting})
	both := &Client{peers: []*peer{endless, c.peers[0]}}
	x := &exchange{Outgoing: outgoing(1), client: both, replies: make(chan reply, 4)}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	if !x.nextOnceConnected(ctx) {
		t.Error("it waited for a peer that never connects")
	}
}

// hang makes a peer one whose attempt to connect never ends.
func hang(c *Client, host string, priority uint16) {
	p := &peer{Peer: Peer{Priority: priority, Weight: 1}, client: c, tried: make(chan struct{})}
	close(p.tried)
	p.state.Store(&peerState{host: host, relay: true, onDemand: &onDemand{demanded: make(chan struct{}, 1), tried: make(chan struct{})}})
	c.peers = append(c.peers, p)
}

func TestARequestThatEndsWhileItWaitsIsNotSent(t *testing.T) {
	spare := serve(t, "spare", Peer{Priority: 1}, nil)
	c, held := connect(t, Config{}, spare), outgoing(1)
	hang(c, "first", 0)
	held.Server, held.Movable = "first", true
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		<-c.peers[1].state.Load().onDemand.demanded
		cancel()
	}()
	if _, err := c.Do(ctx, held); !errors.Is(err, ErrNotSent) || c.Peers()[0].Requests != 0 {
		t.Errorf("got %v, and the spare has had %d requests", err, c.Peers()[0].Requests)
	}
}

func TestARequestWaitsForNoOtherPeerThanItsOwn(t *testing.T) {
	own := serve(t, "own", Peer{Priority: 1}, nil)
	c, held := startWithTc(t, Config{Peers: []Peer{own.Peer}}, 0), outgoing(1)
	receiveDPR(t, own, c, busy)
	hang(c, "relay", 0)
	held.Server = "own"
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if a, err := c.Do(ctx, held); err != nil || a.Origin.Host != "own" {
		t.Errorf("got %+v and %v", a, err)
	}
}
