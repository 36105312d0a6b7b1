// Package ocs is a small online charging system (OCS), for trying and testing the gateway. Its accounts hold
// seconds of talk. It keeps a record of each session, which lists the client's breaches of the protocol.
package ocs

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"scpnode/stack/diameter"
)

const (
	// The oldest session is forgotten to make room, and gives back what it had reserved.
	maxSessions = 1 << 16
	// Beyond this many accounts, a new subscriber is unknown.
	maxAccounts = 1 << 20
	// maxFaults bounds the faults that are recorded for one session.
	maxFaults = 64
	// Requests go unanswered while this many answers are being delayed.
	maxDelayed = 1 << 16
	// defaultGrant is for a request that names no amount.
	defaultGrant = 60
)

// Config describes a server. Times are in seconds.
type Config struct {
	At   diameter.Endpoint
	Self diameter.Identity
	// Balances are by MSISDN. Any other subscriber starts with Balance, or is unknown if that is zero.
	Balances map[string]int64
	Balance  int64
	// Terms are copied into each answer that grants time: Validity, FailureHandling and Failover. Granted is the
	// most that is granted at once, and Redirect goes with the final unit.
	Terms    diameter.Answer
	Delay    time.Duration
	Failures []Failure
	// Keep is how many of each session's requests stay on record.
	Keep int
	// Saw is told of each request, one at a time. It may be nil.
	Saw func(Seen)
}

// Server is a running OCS.
type Server struct {
	*diameter.Server
	config  Config
	delayed atomic.Int64
	stop    context.CancelFunc

	mu       sync.Mutex
	accounts map[string]*Account
	sessions map[string]*session
	order    []string // of the sessions, oldest first
	failures []*Failure
}

// Account is a subscriber's seconds. The balance includes what is reserved.
type Account struct{ Balance, Reserved int64 }

// Start listens.
func Start(config Config) (*Server, error) {
	s := &Server{config: config, accounts: map[string]*Account{}, sessions: map[string]*session{}}
	s.config.Self = cmp.Or(config.Self, diameter.Identity{Host: "ocs.example.net", Realm: "example.net"})
	for account, balance := range config.Balances {
		s.accounts[account] = &Account{Balance: balance}
	}
	for _, f := range config.Failures {
		s.Fail(f)
	}
	return s, s.listen()
}

func (s *Server) listen() (err error) {
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.Server, err = diameter.Listen(ctx, s.config.At, s.config.Self, func(c *diameter.Connection, r *diameter.Received) { s.handle(ctx, c, r) })
	return err
}

// Close stops the server. Its accounts and records stay.
func (s *Server) Close() error {
	s.stop()
	return s.Server.Close()
}

// Reopen brings a closed server back at its address, with its sessions.
func (s *Server) Reopen() error {
	s.config.At.Address = s.Addr().String()
	return s.listen()
}

// SetBalance opens an account, or changes its balance.
func (s *Server) SetBalance(msisdn string, seconds int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.accounts[msisdn] = &Account{seconds, cmp.Or(s.accounts[msisdn], &Account{}).Reserved}
}

// Account returns a subscriber's account, or the zero one.
func (s *Server) Account(msisdn string) Account {
	s.mu.Lock()
	defer s.mu.Unlock()
	return *cmp.Or(s.accounts[msisdn], &Account{})
}

// Sessions returns the records of a subscriber's sessions, or of all for "", oldest first.
func (s *Server) Sessions(msisdn string) (found []Session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range s.order {
		if record := s.sessions[id].Session; msisdn == "" || record.Account == msisdn {
			record.Requests = slices.Clone(record.Requests)
			record.Faults = slices.Clone(record.Faults)
			found = append(found, record)
		}
	}
	return found
}

// Order sends a request about a session to the client with this Origin-Host, or failing that to any.
func (s *Server) Order(ctx context.Context, host string, order diameter.Order, session string) (diameter.Result, error) {
	open := s.Connections()
	if len(open) == 0 {
		return 0, errors.New("no client is connected")
	}
	named := slices.IndexFunc(open, func(c *diameter.Connection) bool { return c.Peer().Host == host })
	return open[max(0, named)].Order(ctx, order, session)
}

func (s *Server) handle(ctx context.Context, c *diameter.Connection, r *diameter.Received) {
	s.mu.Lock()
	defer s.mu.Unlock()
	failure, record := s.failureFor(r), s.sessionOf(r)
	seen := record.check(r, c.Peer().Host)
	seen.Failure = failure.Kind
	if failure.Kind != Ignore {
		seen.Answer = s.answer(record, r, failure)
	}
	if len(record.Requests) < s.config.Keep {
		record.Requests = append(record.Requests, seen)
	}
	if s.config.Saw != nil {
		s.config.Saw(seen)
	}
	answer := r.Answer(seen.Answer)
	switch delay := s.config.Delay + failure.Delay; {
	case failure.Kind == Ignore, failure.Kind == Silence:
	case failure.Kind == Disconnect:
		c.Drop()
	case failure.Kind == Nonsense:
		c.Send(garble(answer))
	case delay == 0 && failure.Until == nil:
		c.Send(answer)
	case s.delayed.Load() < maxDelayed:
		s.delayed.Add(1)
		record.unanswered++
		go s.answerLater(ctx, record, delay, failure.Until, func() { c.Send(answer) })
	}
}

func (s *Server) answerLater(ctx context.Context, record *session, delay time.Duration, until <-chan struct{}, send func()) {
	defer s.delayed.Add(-1)
	select {
	case <-time.After(delay):
	case <-ctx.Done():
	}
	if until != nil {
		select {
		case <-until:
		case <-ctx.Done():
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	record.unanswered--
	send()
}
