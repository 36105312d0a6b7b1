package diameter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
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
	// A Session that starts with ";" gets the Origin-Host in front of it (RFC 6733, 8.8).
	Request

	// Origin and EndToEnd stay the same whichever node repeats the request, so that a server can tell a duplicate.
	Origin   Identity
	EndToEnd uint32
	Repeat   bool
	// SessionOrigin is the Origin-Host of the session's earlier requests. If set, it replaces that of Origin.
	SessionOrigin string
	// AtMostOnce is for a server that cannot tell a duplicate. A request that it may have is not sent again.
	AtMostOnce bool

	// Server is the host that holds the session, if one does. Another may have the request only if it is Movable.
	Server  string
	Movable bool
	// Via is that of the server's last answer, if it is known.
	Via Hop
	// RetryAfter, if set, is how long a peer may be silent before the next gets a copy.
	RetryAfter time.Duration
}

// OriginHost returns the Origin-Host that the request is sent with.
func (o *Outgoing) OriginHost() string { return cmp.Or(o.SessionOrigin, o.Origin.Host) }

// Do sends a request and waits for its answer. If the peer's connection ends, or it is too busy, cannot deliver or
// redirects the request, the next peer gets it (RFC 6733, 5.5.4 and 6.1.8).
func (c *Client) Do(ctx context.Context, out Outgoing) (Answer, error) {
	if out.AtMostOnce && out.Repeat {
		return Answer{}, fmt.Errorf("%w: another node may have sent the request", ErrLost)
	}
	defer c.pending.Add(-1)
	if c.pending.Add(1) > int64(c.config.MaxPending) {
		return Answer{}, fmt.Errorf("%w: %d requests are already waiting", ErrNotSent, c.config.MaxPending)
	}
	x := c.newExchange(out)
	defer x.abandon()
	x.awaitOwnPeerAtStart(ctx)
	x.awaitOwnPeer(ctx)
	if ctx.Err() != nil {
		return Answer{}, fmt.Errorf("%w: %w", ErrNotSent, context.Cause(ctx))
	}
	if !x.next() && !x.nextOnceConnected(ctx) {
		return Answer{}, fmt.Errorf("%w: no Diameter peer is open for it", ErrNotSent)
	}
	return x.awaitAnswer(ctx)
}

// exchange is one request on its way.
type exchange struct {
	Outgoing
	client *Client
	// forAnother means that the request has another node's Origin-Host.
	forAnother bool

	attempts       []attempt
	tried          []*peer
	connecting     []chan struct{} // the attempts to connect that this request has caused
	redirectHosts  []string        // if set, only these may have the request
	replies        chan reply
	awaited        int
	maybeProcessed bool // a peer may have acted on it without saying so
}

type attempt struct {
	peer  *peer
	state *peerState
	hop   uint32
}

func (c *Client) newExchange(out Outgoing) *exchange {
	out.Origin.Host = out.OriginHost()
	if strings.HasPrefix(out.Session, ";") {
		out.Session = out.Origin.Host + out.Session
	}
	return &exchange{
		Outgoing: out, client: c, forAnother: !sameHost(out.Origin.Host, c.config.Self.Host),
		// A peer may be tried twice: once for the session's server, and once for any.
		replies: make(chan reply, 2*len(c.peers)),
	}
}

func (x *exchange) awaitAnswer(ctx context.Context) (Answer, error) {
	var retry <-chan time.Time
	if x.RetryAfter > 0 && !x.AtMostOnce {
		retry = time.After(x.RetryAfter)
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

// next sends the request to the best peer that has not had it, if there is one.
func (x *exchange) next() bool {
	for {
		p, state := x.best((*peerState).open)
		x.connectBetterPeers(p)
		switch {
		case p == nil && x.Server != "" && x.Movable:
			// Let any peer take over the session, except the server that has already failed.
			x.tried = slices.DeleteFunc(x.tried, func(p *peer) bool { return !x.isServer(p) })
			x.Server, x.Via = "", Hop{}
			continue
		case p == nil:
			return false
		}
		x.tried = append(x.tried, p)
		if hop, started := state.link.start(x.message(), x.replies); started {
			p.requests.Add(1)
			x.attempts = append(x.attempts, attempt{p, state, hop})
			x.awaited++
			return true
		}
	}
}

func (x *exchange) message() Message {
	m := x.encode(x.Origin, x.Server)
	if x.forAnother {
		// To the peer, whose connection has this node's identity, we are the other node's proxy (RFC 6733, 6.1.9).
		m = appendAVPs(m, text(avp.RouteRecord, x.Origin.Host)).sealed()
	}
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
		return Answer{}, !x.AtMostOnce, fmt.Errorf("%w: %w", ErrLost, r.err)
	}
	from := x.attempts[slices.IndexFunc(x.attempts, func(a attempt) bool { return a.state.link == r.from })]
	from.peer.answers.Add(1)
	answer, err := parseAnswer(r.answer, &x.Request)
	if err != nil {
		return answer, false, err
	}
	answer.Via = hopOf(from.state, answer.Origin.Host)
	if x.reachedWrongServer(answer) {
		answer.Result = UnableToDeliver
	}
	switch answer.Result {
	case UnableToDeliver, TooBusy, loopDetected: // the temporary errors of RFC 8506, 7
		again = true
	case redirectIndication:
		x.redirectHosts = r.answer.fields().redirectHosts()
		again = x.redirectHosts != nil
	default:
	}
	if answer.Result.ProtocolError() && x.awaited > 0 {
		again = true // another peer still has a copy, and may act on it
	}
	if answer.Result.ProtocolError() && x.maybeProcessed {
		return Answer{}, again, ErrLost // this peer's refusal says nothing of what the other did
	}
	return answer, again, nil
}

// reachedWrongServer reports whether a server that never had the session has answered in spite of Destination-Host.
// The session's own server still waits for the request.
func (x *exchange) reachedWrongServer(a Answer) bool {
	pinned := x.Server != "" && !x.Movable
	return pinned && a.Result == UnknownSession && a.Origin.Host != "" && !sameHost(a.Origin.Host, x.Server)
}

func (x *exchange) abandon() {
	for _, a := range x.attempts {
		a.state.link.forget(a.hop)
	}
}
