package devcluster

import (
	"cmp"
	"context"
	"net"
	"slices"
	"sync"
	"time"

	"scpnode/internal/config"
)

// Direction is which of a node's traffic a cut drops.
type Direction string

// The directions.
const (
	BothWays Direction = "both ways"
	Outgoing Direction = "outgoing"
	Incoming Direction = "incoming"
)

// Directions lists them all.
var Directions = []Direction{BothWays, Outgoing, Incoming}

// Protocol is one of the two by which nodes reach each other.
type Protocol uint8

// The protocols.
const (
	Raft Protocol = iota
	NATS
)

// Mesh stands for the network between the nodes: each reaches each of the others through relays of its own.
// It needs no privileges.
type Mesh struct {
	delay time.Duration
	paths []path
	err   error

	ctx     context.Context
	stop    context.CancelFunc
	serving sync.WaitGroup
}

type path struct {
	*relay
	caller, called string
	protocol       Protocol
}

// NewMesh returns a mesh whose relays delay what they carry in each direction.
func NewMesh(delay time.Duration) *Mesh {
	m := &Mesh{delay: delay}
	m.ctx, m.stop = context.WithCancel(context.Background())
	return m
}

// Weave leads a new node's file through the mesh. It is for Options.Adjust, so its failure is kept for Err.
func (m *Mesh) Weave(f *config.File) {
	for i := range f.Members {
		member := &f.Members[i]
		if member.ID == f.Node {
			// NATS passes a node's own address round, and the others would take that way past their relays.
			f.NATS.Listen, member.NATS = member.NATS, m.open(path{}, "")
			continue
		}
		member.Raft = m.open(path{caller: f.Node, called: member.ID, protocol: Raft}, member.Raft)
		member.NATS = m.open(path{caller: f.Node, called: member.ID, protocol: NATS}, member.NATS)
	}
}

// Err returns why a relay could not be opened, if so.
func (m *Mesh) Err() error { return m.err }

// open starts a relay. Without a target it hangs up on every caller.
func (m *Mesh) open(p path, target config.Address) config.Address {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		m.err = cmp.Or(m.err, err)
		return ""
	}
	p.relay = &relay{listener: listener, target: string(target), delay: m.delay}
	m.paths = append(m.paths, p)
	m.serving.Go(func() { p.serve(m.ctx) })
	return config.Address(listener.Addr().String())
}

// Cut drops a node's traffic without a word to either end.
func (m *Mesh) Cut(node string, d Direction, protocols ...Protocol) {
	for _, p := range m.paths {
		if !slices.Contains(protocols, p.protocol) {
			continue
		}
		if p.caller == node && d != Incoming || p.called == node && d != Outgoing {
			p.dropOut.Store(true)
		}
		if p.caller == node && d != Outgoing || p.called == node && d != Incoming {
			p.dropBack.Store(true)
		}
	}
}

// Mend ends every cut for new connections. Those that lost something stay silent, as behind a firewall that
// has forgotten them.
func (m *Mesh) Mend() {
	for _, p := range m.paths {
		p.dropOut.Store(false)
		p.dropBack.Store(false)
	}
}

// Close ends the relays and their connections.
func (m *Mesh) Close() {
	m.stop()
	m.serving.Wait()
}
