package diameter

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"scpnode/internal/lab/testkit"
)

func awaitProblem(t *testing.T, c *Client, problem string) {
	t.Helper()
	await(t, problem, func() bool { return strings.Contains(c.Peers()[0].Problem, problem) })
}

func TestTLS(t *testing.T) {
	own, err := tls.LoadX509KeyPair(testkit.SelfSigned(t, server.Host))
	check(t, err)
	trusted := x509.NewCertPool()
	trusted.AddCert(own.Leaf)
	s := serve(t, server.Host, Peer{Endpoint: Endpoint{Transport: TLS, TLS: &tls.Config{Certificates: []tls.Certificate{own}}}}, nil)

	s.TLS = &tls.Config{RootCAs: trusted, ServerName: server.Host}
	wantAnswerFrom(t, connect(t, Config{}, s), outgoing(1), server.Host)
	s.TLS = &tls.Config{RootCAs: trusted, ServerName: "other.example.net"}
	awaitProblem(t, start(t, Config{Peers: []Peer{s.Peer}}), "certificate is valid for")
}

func TestSCTP(t *testing.T) {
	if !testkit.KernelSCTP(t) {
		return
	}
	s := serve(t, server.Host, Peer{Endpoint: Endpoint{Transport: SCTP}}, nil)
	c := connect(t, Config{}, s)
	wantAnswerFrom(t, c, outgoing(1), server.Host)
	s.Connections()[0].Drop()
	await(t, "a second association", func() bool { return c.Peers()[0].Connections == 2 })
	wantAnswerFrom(t, c, outgoing(2), server.Host)
}

func TestEveryLocalAddressIsAdvertised(t *testing.T) {
	if !testkit.IsolatedSCTP(t) {
		return
	}
	listener, accept, err := Endpoint{Transport: SCTP, Address: "127.0.0.1:0"}.listen(t.Context())
	check(t, err)
	defer listener.Close()
	start(t, Config{Peers: []Peer{{Endpoint: Endpoint{Transport: SCTP, Address: listener.Addr().String()}}}})
	w, err := accept()
	check(t, err)
	defer w.Close()
	cer, err := w.read()
	check(t, err)
	var got []string
	for a := range cer.fields().all(avp.HostIPAddress) {
		got = append(got, fmt.Sprintf("%x", a.data()))
	}
	slices.Sort(got)
	if want := []string{"00017f000001", "00017f000002"}; !slices.Equal(got, want) {
		t.Errorf("the CER has the addresses %v, want %v", got, want)
	}
}

func TestCapabilitiesAreChecked(t *testing.T) {
	for problem, answer := range map[string]func(Message) Message{
		"refused n1.example.net with result 3010": func(m Message) Message { return m.answer(server, 3010) },
		"offers applications [3]":                 func(m Message) Message { return m.answer(server, Success, unsigned(avp.AuthApplicationID, 3)) },
		"in place of a CEA": func(Message) Message {
			return newRequest(diam.AbortSession, creditControl, text(avp.SessionID, "scp;1"))
		},
		"Hop-by-Hop": func(m Message) Message {
			m.setHopByHop(m.hopByHop() + 1)
			return m.answer(server, Success, authApplication())
		},
		"version 72": func(Message) Message { return Message("HTTP/1.1 400 Bad Request\r\n") },
	} {
		c, accept := startWithManualPeer(t, Config{})
		p := accept()
		p.send(answer(p.receive()))
		awaitProblem(t, c, problem)
	}
	s := serve(t, server.Host, Peer{Host: "other.example.net"}, nil)
	awaitProblem(t, start(t, Config{Peers: []Peer{s.Peer}}), `calls itself "ocs.example.net"`)
}

func TestRelaysAndVendorApplicationsWillDo(t *testing.T) {
	for _, offer := range []*diam.AVP{
		unsigned(avp.AuthApplicationID, relayApplication), unsigned(avp.AcctApplicationID, relayApplication),
		group(avp.VendorSpecificApplicationID, unsigned(avp.VendorID, vendor3GPP), authApplication()),
	} {
		c, accept := startWithManualPeer(t, Config{})
		p := accept()
		p.send(p.receive().answer(server, Success, offer))
		await(t, "an open peer", c.Open)
	}
}

func TestWatchdogDropsASilentPeer(t *testing.T) {
	c, accept := startWithManualPeer(t, Config{Watchdog: 20 * time.Millisecond})
	p := accept()
	p.answerCER()
	if m := p.receive(); m.command() != diam.DeviceWatchdog {
		t.Fatalf("got command %d, want a watchdog request", m.command())
	}
	awaitProblem(t, c, "did not answer the watchdog")
	if _, err := p.read(); err == nil {
		t.Error("the watchdog request was repeated")
	}
	accept().answerCER()
	awaitProblem(t, c, "on reopening")
	if got := c.Peers()[0].Connections; got != 1 {
		t.Errorf("%d connections were put into service, want only the first", got)
	}
}

