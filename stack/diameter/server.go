package diameter

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

const (
	maxConnections = 256
	serverWatchdog = 30 * time.Second
)

// Server takes connections from credit-control clients.
type Server struct {
	self     Identity
	handle   func(*Connection, *Received)
	listener acceptor
	running  sync.WaitGroup

	mu          sync.Mutex
	connections map[*Connection]bool // nil once closed
}

// Connection is a client's connection to a Server.
type Connection struct {
	link *link
	peer atomic.Pointer[Identity] // nil until capabilities have been exchanged
}

// Listen starts a server. Its handler is given a connection's requests in order, and must not wait.
func Listen(ctx context.Context, at Endpoint, self Identity, handle func(*Connection, *Received)) (*Server, error) {
	listener, accept, err := at.listen(ctx)
	if err != nil {
		return nil, err
	}
	s := &Server{self: self, handle: handle, listener: listener, connections: map[*Connection]bool{}}
	s.running.Go(func() {
		for w, err := accept(); err == nil; w, err = accept() {
			s.admit(w)
		}
	})
	return s, nil
}

// Addr returns where the server listens.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

func (s *Server) admit(w wire) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.connections == nil || len(s.connections) >= maxConnections {
		_ = w.Close() // it was never used
		return
	}
	c, ready := &Connection{}, make(chan struct{})
	c.link = newLink(w, s.self, serverWatchdog, nil, func(_ *link, m Message) { <-ready; s.serve(c, m) })
	close(ready)
	s.connections[c] = true
	s.running.Go(func() {
		c.link.watch(context.Background())
		c.link.close(errClosed)
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.connections, c)
	})
}

func (s *Server) serve(c *Connection, request Message) {
	switch {
	case request.command() == diam.CapabilitiesExchange:
		ours, err := c.link.capabilities()
		if err != nil {
			c.link.end(err)
			return
		}
		theirs, result := request.fields(), NoCommonApplication
		if theirs.carriesCreditControl() {
			result = Success
			c.peer.Store(new(theirs.origin()))
		}
		c.Send(request.answer(s.self, result, ours...))
	case c.peer.Load() == nil:
		c.link.end(errors.New("a request came before the capabilities exchange"))
	case request.command() != diam.CreditControl:
		c.Send(request.answer(s.self, CommandUnsupported))
	default:
		if received, err := parseRequest(request); err != nil {
			c.Send(request.answer(s.self, MissingAVP, ignorable(text(avp.ErrorMessage, err.Error()))))
		} else {
			s.handle(c, &received)
		}
	}
}

// Connections returns those that have exchanged capabilities, in no order.
func (s *Server) Connections() (open []*Connection) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.connections {
		if c.peer.Load() != nil {
			open = append(open, c)
		}
	}
	return open
}

// Close stops listening, and disconnects from each client in good order.
func (s *Server) Close() error {
	err := s.listener.Close()
	s.mu.Lock()
	for c := range s.connections {
		s.running.Go(c.link.disconnect)
	}
	s.connections = nil
	s.mu.Unlock()
	s.running.Wait()
	return err
}

// Peer returns the client's identity.
func (c *Connection) Peer() Identity { return *c.peer.Load() }

// Send queues bytes for the client.
func (c *Connection) Send(m Message) { c.link.send(m) }

// Drop closes the connection without a Disconnect-Peer-Request.
func (c *Connection) Drop() { c.link.end(errClosed) }

// Order asks the client to re-authorise or abort a session.
func (c *Connection) Order(ctx context.Context, order Order, session string) (Result, error) {
	const authoriseOnly = 0
	answer, err := c.link.ask(ctx, newRequest(uint32(order), creditControl,
		text(avp.SessionID, session), c.link.self.host(), c.link.self.realm(),
		text(avp.DestinationRealm, c.Peer().Realm), text(avp.DestinationHost, c.Peer().Host), authApplication(),
		when(order == Reauthorise, unsigned(avp.ReAuthRequestType, authoriseOnly)),
	))
	if err != nil {
		return 0, err
	}
	return answer.result(), answer.err()
}
