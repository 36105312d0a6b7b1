package ocs

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"scpnode/stack/diameter"
)

type client struct {
	*diameter.Client
	t *testing.T
}

func start(t *testing.T, config Config) (*Server, client) {
	t.Helper()
	config.At = diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"}
	s, err := Start(config)
	if err != nil {
		t.Fatal(err)
	}
	config.At.Address = s.Addr().String()
	c := diameter.NewClient(diameter.Config{
		Self: diameter.Identity{Host: "n1", Realm: "example.net"}, Peers: []diameter.Peer{{Endpoint: config.At}},
		Watchdog: time.Minute, Reconnect: time.Second, MaxPending: 10, Log: slog.New(slog.DiscardHandler),
	})
	t.Cleanup(func() { c.Close(); s.Close() })
	return s, client{c, t}
}

type request struct {
	session          string
	kind             diameter.RequestType
	number, used, id uint32
	repeat           bool
}

func (c client) ask(r request) diameter.Answer {
	c.t.Helper()
	asked := diameter.Request{Session: r.session, Type: r.kind, Number: r.number, Used: r.used, Requested: 30, MSISDN: "44"}
	a, err := c.Do(c.t.Context(), diameter.Outgoing{
		Request: asked, Origin: diameter.Identity{Host: "n1"}, EndToEnd: r.id, Repeat: r.repeat,
	})
	if err != nil {
		c.t.Fatal(err)
	}
	return a
}

func TestBalance(t *testing.T) {
	s, c := start(t, Config{Balances: map[string]int64{"44": 50}})
	for i, step := range []struct {
		request
		result  diameter.Result
		granted uint32
		final   bool
		after   Account
	}{
		{request{"a", diameter.Initial, 0, 0, 1, false}, 2001, 30, false, Account{50, 30}},
		{request{"b", diameter.Initial, 0, 0, 2, false}, 2001, 20, true, Account{50, 50}},
		{request{"c", diameter.Initial, 0, 0, 3, false}, 4012, 0, false, Account{50, 50}},
		{request{"b", diameter.Termination, 1, 5, 4, false}, 2001, 0, false, Account{45, 30}},
		{request{"a", diameter.Update, 1, 30, 5, false}, 2001, 15, true, Account{15, 15}},
		{request{"a", diameter.Update, 1, 30, 5, true}, 2001, 15, true, Account{15, 15}},
		{request{"c", diameter.Update, 1, 9, 6, false}, 5002, 0, false, Account{15, 15}},
	} {
		if a := c.ask(step.request); a.Result != step.result || a.Granted != step.granted || a.Final != step.final || s.Account("44") != step.after {
			t.Errorf("step %d: got %+v and %+v", i, a, s.Account("44"))
		}
	}
}

// Other tests rely on an empty list of faults, so each must be shown to appear.
func TestFaultsAreNoticed(t *testing.T) {
	s, c := start(t, Config{Balance: 1000})
	for want, second := range map[string]request{
		"out of sequence":        {kind: diameter.Update, number: 2, id: 2},
		"is out of sequence":     {kind: diameter.Initial, id: 2, repeat: true},
		"without the T flag":     {kind: diameter.Initial, id: 1},
		"identifiers of another": {kind: diameter.Update, number: 1, id: 1, repeat: true},
		"does not allow it":      {kind: diameter.Initial, number: 1, id: 2},
	} {
		second.session = want
		c.ask(request{session: want, kind: diameter.Initial, id: 1})
		c.ask(second)
		if all := s.Sessions(""); !strings.Contains(strings.Join(all[len(all)-1].Faults, ""), want) {
			t.Errorf("the faults are %q, want %q", all[len(all)-1].Faults, want)
		}
	}
}

func TestOverlapIsNoticed(t *testing.T) {
	answer, seen, done := make(chan struct{}), make(chan Seen, 2), make(chan diameter.Answer)
	s, c := start(t, Config{Balance: 1000, Failures: []Failure{{Until: answer, Times: 1}}, Saw: func(s Seen) { seen <- s }})
	go func() { done <- c.ask(request{session: "a", kind: diameter.Initial, id: 1}) }()
	<-seen
	c.ask(request{session: "a", kind: diameter.Update, number: 1, id: 2})
	close(answer)
	<-done
	if faults := s.Sessions("44")[0].Faults; len(faults) != 1 || faults[0] != "request 1 overlaps the one before" {
		t.Errorf("the faults are %q", faults)
	}
}

func FuzzParseFailure(f *testing.F) {
	for text, want := range map[string]Failure{
		"update=5012": {On: diameter.Update, Result: 5012}, "any=3s": {Delay: 3 * time.Second},
		"initial=silence:2": {On: diameter.Initial, Kind: Silence, Times: 2},
	} {
		if got, err := ParseFailure(text); err != nil || got != want {
			f.Errorf("%s: got %+v and %v", text, got, err)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got, err := ParseFailure(text); err == nil && (got.Times < 0 || got.Kind == "" && got.Result == 0 && got.Delay <= 0) {
			t.Errorf("%q gives %+v, which does nothing", text, got)
		}
	})
}
