package admin

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/server/config"
)

// testAuthenticator has a clock that stands still, and two tokens beside the configuration's.
type testAuthenticator struct {
	*authenticator
	t     *testing.T
	clock time.Time
}

func newTestAuthenticator(t *testing.T) *testAuthenticator {
	g := &testAuthenticator{t: t, clock: time.Unix(2e9, 0)}
	tokens := map[string]cluster.Token{
		"slow":  {Name: "slow", Role: cluster.Read, Rate: 3},
		"brief": {Name: "brief", Role: cluster.Read, Rate: 1000, Expires: g.clock.Add(time.Hour)},
	}
	g.authenticator = newAuthenticator(config.Admin{TokenHash: cluster.HashToken("first")}, func(_ context.Context, text string) (cluster.Token, error) {
		if token, found := tokens[text]; found {
			return token, nil
		}
		return cluster.Token{}, cluster.ErrNoToken
	}, slog.New(slog.DiscardHandler))
	g.now = func() time.Time { return g.clock }
	return g
}

func (g *testAuthenticator) want(times int, from, token string, status int) {
	g.t.Helper()
	r := httptest.NewRequest(http.MethodGet, "/v1/node", nil)
	r.RemoteAddr = from + ":1234"
	r.Header.Set("Authorization", "Bearer "+token)
	for i := range times {
		got := http.StatusOK
		if _, err := g.authenticate(r); err != nil {
			got = new(API).problemOf(err).Status
		}
		if got != status {
			g.t.Fatalf("request %d with %q from %s got %d, want %d", i+1, token, from, got, status)
		}
	}
}

func TestEachTokenHasItsRate(t *testing.T) {
	g := newTestAuthenticator(t)
	g.want(3, "192.0.2.1", "slow", 200)
	g.want(200, "192.0.2.2", "slow", 429)
	g.want(defaultConfigRate, "192.0.2.2", "first", 200)
	g.want(1, "192.0.2.2", "first", 429)
	g.clock = g.clock.Add(time.Second)
	g.want(3, "192.0.2.2", "slow", 200)
}

func TestATokenExpires(t *testing.T) {
	g := newTestAuthenticator(t)
	g.clock = g.clock.Add(time.Hour - 1)
	g.want(1, "192.0.2.1", "brief", 200)
	g.clock = g.clock.Add(1)
	g.want(1, "192.0.2.1", "brief", 401)
}

func TestWrongTokensBarAnAddress(t *testing.T) {
	const host, neighbour, other = "[2001:db8::1]", "[2001:db8::2]", "[2001:db8:0:1::1]"
	g := newTestAuthenticator(t)
	g.want(1, host, "brief", 200)
	g.want(2*failureBurst, host, "", 401) // which is no guess
	g.want(failureBurst, host, "wrong", 401)
	g.want(1, neighbour, "wrong", 429)
	g.want(1, host, "first", 429) // a right guess looks like a wrong one
	g.want(1, host, "brief", 200)
	g.want(1, other, "first", 200)
	g.clock = g.clock.Add(time.Second)
	g.want(1, host, "first", 200)
	g.want(failureRate, host, "wrong", 401)
	g.want(1, host, "wrong", 429)
}
