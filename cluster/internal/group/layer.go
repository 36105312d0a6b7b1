package group

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

var errMuted = errors.New("this replica is keeping quiet so that another takes over")

// layer is one group's share of the port. To Raft a server's name is its address too, and the layer looks up
// the real one at each dial, so an address can change without the log.
type layer struct {
	port          *Port
	group, server string
	accepted      chan net.Conn
	// hungUp names nodes whose connections to us have ended.
	hungUp chan string
	muted  atomic.Bool

	closed chan struct{}
	once   sync.Once
}

func (p *Port) layer(group, server string) *layer {
	l := &layer{port: p, group: group, server: server, accepted: make(chan net.Conn), hungUp: make(chan string, 8), closed: make(chan struct{})}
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
	case l.accepted <- inbound{conn, l, from}:
	case <-l.closed:
		_ = conn.Close() // the caller finds out
	}
}

func (l *layer) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *layer) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *layer) Dial(server raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	if string(server) == l.server {
		near, far := net.Pipe()
		l.take(far, "")
		return near, nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	greeting := l.port.host.Greeting()
	greeting.Group, greeting.Server = l.group, string(server)
	conn, err := l.port.dial(ctx, nodeOf(server), greeting)
	if err != nil {
		return nil, err
	}
	return outbound{conn, l}, nil
}

type serverName string

func (serverName) Network() string  { return "raft" }
func (s serverName) String() string { return string(s) }

type inbound struct {
	net.Conn
	layer *layer
	from  string
}

func (c inbound) Close() error {
	select {
	case c.layer.hungUp <- c.from:
	default:
	}
	return c.Conn.Close()
}

type outbound struct {
	net.Conn
	layer *layer
}

func (c outbound) Write(b []byte) (int, error) {
	if c.layer.muted.Load() {
		return 0, errMuted
	}
	return c.Conn.Write(b)
}
