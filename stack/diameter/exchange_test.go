package diameter

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam/avp"
)

func TestPriorityAndWeight(t *testing.T) {
	const sessions = 800
	light, heavy, spare := serve(t, "light", Peer{}, nil), serve(t, "heavy", Peer{Weight: 3}, nil), serve(t, "spare", Peer{Priority: 1}, nil)
	one, other := connect(t, Config{}, light, heavy, spare), connect(t, Config{}, spare, heavy, light)
	shares := map[string]int{}
	for session := range sessions {
		a, err := one.Do(t.Context(), outgoing(session))
		check(t, err)
		shares[a.Origin.Host]++
		if session%10 == 0 {
			wantAnswerFrom(t, other, outgoing(session), a.Origin.Host)
		}
	}
	// The bounds are six standard deviations from a quarter.
	if shares["spare"] > 0 || shares["light"] < 125 || shares["light"] > 275 {
		t.Errorf("the shares are %v", shares)
	}
	check(t, errors.Join(light.Close(), heavy.Close()))
	wantAnswerFrom(t, one, outgoing(1), "spare")
}

func TestFailover(t *testing.T) {
	for name, behave := range map[string]behaviour{
		"dropped": dropping, "too busy": resulting(TooBusy), "cannot deliver": resulting(UnableToDeliver), "silent": silent,
		"loop": resulting(loopDetected),
	} {
		t.Run(name, func(t *testing.T) {
			first, second := serve(t, "first", Peer{}, behave), serve(t, "second", Peer{Priority: 1}, nil)
			out := outgoing(7)
			if name == "silent" {
				out.RetryAfter = time.Millisecond
			}
			wantAnswerFrom(t, connect(t, Config{}, first, second), out, "second")
			original, repeat := (<-first.seen).Message, (<-second.seen).Message
			if original.Repeated() || repeat.Repeated() != (name == "dropped" || name == "silent") || !slices.Equal(original[16:], repeat[16:]) {
				t.Errorf("only the hop should differ, and the T flag if no answer came:\n%x\n%x", original, repeat)
			}
		})
	}
}

func TestSessionStaysWithItsServer(t *testing.T) {
	first, second := serve(t, "first", Peer{}, nil), serve(t, "second", Peer{Priority: 1}, nil)
	c, out := connect(t, Config{}, first, second), outgoing(1)
	out.Server = "Second"
	wantAnswerFrom(t, c, out, "second")
	if got := (<-second.seen).DestinationHost; got != out.Server {
		t.Errorf("Destination-Host is %q", got)
	}

	check(t, second.Close())
	await(t, "the peer to go", func() bool { return !c.Peers()[1].Open })
	if _, err := c.Do(t.Context(), out); !errors.Is(err, ErrNotSent) {
		t.Errorf("a session that may not move got %v", err)
	}
	out.Movable = true
	wantAnswerFrom(t, c, out, "first")
	if got := (<-first.seen).DestinationHost; got != "" {
		t.Errorf("a session that has moved has Destination-Host %q", got)
	}
}

func TestServerBehindAnAgent(t *testing.T) {
	agent := serve(t, "agent", Peer{}, func(c *Connection, r *Received, self Identity) {
		resulting(map[string]Result{"gone": UnableToDeliver, "": Success}[r.DestinationHost])(c, r, self)
	})
	c, out := connect(t, Config{}, agent), outgoing(1)
	out.Server = "gone"
	if a, err := c.Do(t.Context(), out); err != nil || a.Result != UnableToDeliver {
		t.Errorf("got %+v and %v", a, err)
	}
	out.Movable = true
	wantAnswerFrom(t, c, out, "agent")
}

func TestLostRequestIsNotTakenForRefused(t *testing.T) {
	c := connect(t, Config{}, serve(t, "first", Peer{}, dropping), serve(t, "second", Peer{Priority: 1}, resulting(TooBusy)))
	if _, err := c.Do(t.Context(), outgoing(1)); !errors.Is(err, ErrLost) {
		t.Errorf("got %v", err)
	}
}

func TestARefusedCopyDoesNotEndTheWaitForTheOriginal(t *testing.T) {
	var c *Client
	connected := make(chan struct{})
	slow := serve(t, "slow", Peer{}, func(conn *Connection, r *Received, self Identity) {
		<-connected
		await(t, "the copy to be refused", func() bool { return c.Peers()[1].Answers == 1 })
		resulting(Success)(conn, r, self)
	})
	c = connect(t, Config{}, slow, serve(t, "other", Peer{Priority: 1}, resulting(ApplicationUnsupported)))
	close(connected)
	out := outgoing(1)
	out.RetryAfter = time.Millisecond
	if a, err := c.Do(t.Context(), out); err != nil || a.Result != Success {
		t.Errorf("got %+v and %v", a, err)
	}
}

