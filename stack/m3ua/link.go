package m3ua

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"
)

// link keeps one association up towards a peer, for as long as the endpoint is open.
type link struct {
	endpoint *Endpoint
	config   LinkConfig
	dial     func(context.Context) (wire, error)

	// Guarded by the endpoint's lock.
	current   *association
	since     time.Time
	lastError string
}

// Connect adds a link, which connects in the background, and again after every failure until Close. The error is
// for faults that no retry could fix: in the settings, or a kernel without SCTP.
func (e *Endpoint) Connect(config LinkConfig) error {
	if err := config.complete(); err != nil {
		return fmt.Errorf("m3ua: link %q: %w", config.Name, err)
	}
	return e.addLink(&link{endpoint: e, config: config, dial: config.dial})
}

func (e *Endpoint) addLink(l *link) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return ErrClosed
	}
	if slices.ContainsFunc(e.links, func(other *link) bool { return other.config.Name == l.config.Name }) {
		return fmt.Errorf("m3ua: two links are named %q; give each its own name", l.config.Name)
	}
	l.since = time.Now()
	e.links = append(e.links, l)
	e.addSTP(l.config.STPPointCode)
	e.workers.Go(l.run)
	return nil
}

func (l *link) run() {
	for backoff := l.config.MinBackoff; ; backoff = min(2*backoff, l.config.MaxBackoff) {
		// Reset the backoff only after an association that lasted, so that it also grows for a peer that accepts and drops us.
		if l.attempt() >= l.config.MaxBackoff {
			backoff = l.config.MinBackoff
		}
		if !l.endpoint.pause(backoff - rand.N(backoff/4+1)) {
			return
		}
	}
}

// attempt connects once, and returns how long the association lived.
func (l *link) attempt() time.Duration {
	w, err := l.dial(l.endpoint.ctx)
	a := l.adopt(w, err)
	if a == nil {
		return 0
	}
	began := time.Now()
	a.run()
	return time.Since(began)
}

// adopt takes the outcome of a dial.
func (l *link) adopt(w wire, err error) *association {
	e := l.endpoint
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case err == nil && e.closed:
		_ = w.Close() // nothing was written
	case err == nil:
		l.current = l.newAssociation()
		l.current.open(w)
	case !e.closed && err.Error() != l.lastError:
		l.lastError = err.Error()
		e.log.change(slog.LevelWarn, "M3UA link cannot connect, and keeps trying", slog.String("name", l.config.Name), cause(err))
		e.routesChanged()
	}
	return l.current
}

func (l *link) newAssociation() *association {
	c := &l.config
	a := &association{
		endpoint: l.endpoint, link: l, name: c.Name, transport: c.Transport, heartbeat: c.Heartbeat,
		appearance: c.NetworkAppearance, table: newDestinationTable(c.Destinations), lastError: l.lastError, stp: c.STPPointCode,
	}
	if a.table.fixed && a.stp.Present {
		a.table.entries[rangeOf(a.stp.Value, 0)] = destination{state: Available} // an STP sends no DAVA for itself
	}
	ours := newASP(a, c)
	a.role = ours
	if c.Exchange == DoubleExchange {
		// The peer is treated as at a listener without configured servers, so it may use any routing context.
		alone := &listener{endpoint: l.endpoint, config: ListenerConfig{UpTimeout: defaultUpTimeout, RecoveryTimeout: defaultRecoveryTimeout}}
		a.role = &ipsp{a, ours, newSGP(a, alone)}
	}
	return a
}

func (l *link) lost(why error) {
	l.current = nil
	l.since = time.Now()
	l.lastError = why.Error()
}

func (l *link) status() AssociationStatus {
	if l.current != nil {
		return l.current.status()
	}
	return AssociationStatus{Name: l.config.Name, Transport: l.config.Transport, Peer: l.config.Remote, Since: l.since, LastError: l.lastError}
}
