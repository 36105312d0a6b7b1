package diameter

import (
	"context"
	"hash/fnv"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// firstAttemptWait is how long, just after start-up, a request that could go elsewhere waits for its session's peer.
const firstAttemptWait = time.Second

// Hop is the peer that an answer came by.
type Hop struct {
	Host string
	// Proxy means that the peer is neither the server that answered nor a relay. A proxy's capabilities are those of
	// a server, so any other peer may be one too.
	Proxy bool
}

func hopOf(peer *peerState, server string) Hop {
	return Hop{Host: peer.host, Proxy: !peer.relay && !sameHost(peer.host, server)}
}

func sameHost(a, b string) bool { return a != "" && strings.EqualFold(a, b) }

func (x *exchange) isServer(p *peer) bool { return sameHost(x.Server, p.state.Load().host) }

// hasSession reports whether a peer is the session's server, or the agent that it was last reached by.
func (x *exchange) hasSession(p *peer) bool {
	return x.isServer(p) || sameHost(x.Via.Host, p.state.Load().host)
}

// suits reports whether a peer may be given the request. Another server may not, while the session has one
// (RFC 8506, 5.7). Via decides, since a node that has restarted does not know the name of a peer that is down.
func (x *exchange) suits(p *peer, state *peerState) bool {
	isPeer := func(host string) bool { return sameHost(host, state.host) }
	switch {
	case slices.Contains(x.tried, p):
		return false
	case x.redirectHosts != nil && !slices.ContainsFunc(x.redirectHosts, isPeer):
		return false
	case x.Server == "" || state.relay || x.hasSession(p):
		return true
	}
	mayBeProxy := x.Via.Proxy || x.Via.Host == ""
	return mayBeProxy && !slices.ContainsFunc(x.client.peers, x.isServer)
}

// best returns the most preferred of the peers that suit the request and are in a given state, or nil.
func (x *exchange) best(in func(*peerState) bool) (best *peer, itsState *peerState) {
	for _, p := range x.client.peers {
		state := p.state.Load()
		if in(state) && x.suits(p, state) && (best == nil || x.prefers(p, best)) {
			best, itsState = p, state
		}
	}
	return best, itsState
}

func (x *exchange) prefers(p, to *peer) bool {
	switch {
	case x.isServer(p) != x.isServer(to):
		return x.isServer(p)
	case x.hasSession(p) != x.hasSession(to):
		return x.hasSession(p)
	case p.Priority != to.Priority:
		return p.Priority < to.Priority
	default:
		return x.rendezvousScore(p) < x.rendezvousScore(to)
	}
}

// rendezvousScore is the score of weighted rendezvous hashing. Every node picks the same peer for a session, so a new
// leader repeats a request to the peer that had the original.
func (x *exchange) rendezvousScore(p *peer) float64 {
	hash := fnv.New64a()
	_, _ = io.WriteString(hash, x.Session+p.Address) // a hash takes everything
	uniform := float64(rand.NewPCG(hash.Sum64(), hash.Sum64()).Uint64()>>11+1) / (1 << 53)
	return -math.Log(uniform) / float64(p.Weight)
}

// connectBetterPeers starts to connect to the on-demand peers that the request would prefer to an open one, which
// is nil if there is none.
func (x *exchange) connectBetterPeers(open *peer) {
	for _, p := range x.client.peers {
		state := p.state.Load()
		if state.onDemand == nil || !x.suits(p, state) || open != nil && !x.prefers(p, open) {
			continue
		}
		if state.onDemand.connect(open == nil) {
			x.connecting = append(x.connecting, state.onDemand.tried)
		}
	}
}

// awaitOwnPeer connects to an on-demand peer that has the session or may have had the request, and waits for it.
// The last leader may have reconnected long ago, and another peer would not know the session, or see a duplicate.
func (x *exchange) awaitOwnPeer(ctx context.Context) {
	if x.Server == "" && !x.Repeat {
		return
	}
	own, state := x.best(func(s *peerState) bool { return s.onDemand != nil || s.open() })
	if own == nil || state.onDemand == nil || !x.hasSession(own) && !x.Repeat {
		return
	}
	if !state.onDemand.connect(x.hasSession(own)) {
		return
	}
	if x.RetryAfter > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, x.RetryAfter)
		defer cancel()
	}
	select {
	case <-state.onDemand.tried:
	case <-ctx.Done():
	}
}

// awaitOwnPeerAtStart keeps a session from moving only because another peer was the first to connect.
func (x *exchange) awaitOwnPeerAtStart(ctx context.Context) {
	found := func() bool {
		return slices.ContainsFunc(x.client.peers, func(p *peer) bool { return x.hasSession(p) && p.state.Load().problem != connecting })
	}
	if x.Via.Host == "" || found() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, firstAttemptWait)
	defer cancel()
	awaitAttempts(ctx, x.client.firstAttempts(), found)
}

// nextOnceConnected waits for each peer's first attempt to connect, so that calls do not fail just after start-up,
// and for the attempts that this request has caused.
func (x *exchange) nextOnceConnected(ctx context.Context) bool {
	return awaitAttempts(ctx, append(x.client.firstAttempts(), x.connecting...), x.next)
}

func (c *Client) firstAttempts() (attempts []chan struct{}) {
	for _, p := range c.peers {
		attempts = append(attempts, p.tried)
	}
	return attempts
}

// awaitAttempts calls done as each attempt to connect ends, until it reports true or the context ends.
func awaitAttempts(ctx context.Context, attempts []chan struct{}, done func() bool) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ended := make(chan struct{}, len(attempts))
	for _, tried := range attempts {
		go func() {
			select {
			case <-tried:
				ended <- struct{}{}
			case <-ctx.Done():
			}
		}()
	}
	for range attempts {
		select {
		case <-ended:
		case <-ctx.Done():
		}
		if ctx.Err() != nil {
			return false
		}
		if done() {
			return true
		}
	}
	return false
}
