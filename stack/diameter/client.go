package diameter

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// maxOrders bounds the servers' requests that are being carried out at once.
const maxOrders = 256

// Order is a request that a server makes about a session.
type Order uint32

// The orders.
const (
	Reauthorise Order = diam.ReAuth
	Abort       Order = diam.AbortSession
)

// Config describes a Client. Every field is needed.
type Config struct {
	Self  Identity
	Peers []Peer
	// Watchdog is how long a connection may be silent before it is probed, again before its requests go to other
	// peers, and a third time before it is dropped.
	Watchdog time.Duration
	// Reconnect is the longest pause between attempts to connect.
	Reconnect time.Duration
	// MaxPending bounds the requests that wait for an answer.
	MaxPending int
	// Obey carries out a server's order, on a goroutine of its own.
	Obey func(ctx context.Context, order Order, session string) Result
	Log  *slog.Logger
}

// Client keeps a connection to each of its peers, and shares requests among them.
type Client struct {
	config  Config
	peers   []*peer
	pending atomic.Int64
	orders  chan struct{}
	tc      time.Duration

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// NewClient starts to connect, and returns at once.
func NewClient(config Config) *Client { return newClient(config, recommendedTc) }

func newClient(config Config, tc time.Duration) *Client {
	c := &Client{config: config, tc: tc, orders: make(chan struct{}, maxOrders)}
	c.ctx, c.stop = context.WithCancel(context.Background())
	for _, settings := range config.Peers {
		p := &peer{Peer: settings, client: c, tried: make(chan struct{})}
		p.Weight = cmp.Or(p.Weight, 1)
		p.state.Store(&peerState{host: p.Host, problem: connecting, since: time.Now()})
		c.peers = append(c.peers, p)
		c.running.Go(p.maintain)
	}
	return c
}

// Close disconnects from every peer.
func (c *Client) Close() {
	c.stop()
	c.running.Wait()
}

// Open reports whether any peer is.
func (c *Client) Open() bool {
	return slices.ContainsFunc(c.peers, func(p *peer) bool { return p.state.Load().open() })
}

// Reopening reports whether an open peer seems to be testing this node's new connection after an earlier one failed.
// Such a peer discards requests until its third watchdog request is answered (RFC 3539, 3.4.1). Do does not wait for
// that, since it is only a guess, but another node's connection is the safer choice.
func (c *Client) Reopening() bool {
	return slices.ContainsFunc(c.peers, func(p *peer) bool {
		state := p.state.Load()
		return state.open() && state.link.watchdog.peerReopening()
	})
}

// ConnectOnDemand says that a request found no open peer, and was not given to Do. That is a reason to connect
// again to the peers that disconnected with BUSY or DO_NOT_WANT_TO_TALK_TO_YOU. It does not wait.
func (c *Client) ConnectOnDemand() {
	for _, p := range c.peers {
		if d := p.state.Load().onDemand; d != nil {
			d.connect(true)
		}
	}
}

// Pending counts the requests that wait for an answer.
func (c *Client) Pending() int { return int(c.pending.Load()) }

func (c *Client) serve(l *link, request Message) {
	order := Order(request.command())
	if order != Reauthorise && order != Abort {
		l.send(request.answer(l.self, CommandUnsupported))
		return
	}
	switch session := request.fields().text(avp.SessionID); {
	case request.application() != creditControl && request.application() != baseApplication:
		l.send(request.answer(l.self, ApplicationUnsupported))
	case session == "":
		l.send(request.answer(l.self, MissingAVP))
	default:
		select {
		case c.orders <- struct{}{}:
			c.running.Go(func() {
				result := c.config.Obey(c.ctx, order, session)
				l.send(request.answer(addressee(request, l.self, result), result))
				<-c.orders
			})
		default:
			l.send(request.answer(l.self, TooBusy))
		}
	}
}

// addressee is who answers an order. A session keeps the Origin-Host of the node that began it, so an agent that has
// lost that node brings the session's orders to another, which answers for it.
func addressee(order Message, self Identity, result Result) Identity {
	host := order.fields().text(avp.DestinationHost)
	if result.Succeeded() && CheckName(host) == nil {
		self.Host = host
	}
	return self
}
