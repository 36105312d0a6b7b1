package m3ua

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"time"
)

// acceptPause follows a failed accept, which mostly means that the process is out of descriptors.
const acceptPause = 100 * time.Millisecond

// listener accepts peers at one port.
type listener struct {
	endpoint *Endpoint
	config   ListenerConfig
	servers  []*server // the configured ones
	// slots is a semaphore. A peer holds one until its goroutines and buffers are gone.
	slots chan struct{}
}

// Listen accepts peers until Close, and returns the bound address, whose String suits [LinkConfig.Remote].
func (e *Endpoint) Listen(config ListenerConfig) (net.Addr, error) {
	var p port
	err := config.complete()
	if err == nil {
		p, err = config.listen(e.ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("m3ua: listener %q: %w", cmp.Or(config.Name, config.Address), err)
	}
	config.Name = cmp.Or(config.Name, p.Addr().String())
	if err := e.addListener(config, p); err != nil {
		_ = p.Close() // it has accepted nothing
		return nil, err
	}
	return p.Addr(), nil
}

func (e *Endpoint) addListener(config ListenerConfig, p port) error {
	l := &listener{endpoint: e, config: config, slots: make(chan struct{}, config.MaxPeers)}
	for _, s := range config.Servers {
		l.servers = append(l.servers, newServer(l, Some(s.RoutingContext), s.TrafficMode, s.PointCodes))
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return ErrClosed
	}
	e.addSTP(config.STPPointCode)
	e.workers.Go(func() { l.run(e.ctx, p) })
	e.workers.Go(func() {
		<-e.ctx.Done()
		_ = p.Close() // wakes the accept
	})
	return nil
}

func (l *listener) run(ctx context.Context, p port) {
	for ctx.Err() == nil {
		if w, err := p.accept(); err == nil {
			l.admit(w)
		} else if ctx.Err() == nil {
			l.endpoint.log.fault("M3UA listener cannot accept", slog.String("name", l.config.Name), cause(err))
			l.endpoint.pause(acceptPause)
		}
	}
}

func (l *listener) admit(w wire) {
	e := l.endpoint
	peer, ip := w.peer()
	allowedPCs, allowed := l.config.allowedFor(ip)
	if !allowed {
		e.counters.peersBarred.Add(1)
		e.log.fault("M3UA peer is not on the allow list", slog.String("name", l.config.Name), slog.String("refused", peer))
		_ = w.Close() // nothing was written
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		_ = w.Close() // nothing was written
		return
	}
	select {
	case l.slots <- struct{}{}:
		a := l.newAssociation(allowedPCs)
		a.open(w)
		e.workers.Go(func() {
			a.run()
			<-l.slots
		})
	default:
		e.counters.peersRefused.Add(1)
		e.log.fault("M3UA listener is at its limit of peers", slog.String("name", l.config.Name),
			slog.String("refused", peer), slog.Int("limit", l.config.MaxPeers))
		_ = w.Close() // nothing was written
	}
}

func (l *listener) newAssociation(allowedPCs pointCodeSet) *association {
	c := &l.config
	a := &association{
		endpoint: l.endpoint, name: c.Name, transport: c.Transport, heartbeat: c.Heartbeat, allowedPCs: allowedPCs,
		appearance: c.NetworkAppearance, table: newDestinationTable(nil), stp: c.STPPointCode,
	}
	switch {
	case c.Exchange == DoubleExchange:
		a.role = &ipsp{a, newASP(a, c.ownASP()), newSGP(a, l)}
	case c.Role == RoleASP:
		a.role = newASP(a, c.ownASP())
	default:
		a.role = newSGP(a, l)
	}
	return a
}