func TestWatchdogKeepsAPeerThatAnswers(t *testing.T) {
	_, accept := startWithManualPeer(t, Config{Watchdog: 500 * time.Millisecond})
	p := accept()
	p.answerCER()
	for range 2 {
		p.send(p.receive().answer(server, Success))
	}
}

func TestServersRequestsAreAnswered(t *testing.T) {
	obey := func(_ context.Context, order Order, session string) Result {
		if order == Reauthorise && session == "scp;1" {
			return LimitedSuccess
		}
		return UnknownSession
	}
	c, accept := startWithManualPeer(t, Config{Obey: obey})
	p, session := accept(), text(avp.SessionID, "scp;1")
	messages := []Message{p.answerCER()}
	for i, step := range []struct {
		request Message
		want    Result
	}{
		{newRequest(diam.Accounting, creditControl, session), CommandUnsupported},
		{newRequest(diam.ReAuth, 16777238, session), ApplicationUnsupported},
		{newRequest(diam.ReAuth, creditControl), MissingAVP},
		{newRequest(diam.ReAuth, creditControl, session, group(avp.ProxyInfo, text(avp.ProxyHost, "dra.example.net"))), LimitedSuccess},
		{newRequest(diam.AbortSession, creditControl, session), UnknownSession},
		{newRequest(diam.DeviceWatchdog, baseApplication), Success},
	} {
		step.request.setHopByHop(uint32(i))
		p.send(step.request)
		m := p.receive()
		messages = append(messages, m)
		if m.fields().result() != step.want || m.hopByHop() != uint32(i) || m.isRequest() {
			t.Errorf("step %d: got result %d for request %d, want %d", i, m.fields().result(), m.hopByHop(), step.want)
		}
	}
	p.send(append(newRequest(999, 77), 0xff, 0xff, 0xff, 0xff).sealed())
	if got := p.receive().fields().result(); got != CommandUnsupported {
		t.Errorf("an unknown command with a damaged body got %d", got)
	}

	go c.Close()
	messages = append(messages, p.receive())
	read := testkit.TsharkDiameter(t, messages...)
	wantFields(t, read[0], "cmd.code=257", "Origin-Host=n1.example.net", "Origin-Realm=example.net", "Host-IP-Address.IPv4=127.0.0.1",
		"Product-Name=scpnode", "Supported-Vendor-Id=10415", "Auth-Application-Id=4", "Origin-State-Id=")
	wantFields(t, read[1], "Result-Code=3001", "flags.error=1", "Session-Id=scp;1", "Origin-Host=n1.example.net")
	wantFields(t, read[4], "Result-Code=2002", "flags.error=0", "Proxy-Host=dra.example.net")
	wantFields(t, read[7], "cmd.code=282", "flags.request=1", "Disconnect-Cause=0")
}

func TestPeerDisconnects(t *testing.T) {
	c, accept := startWithManualPeer(t, Config{})
	p := accept()
	p.answerCER()
	await(t, "an open peer", c.Open)
	p.send(newRequest(diam.DisconnectPeer, baseApplication, unsigned(avp.DisconnectCause, rebooting)))
	if got := p.receive().fields().result(); got != Success {
		t.Fatalf("got result %d", got)
	}
	if _, err := c.Do(t.Context(), outgoing(1)); !errors.Is(err, ErrNotSent) {
		t.Errorf("a request to a parting peer got %v", err)
	}
	check(t, p.Close())
	awaitProblem(t, c, "Disconnect-Cause 0")
	accept().answerCER()
	await(t, "an open peer", c.Open)
}

func TestOversizeMessageEndsTheConnection(t *testing.T) {
	c, accept := startWithManualPeer(t, Config{})
	p := accept()
	p.answerCER()
	huge := newRequest(diam.DeviceWatchdog, baseApplication)
	huge[1] = 0xff
	p.send(huge)
	awaitProblem(t, c, "is not from 20 to 65536")
}

func TestPeerThatDoesNotReadIsDropped(t *testing.T) {
	c, accept := startWithManualPeer(t, Config{})
	accept().answerCER()
	await(t, "an open peer", c.Open)
	for l := c.peers[0].state.Load().link; l.ctx.Err() == nil; {
		l.send(make(Message, MaxMessage))
	}
	awaitProblem(t, c, "over 8 MiB unread")
}
