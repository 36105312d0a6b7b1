package gateway

import (
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"scpnode/services"
	"scpnode/stack/diameter"
)

// connected returns a connector of a cluster's node n1, and the OCS's end of its connection.
func connected(t *testing.T) (_ *connector, _ *diameter.Connection, await func(what string, done func() bool)) {
	at := diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"}
	ocs, err := diameter.Listen(t.Context(), at, diameter.Identity{Host: "ocs.example.net", Realm: "example.net"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { ocs.Close() })
	at.Address = ocs.Addr().String()
	c := settings{node: "n1", identity: (&Diameter{OriginRealm: "example.net"}).identity, client: diameter.Config{
		Peers: []diameter.Peer{{Endpoint: at}}, Watchdog: time.Hour, Reconnect: time.Hour, MaxPending: 1, Log: slog.New(slog.DiscardHandler),
	}}.start().(*connector)
	t.Cleanup(c.Close)
	await = func(what string, done func() bool) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(2 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("gave up waiting for %s: %+v", what, c.Peers())
			}
		}
	}
	await("the first connection", c.client.Open)
	return c, ocs.Connections()[0], await
}

func TestALeaderHandsRequestsOnWhileItsPeerIsReopening(t *testing.T) {
	c, ocs, await := connected(t)
	watchdogRequest := diameter.Message("\x01\x00\x00\x14\x80\x00\x01\x18" + strings.Repeat("\x00", 12))
	ocs.Send(watchdogRequest)
	await("the first watchdog request", c.client.Reopening)
	unreadable := services.OutboxEntry{Origin: "n1", Request: []byte{0xff}} // so that nothing is sent
	if err := c.Carry(unreadable, nil); !errors.Is(err, errCutOff) {
		t.Errorf("got %v, want %v", err, errCutOff)
	}
	ocs.Send(watchdogRequest)
	ocs.Send(watchdogRequest)
	await("the third", func() bool { return !errors.Is(c.Carry(unreadable, nil), errCutOff) })
}

func TestALeaderThatHandsARequestOnStillConnectsAgain(t *testing.T) {
	c, ocs, await := connected(t)
	ocs.Send(diameter.Message(
		"\x01\x00\x00\x20\x80\x00\x01\x1a" + strings.Repeat("\x00", 12) + // a Disconnect-Peer-Request
			"\x00\x00\x01\x11\x40\x00\x00\x0c\x00\x00\x00\x02")) // Disconnect-Cause 2
	await("the cause", func() bool { return strings.Contains(c.status().Peers[0].Problem, "DO_NOT_WANT_TO_TALK_TO_YOU") })
	if err := c.Carry(services.OutboxEntry{Origin: "n1"}, nil); !errors.Is(err, errCutOff) {
		t.Fatalf("got %v, want %v", err, errCutOff)
	}
	await("the second connection", c.client.Open)
}

func TestALeaderKeepsARequestThatNoOtherNodeCanSend(t *testing.T) {
	c, ocs, await := connected(t)
	ocs.Send(diameter.Message("\x01\x00\x00\x14\x80\x00\x01\x18" + strings.Repeat("\x00", 12)))
	await("the first watchdog request", c.client.Reopening)
	if err := c.Carry(services.OutboxEntry{Origin: "n1", Request: []byte{0xff}, LastResort: true}, nil); errors.Is(err, errCutOff) {
		t.Error("the leader declined it again")
	}
}

func TestANodeWithNoOpenPeerTakesAnothersRequestOnlyAsALastResort(t *testing.T) {
	c, ocs, await := connected(t)
	ocs.Send(diameter.Message(
		"\x01\x00\x00\x20\x80\x00\x01\x1a" + strings.Repeat("\x00", 12) + // a Disconnect-Peer-Request
			"\x00\x00\x01\x11\x40\x00\x00\x0c\x00\x00\x00\x01")) // Disconnect-Cause 1
	await("the cause", func() bool { return strings.Contains(c.status().Peers[0].Problem, "BUSY") })
	for _, lastResort := range []bool{false, true} {
		err := c.Carry(services.OutboxEntry{Origin: "n2", Request: []byte{0xff}, LastResort: lastResort}, nil)
		if declined := errors.Is(err, errCutOff); declined == lastResort {
			t.Errorf("with LastResort %v, got %v", lastResort, err)
		}
	}
}
