package diameter

import (
	"errors"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// answeringAs is a proxy in front of a server, or a server that gives another name in its CEA.
func answeringAs(host string, result Result) behaviour {
	return func(c *Connection, r *Received, _ Identity) { resulting(result)(c, r, Identity{host, server.Realm}) }
}

// opened returns the second request of a session.
func opened(t *testing.T, c *Client) Outgoing {
	t.Helper()
	out := outgoing(1)
	a, err := c.Do(t.Context(), out)
	check(t, err)
	out.Type, out.Number, out.Server, out.Via = Termination, 1, a.Origin.Host, a.Via
	return out
}

func TestARestartedNodeDoesNotMoveASession(t *testing.T) {
	own, other := serve(t, "own", Peer{}, nil), serve(t, "other", Peer{Priority: 1}, nil)
	out := opened(t, connect(t, Config{}, own, other))
	check(t, own.Close())

	restarted := start(t, Config{Peers: []Peer{own.Peer, other.Peer}})
	if _, err := restarted.Do(t.Context(), out); !errors.Is(err, ErrNotSent) || len(other.seen) > 0 {
		t.Errorf("got %v, and the other server has had %d requests", err, len(other.seen))
	}
	out.Movable = true
	wantAnswerFrom(t, restarted, out, "other")
}

func TestOnlyARelayReplacesARelay(t *testing.T) {
	other := serve(t, "other", Peer{}, nil)
	c, out := connect(t, Config{}, other), outgoing(1)
	out.Server, out.Via = "own", hopOf(&peerState{host: "relay", relay: true}, "own")
	if _, err := c.Do(t.Context(), out); !errors.Is(err, ErrNotSent) {
		t.Errorf("a server got the request, with %v", err)
	}

	c, accept := startWithManualPeer(t, Config{})
	relay := accept()
	relay.send(relay.receive().answer(Identity{"relay2", server.Realm}, Success, unsigned(avp.AuthApplicationID, relayApplication)))
	go func() { _, _ = c.Do(t.Context(), out) }() // it gets no answer
	if got := relay.receive().fields().text(avp.DestinationHost); got != "own" {
		t.Errorf("Destination-Host is %q", got)
	}
}

func TestASessionStaysWithItsProxyWhileThatLives(t *testing.T) {
	first, second := serve(t, "first", Peer{}, answeringAs("ocs", Success)), serve(t, "second", Peer{Priority: 1}, answeringAs("ocs", Success))
	out := opened(t, connect(t, Config{}, second))
	c := connect(t, Config{}, first, second)
	if a, err := c.Do(t.Context(), out); err != nil || a.Via != (Hop{Host: "second", Proxy: true}) {
		t.Errorf("got %+v and %v", a, err)
	}
	check(t, second.Close())
	if a, err := c.Do(t.Context(), out); err != nil || a.Via.Host != "first" {
		t.Errorf("got %+v and %v", a, err)
	}
}

func TestAnotherServersUnknownSessionIsNotFinal(t *testing.T) {
	c, out := connect(t, Config{}, serve(t, "agent", Peer{}, answeringAs("other", UnknownSession))), outgoing(1)
	for sessionServer, want := range map[string]Result{"own": UnableToDeliver, "Other": UnknownSession} {
		out.Server = sessionServer
		if a, err := c.Do(t.Context(), out); err != nil || a.Result != want {
			t.Errorf("a session at %s got %+v and %v, want %d", sessionServer, a, err, want)
		}
	}
}

func TestAtStartASessionWaitsForItsPeerToConnect(t *testing.T) {
	c, out := connect(t, Config{}, serve(t, "other", Peer{}, nil)), outgoing(1)
	out.Server, out.Via, out.Movable = "own", Hop{Host: "own"}, true
	slow := &peer{client: c, tried: make(chan struct{})}
	slow.state.Store(&peerState{problem: connecting})
	c.peers = append(c.peers, slow)
	began := time.Now()
	wantAnswerFrom(t, c, out, "other")
	if waited := time.Since(began); waited < firstAttemptWait {
		t.Errorf("the session moved after %v", waited)
	}
}

func TestARedirectIsFollowedToAConfiguredPeer(t *testing.T) {
	for uri, want := range map[string]Result{
		"aaa://Named.example.net:3868;transport=tcp": Success, "aaas://named.example.net": Success, "aaa://stranger.example.net": redirectIndication,
	} {
		agent := serve(t, "agent", Peer{}, func(c *Connection, r *Received, self Identity) {
			c.Send(r.Message.answer(self, redirectIndication, text(avp.RedirectHost, "aaa://down.example.net"), text(avp.RedirectHost, uri)))
		})
		unnamed := serve(t, "unnamed", Peer{Priority: 1}, nil)
		c := connect(t, Config{}, agent, unnamed, serve(t, "named.example.net", Peer{Priority: 2}, nil))
		if a, err := c.Do(t.Context(), outgoing(1)); err != nil || a.Result != want || len(unnamed.seen) > 0 {
			t.Errorf("%s: got %+v and %v, want %d", uri, a, err, want)
		}
	}
}
