package admin

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"scpnode/cluster"
	"scpnode/internal/recent"
	"scpnode/internal/server/config"
)

const (
	// configName is the name of the configuration's token, and so of no other.
	configName        = "config"
	defaultConfigRate = 50_000

	// An address may send this many wrong tokens at once, and then this many a second.
	failureBurst, failureRate = 100, 10
	// maxTracked bounds each of the authenticator's tables.
	maxTracked = 4096
)

// authenticator finds a request's token, and limits the rate of requests and of wrong tokens.
type authenticator struct {
	configToken cluster.Token
	configHash  cluster.TokenHash
	find        func(ctx context.Context, text string) (cluster.Token, error)
	now         func() time.Time
	log         *slog.Logger
	warn        rate.Sometimes

	mu       sync.Mutex
	requests recent.Map[cluster.TokenHash, *rate.Limiter]
	failures recent.Map[netip.Prefix, *rate.Limiter]
	accepted recent.Map[tokenUse, bool]
	turns    recent.Map[string, *Pool] // by the name of a token with a scope
}

type tokenUse struct {
	from netip.Prefix
	hash cluster.TokenHash
}

func newAuthenticator(settings config.Admin, find func(context.Context, string) (cluster.Token, error), log *slog.Logger) *authenticator {
	return &authenticator{
		configToken: cluster.Token{Name: configName, Role: cluster.Admin, Rate: cmp.Or(settings.TokenRate, defaultConfigRate)},
		configHash:  settings.TokenHash, find: find, now: time.Now, log: log, warn: rate.Sometimes{Interval: 10 * time.Second},
		requests: recent.NewMap[cluster.TokenHash, *rate.Limiter](maxTracked),
		failures: recent.NewMap[netip.Prefix, *rate.Limiter](maxTracked),
		accepted: recent.NewMap[tokenUse, bool](maxTracked),
		turns:    recent.NewMap[string, *Pool](maxTracked),
	}
}

// authenticate returns the request's token, if that is good and within its rate.
func (a *authenticator) authenticate(r *http.Request) (cluster.Token, error) {
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if text = strings.TrimSpace(text); !strings.EqualFold(scheme, "Bearer") || text == "" {
		return cluster.Token{}, Problemf(http.StatusUnauthorized, "send a token in the header Authorization: Bearer TOKEN")
	}
	use := tokenUse{networkOf(r), cluster.HashToken(text)}
	if a.lockedOut(use) {
		return cluster.Token{}, tooManyFailures()
	}
	token, err := a.configToken, error(nil)
	if subtle.ConstantTimeCompare(use.hash[:], a.configHash[:]) != 1 {
		token, err = a.find(r.Context(), text)
	}
	switch {
	case errors.Is(err, cluster.ErrNoToken):
		return cluster.Token{}, a.countFailure(use, Problemf(http.StatusUnauthorized, "the token is wrong, or has been revoked"))
	case err != nil:
		return cluster.Token{}, err
	case token.Expired(a.now()):
		expired := Problemf(http.StatusUnauthorized, "the token %q expired at %s", token.Name, token.Expires.Format(time.RFC3339))
		return cluster.Token{}, a.countFailure(use, expired)
	}
	return token, a.countRequest(use, token)
}

// lockedOut reports whether an address has sent too many wrong tokens. A token that has worked from there still
// does, so that one broken client behind a proxy cannot lock the others out.
func (a *authenticator) lockedOut(use tokenUse) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	failures := a.failures.Value(use.from)
	return failures != nil && failures.TokensAt(a.now()) < 1 && !a.accepted.Value(use)
}

func (a *authenticator) countFailure(use tokenUse, refusal *Problem) error {
	a.warn.Do(func() { a.log.Warn("refused a token", "from", use.from.Addr(), "because", refusal.Detail) })
	a.mu.Lock()
	defer a.mu.Unlock()
	if !allow(&a.failures, use.from, failureRate, failureBurst, a.now()) {
		return tooManyFailures()
	}
	return refusal
}

func (a *authenticator) countRequest(use tokenUse, token cluster.Token) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.accepted.Put(use, true)
	if !allow(&a.requests, use.hash, token.Rate, token.Rate, a.now()) {
		p := Problemf(http.StatusTooManyRequests, "the token %q is over its rate of %d requests a second", token.Name, token.Rate)
		p.Type = overRate
		return p
	}
	return nil
}

func allow[K comparable](limiters *recent.Map[K, *rate.Limiter], key K, perSecond, burst uint32, now time.Time) bool {
	limiter := limiters.Value(key)
	if limiter == nil {
		limiter = rate.NewLimiter(rate.Limit(perSecond), int(burst))
	}
	limiters.Put(key, limiter)
	return limiter.AllowN(now, 1)
}

func tooManyFailures() *Problem {
	return Problemf(http.StatusTooManyRequests, "too many wrong tokens have come from this address")
}

// networkOf takes an IPv6 /64 as one address, since one host can use all of it.
func networkOf(r *http.Request) netip.Prefix {
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // whatever has no address shares one limit
	address := from.Addr().Unmap()
	network, _ := address.Prefix(min(64, address.BitLen()))
	return network
}

// Caller is the token that a request came with.
type Caller = cluster.Token

type callerKey struct{}

func withCaller(ctx context.Context, caller Caller) context.Context {
	return cluster.WithAuthor(context.WithValue(ctx, callerKey{}, caller), caller.Name)
}

// CallerOf returns the zero Caller on a route that takes no token.
func CallerOf(r *http.Request) Caller {
	caller, _ := r.Context().Value(callerKey{}).(Caller)
	return caller
}
