package diameter

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	connectLimit = 5 * time.Second
	firstPause   = 50 * time.Millisecond
	connecting   = "connecting" // the problem before the first attempt has ended
)

// Peer is a server, or an agent in front of some.
type Peer struct {
	Endpoint
	// Host is the Origin-Host that the peer must have. If it is empty, any will do.
	Host string
	// New sessions go to the open peers with the lowest Priority, in proportion to Weight. A weight of zero is one.
	Priority, Weight uint16
}

// PeerStatus is the state of a connection, and its counts since the client started.
type PeerStatus struct {
	Address   string    `json:"address"`
	Transport Transport `json:"transport"`
	Host      string    `json:"host,omitempty"`
	Open      bool      `json:"open"`
	Since     time.Time `json:"since"`
	// Problem says why the connection is not open.
	Problem     string `json:"problem,omitempty"`
	Connections uint64 `json:"connections"`
	Requests    uint64 `json:"requests"`
	Answers     uint64 `json:"answers"`
}

// Peers returns the state of each peer, in the order of the Config.
func (c *Client) Peers() []PeerStatus {
	all := make([]PeerStatus, len(c.peers))
	for i, p := range c.peers {
		s := p.state.Load()
		all[i] = PeerStatus{
			Address: p.Address, Transport: p.Transport, Host: s.host, Open: s.open(), Since: s.since, Problem: s.problem,
			Connections: p.connections.Load(), Requests: p.requests.Load(), Answers: p.answers.Load(),
		}
		if !all[i].Open && s.link != nil && s.link.watchdog.suspect() {
			all[i].Problem = errWatchdog.Error()
		}
	}
	return all
}

type peer struct {
	Peer
	client *Client
	state  atomic.Pointer[peerState]
	tried  chan struct{} // closed when the first attempt to connect has ended

	connections, requests, answers atomic.Uint64
}

type peerState struct {
	link     *link
	host     string // remembered while the peer is down
	relay    bool
	since    time.Time
	problem  string
	onDemand *onDemand // set while the peer does not want periodic attempts
}

func (s *peerState) open() bool { return s.link != nil && s.link.problem() == nil }

// maintain connects again and again, with longer pauses while connections fail or do not last.
func (p *peer) maintain() {
	c := p.client
	tried := sync.OnceFunc(func() { close(p.tried) })
	var mustProve bool       // the next connection must answer watchdog requests before it is used
	var lastDemand time.Time // when a request last caused an attempt to connect
	for pause := firstPause; ; pause *= 2 {
		l, err := p.connect(mustProve)
		tried()
		if err == nil {
			opened := time.Now()
			err = p.supervise(l)
			mustProve = errors.Is(err, errWatchdog)
			if time.Since(opened) > c.config.Reconnect {
				pause = firstPause
			}
		}
		if c.ctx.Err() != nil {
			return
		}
		demand := newOnDemand(err, c.tc, lastDemand)
		p.lost(err, demand)
		if demand != nil {
			demand.await(c.ctx) // if the client has closed, the next attempt fails at once
			tried = sync.OnceFunc(func() { close(demand.tried) })
			// A request is waiting, and Erlang's diameter can discard one that follows its CEA at once.
			mustProve = true
			lastDemand = time.Now()
			pause = firstPause
			continue
		}
		if disconnecting, ok := errors.AsType[*disconnectError](err); ok && disconnecting.cause != rebooting || pause > c.config.Reconnect {
			pause = c.config.Reconnect
		}
		select {
		case <-time.After(pause):
		case <-c.ctx.Done():
			return
		}
	}
}

func (p *peer) connect(mustProve bool) (*link, error) {
	c := p.client
	ctx, cancel := context.WithTimeoutCause(c.ctx, connectLimit, fmt.Errorf("no answer in %v", connectLimit))
	defer cancel()
	w, err := p.dial(ctx)
	if err != nil {
		return nil, err
	}
	verified := make(chan struct{})
	l := newLink(w, c.config.Self, c.config.Watchdog, verified, c.serve)
	theirs, err := l.exchangeCapabilities(ctx)
	if err == nil && p.Host != "" && !strings.EqualFold(theirs.origin().Host, p.Host) {
		err = fmt.Errorf("the peer calls itself %q, not %q", theirs.origin().Host, p.Host)
	}
	if err == nil {
		close(verified)
	}
	if err == nil && mustProve {
		err = l.prove(c.ctx)
	}
	if err != nil {
		l.close(err)
		return nil, err
	}
	host := theirs.origin().Host
	p.connections.Add(1)
	p.state.Store(&peerState{link: l, host: host, relay: slices.Contains(theirs.applications(), relayApplication), since: time.Now()})
	c.config.Log.Info("Diameter peer open", "address", p.Address, "host", host)
	return l, nil
}

// supervise keeps a link until it or the client ends, and returns why.
func (p *peer) supervise(l *link) error {
	l.watch(p.client.ctx)
	l.disconnect()
	if disconnecting := l.disconnecting.Load(); disconnecting != nil {
		return disconnecting // even if a failed write was noticed first
	}
	return context.Cause(l.ctx)
}

func (p *peer) lost(cause error, demand *onDemand) {
	was := p.state.Load()
	now := &peerState{host: was.host, relay: was.relay, since: was.since, problem: cause.Error(), onDemand: demand}
	if was.link != nil {
		now.since = time.Now()
	}
	if was.link != nil || was.problem == connecting {
		p.client.config.Log.Warn("Diameter peer down", "address", p.Address, "cause", cause)
	}
	p.state.Store(now)
}
