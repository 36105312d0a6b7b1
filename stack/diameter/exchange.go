package diameter

import (
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// The ways in which a request goes unanswered, besides ErrMalformed.
var (
	// ErrNotSent means that no peer was given the request.
	ErrNotSent = errors.New("the request was not sent")
	// ErrLost means that a peer may have the request, but its connection has ended or has failed the watchdog.
	ErrLost = errors.New("the connection ended before the answer came")
	// ErrSilent means that a peer has the request, and did not answer before the context ended.
	ErrSilent = errors.New("no answer came")
)

// Outgoing is a credit-control request, and how to deliver it.
type Outgoing struct {
	Request

	// Origin and EndToEnd stay the same whichever node repeats the request, so that a server can tell a duplicate.
	Origin   Identity
	EndToEnd uint32
	Repeat   bool

	// Server is the host that holds the session, if one does. Another may have the request only if it is Movable.
	Server  string
	Movable bool
	// RetryAfter, if set, is how long a peer may be silent before the next gets a copy.
	RetryAfter time.Duration
}

// Do sends a request and waits for its answer. If the peer's connection ends, or it is too busy or cannot deliver,
// the next peer gets the request (RFC 6733, 5.5.4).
func (c *Client) Do(ctx context.Context, out Outgoing) (Answer, error) {
	defer c.pending.Add(-1)
	if c.pending.Add(1) > int64(c.config.MaxPending) {
		return Answer{}, fmt.Errorf("%w: %d requests are already waiting", ErrNotSent, c.config.MaxPending)
	}
	// A peer may be tried twice: once for the session's server, and once for any.
	x := &exchange{Outgoing: out, client: c, replies: make(chan reply, 2*len(c.peers))}
	defer x.abandon()
	x.awaitOwnPeer(ctx)
	if !x.next() && !x.nextOnceConnected(ctx) {
		return Answer{}, fmt.Errorf("%w: no Diameter peer is open for it", ErrNotSent)
	}
	var retry <-chan time.Time
	if out.RetryAfter > 0 {
		retry = time.After(out.RetryAfter)
	}
	for {
		select {
		case r := <-x.replies:
			answer, again, err := x.take(r)
			if !again {
				return answer, err
			}
			if sent := x.next(); !sent && x.awaited == 0 {
				return answer, err
			}
		case <-retry:
			x.next()
		case <-ctx.Done():
			return Answer{}, ErrSilent
		}
	}
}

// exchange is one request on its way.
type exchange struct {
	Outgoing
	client         *Client
	attempts       []attempt
	tried          []*peer
	woken          []*dismissal
	replies        chan reply
	awaited        int
	maybeProcessed bool // a peer may have acted on it without saying so
}

type attempt struct {
	peer *peer
	link *link
	hop  uint32
}

// next sends the request to the best peer that has not had it, if there is one.
func (x *exchange) next() bool {
	for {
		p, state := x.choose()
		switch {
		case p == nil && x.Server != "" && x.Movable:
			// Let any peer take over the session, except the server that has already failed.
			x.tried = slices.DeleteFunc(x.tried, func(p *peer) bool { return !x.isServer(p) })
			x.Server = ""
			continue
		case p == nil:
			return false
		}
		x.tried = append(x.tried, p)
		if hop, started := state.link.start(x.message(), x.replies); started {
			p.requests.Add(1)
			x.attempts = append(x.attempts, attempt{p, state.link, hop})
			x.awaited++
			return true
		}
	}
}

// awaitOwnPeer waits for a peer that has dismissed this node, if it holds the session or may have had the request.
// The last leader may have reconnected long ago, and another peer would not know the session, or see a duplicate.
func (x *exchange) awaitOwnPeer(ctx context.Context) {
	if x.Server == "" && !x.Repeat {
		return
	}
	x.choose()
	if x.RetryAfter > 0 && len(x.woken) > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, x.RetryAfter)
		defer cancel()
	}
	for _, d := range x.woken {
		select {
		case <-d.tried:
		case <-ctx.Done():
		}
	}
}

// nextOnceConnected waits for each peer's first attempt to connect, so that calls do not fail just after start-up,
// and for the attempts that this request has caused.
func (x *exchange) nextOnceConnected(ctx context.Context) bool {
	var attempts []chan struct{}
	for _, p := range x.client.peers {
		attempts = append(attempts, p.tried)
	}
	for _, d := range x.woken {
		attempts = append(attempts, d.tried)
	}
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
			return false
		}
		if x.next() {
			return true
		}
	}
	return false
}

func (x *exchange) isServer(p *peer) bool {
	return x.Server != "" && strings.EqualFold(p.state.Load().host, x.Server)
}

// choose returns the best open peer. It also wakes the peers that have dismissed us, if they would be better.
func (x *exchange) choose() (best *peer, itsState *peerState) {
	// If the session's server is a peer of ours, only relays among the other peers can reach it.
	direct := slices.ContainsFunc(x.client.peers, x.isServer)
	suits := func(p *peer, state *peerState) bool {
		return !slices.Contains(x.tried, p) && (!direct || x.isServer(p) || state.relay)
	}
	for _, p := range x.client.peers {
		state := p.state.Load()
		if state.open() && suits(p, state) && (best == nil || x.prefers(p, best)) {
			best, itsState = p, state
		}
	}
	for _, p := range x.client.peers {
		state := p.state.Load()
		if state.dismissal == nil || !suits(p, state) || best != nil && !x.prefers(p, best) {
			continue
		}
		if state.dismissal.wake(best == nil) {
			x.woken = append(x.woken, state.dismissal)
		}
	}
	return best, itsState
}

func (x *exchange) prefers(p, to *peer) bool {
	switch {
	case x.isServer(p) != x.isServer(to):
		return x.isServer(p)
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

func (x *exchange) message() Message {
	m := x.encode(x.Origin, x.Server)
	m.setEndToEnd(x.EndToEnd)
	// A request that was refused is known not to have been acted on, and is no repeat (RFC 6733, 3).
	if x.Repeat || x.maybeProcessed || x.awaited > 0 {
		m[4] |= diam.RetransmittedFlag
	}
	return m
}

// take reads a reply, and says whether another peer might do better.
func (x *exchange) take(r reply) (_ Answer, again bool, _ error) {
	x.awaited--
	if r.answer == nil {
		x.maybeProcessed = true
		return Answer{}, true, fmt.Errorf("%w: %w", ErrLost, r.err)
	}
	i := slices.IndexFunc(x.attempts, func(a attempt) bool { return a.link == r.from })
	x.attempts[i].peer.answers.Add(1)
	answer, err := parseAnswer(r.answer, &x.Request)
	again = err == nil && (answer.Result == UnableToDeliver || answer.Result == TooBusy)
	if again && x.maybeProcessed {
		return Answer{}, true, ErrLost // this peer's refusal says nothing of what the other did
	}
	return answer, again, err
}

func (x *exchange) abandon() {
	for _, a := range x.attempts {
		a.link.forget(a.hop)
	}
}