func TestPendingRequestsAreBounded(t *testing.T) {
	s := serve(t, server.Host, Peer{}, silent)
	c, ended := connect(t, Config{MaxPending: 3}, s), make(chan error)
	ctx, cancel := context.WithCancel(t.Context())
	for session := range 3 {
		go func() { _, err := c.Do(ctx, outgoing(session)); ended <- err }()
		<-s.seen
	}
	if _, err := c.Do(ctx, outgoing(3)); !errors.Is(err, ErrNotSent) {
		t.Errorf("the request over the limit got %v", err)
	}
	cancel()
	for range 3 {
		if err := <-ended; !errors.Is(err, ErrSilent) {
			t.Errorf("got %v", err)
		}
	}
	if waiting := len(c.peers[0].state.Load().link.waiting); c.Pending() != 0 || waiting != 0 {
		t.Errorf("%d requests are pending, and the link remembers %d", c.Pending(), waiting)
	}
}

func TestFirstRequestWaitsForTheFirstConnection(t *testing.T) {
	wantAnswerFrom(t, start(t, Config{Peers: []Peer{serve(t, server.Host, Peer{}, nil).Peer}}), outgoing(1), server.Host)
	if _, err := start(t, Config{}).Do(t.Context(), outgoing(1)); !errors.Is(err, ErrNotSent) {
		t.Errorf("without peers, got %v", err)
	}
}

func TestARequestIsSentAtMostOnce(t *testing.T) {
	for name, c := range map[string]struct {
		behave behaviour
		repeat bool
		want   error
		sent   [2]uint64
	}{
		"dropped":      {dropping, false, ErrLost, [2]uint64{1, 0}},
		"silent":       {silent, false, ErrSilent, [2]uint64{1, 0}},
		"a new leader": {nil, true, ErrLost, [2]uint64{0, 0}},
		"too busy":     {resulting(TooBusy), false, nil, [2]uint64{1, 1}},
	} {
		t.Run(name, func(t *testing.T) {
			first := serve(t, "first", Peer{}, c.behave)
			client, out := connect(t, Config{}, first, serve(t, "second", Peer{Priority: 1}, nil)), outgoing(1)
			out.AtMostOnce, out.Repeat, out.RetryAfter = true, c.repeat, time.Nanosecond
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			if name == "silent" {
				go func() { <-first.seen; cancel() }()
			}
			_, err := client.Do(ctx, out)
			if sent := [2]uint64{client.Peers()[0].Requests, client.Peers()[1].Requests}; !errors.Is(err, c.want) || sent != c.sent {
				t.Errorf("got %v after %v requests, want %v after %v", err, sent, c.want, c.sent)
			}
		})
	}
}

func TestASessionKeepsItsOriginHost(t *testing.T) {
	s := serve(t, server.Host, Peer{}, nil)
	c, out := connect(t, Config{}, s), outgoing(1)
	out.Session = ";1;2;3"
	for _, origin := range []struct{ session, host, routeRecord string }{{"", node.Host, ""}, {"n2.example.net", "n2.example.net", "n2.example.net"}} {
		out.SessionOrigin = origin.session
		wantAnswerFrom(t, c, out, server.Host)
		got := <-s.seen
		if routeRecord := got.Message.fields().text(avp.RouteRecord); got.Origin.Host != origin.host || got.Session != origin.host+";1;2;3" || routeRecord != origin.routeRecord {
			t.Errorf("got %s from %s with Route-Record %q, want %+v", got.Session, got.Origin.Host, routeRecord, origin)
		}
	}
}

func TestAnOrderIsAnsweredInTheNameThatItWasSentTo(t *testing.T) {
	_, accept := startWithManualPeer(t, Config{Obey: func(_ context.Context, _ Order, session string) Result {
		return map[string]Result{"live": Success, "gone": UnknownSession}[session]
	}})
	p := accept()
	p.answerCER()
	for session, want := range map[string]string{"live": "n2.example.net", "gone": node.Host} {
		p.send(newRequest(uint32(Abort), creditControl, text(avp.SessionID, session), text(avp.DestinationHost, "n2.example.net")))
		if got := p.receive().fields().origin().Host; got != want {
			t.Errorf("%s answered for the session that is %s", got, session)
		}
	}
}
