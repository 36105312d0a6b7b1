package devcluster

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"syscall"
	"time"

	"scpnode/internal/server/config"
)

// probeEvery is how often a relay looks whether its dead target is back.
const probeEvery = 20 * time.Millisecond

// relay is the port of one link. Nodes take a refusal as proof that a process has died, so the port is closed
// while the target's is. Its fields are under the mesh's lock.
type relay struct {
	mesh            *Mesh
	link            Link
	address, target config.Address

	listener   net.Listener // nil while it refuses
	targetDead bool
}

// adjustListener opens or closes the port, as the rules and the target require.
func (r *relay) adjustListener() {
	m := r.mesh
	refused := slices.ContainsFunc(m.rules, func(rule *rule) bool { return rule.refuses != nil && rule.refuses(r.link) })
	open := !refused && !r.targetDead && m.ctx.Err() == nil
	switch {
	case open && r.listener == nil:
		listener, err := r.listen()
		if err != nil {
			m.err = cmp.Or(m.err, err)
			return
		}
		r.listener = listener
		m.serving.Go(func() { r.serve(listener) })
	case !open && r.listener != nil:
		_ = r.listener.Close() // Accept says so
		r.listener = nil
	}
}

// listen allows for a child process that has been forked with our last listener, and has yet to exec.
func (r *relay) listen() (net.Listener, error) {
	for limit := time.Now().Add(stopLimit); ; time.Sleep(time.Millisecond) {
		listener, err := net.Listen("tcp", string(r.address))
		if !errors.Is(err, syscall.EADDRINUSE) || time.Now().After(limit) {
			return listener, err
		}
	}
}

func (r *relay) serve(listener net.Listener) {
	for {
		caller, err := listener.Accept()
		if err != nil {
			return
		}
		r.mesh.serving.Go(func() { r.connect(caller) })
	}
}

func (r *relay) connect(caller net.Conn) {
	called, err := r.dial()
	if err == nil {
		r.mesh.forward(r.link, caller, called)
		return
	}
	// The port closes first, so that the caller's next try is refused.
	first := errors.Is(err, syscall.ECONNREFUSED) && r.target != "" && r.setTargetDead(true)
	_ = caller.Close()
	if first {
		r.awaitTarget()
	}
}

func (r *relay) dial() (net.Conn, error) {
	return new(net.Dialer).DialContext(r.mesh.ctx, "tcp", string(r.target))
}

func (r *relay) setTargetDead(dead bool) (changed bool) {
	r.mesh.mu.Lock()
	defer r.mesh.mu.Unlock()
	changed = r.targetDead != dead
	r.targetDead = dead
	r.adjustListener()
	return changed
}

func (r *relay) awaitTarget() {
	for sleep(r.mesh.ctx, probeEvery) {
		if probe, err := r.dial(); err == nil {
			_ = probe.Close()
			r.setTargetDead(false)
			return
		}
	}
}

// sleep reports false if the context ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(d):
		}
	}
	return ctx.Err() == nil
}
