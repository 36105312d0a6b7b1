package raftgroup

import (
	"context"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// layer is one group's share of the port. To Raft a server's name is its address too, and the layer looks up
// the real one at each dial, so an address can change without the log.
type layer struct {
	port          *Port
	group, server string
	accepted      chan net.Conn
	// disconnected names nodes whose connections to us have ended.
	disconnected chan string
	muted        atomic.Bool

	// open ends when the layer closes, and every connection with it.
	open  context.Context
	close context.CancelFunc
}

func (p *Port) layer(group, server string) *layer {
	l := &layer{port: p, group: group, server: server, accepted: make(chan net.Conn), disconnected: make(chan string, 8)}
	l.open, l.close = context.WithCancel(context.Background())
	p.mu.Lock()
	defer p.mu.Unlock()
	p.layers[group] = l
	return l
}

func nodeOf[T ~string](server T) string {
	node, _, _ := strings.Cut(string(server), "#")
	return node
}

func (l *layer) Addr() net.Addr { return serverName(l.server) }

func (l *layer) take(conn net.Conn, from string) {
	select {
	case l.accepted <- &inbound{Conn: conn, layer: l, from: from, untrack: closeWith(l.open, conn)}:
	case <-l.open.Done():
	}
}

func (l *layer) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.open.Done():
		return nil, net.ErrClosed
	}
}

func (l *layer) Close() error {
	l.close()
	return nil
}

// Dial ignores Raft's timeout, which is zero because the connections set their own deadlines.
func (l *layer) Dial(server raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(l.open, rpcTimeout)
	defer cancel()
	greeting := l.port.host.Greeting()
	greeting.Group, greeting.Server = l.group, string(server)
	conn, err := l.port.dial(ctx, nodeOf(server), greeting)
	if err != nil {
		return nil, err
	}
	return &outbound{Conn: conn, layer: l, untrack: closeWith(l.open, conn)}, nil
}

type serverName string

func (serverName) Network() string  { return "raft" }
func (s serverName) String() string { return string(s) }
