package group

import (
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"scpnode/cluster/internal/tally"
)

const greetingTimeout = 5 * time.Second

// Port is the one TCP port of all a node's groups. A caller first names the cluster and the group that it
// wants, which also keeps another cluster's nodes out.
type Port struct {
	listener net.Listener
	cluster  string
	tally    *tally.Tally

	mu     sync.Mutex
	layers map[string]*layer
}

// Listen opens the port.
func Listen(address, cluster string, t *tally.Tally) (*Port, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("the Raft port: %w", err)
	}
	p := &Port{listener: listener, cluster: cluster, tally: t, layers: map[string]*layer{}}
	go p.serve()
	return p, nil
}

// Close stops accepting.
func (p *Port) Close() error { return p.listener.Close() }

func (p *Port) serve() {
	for {
		conn, err := p.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			p.tally.Report(tally.PeerRefused, err)
			time.Sleep(100 * time.Millisecond) // out of descriptors, most likely
		default:
			go func() {
				if err := p.admit(conn); err != nil {
					p.tally.Report(tally.PeerRefused, fmt.Errorf("%s: %w", conn.RemoteAddr(), errors.Join(err, conn.Close())))
				}
			}()
		}
	}
}

func (p *Port) admit(conn net.Conn) error {
	if err := conn.SetDeadline(time.Now().Add(greetingTimeout)); err != nil {
		return err
	}
	var size [1]byte
	if _, err := io.ReadFull(conn, size[:]); err != nil {
		return err
	}
	greeting := make([]byte, size[0])
	if _, err := io.ReadFull(conn, greeting); err != nil {
		return err
	}
	p.mu.Lock()
	l := p.layers[string(greeting)]
	p.mu.Unlock()
	if l == nil {
		return fmt.Errorf("it asks for %q, which this node does not hold", greeting)
	}
	if err := conn.SetDeadline(time.Time{}); err != nil {
		return err
	}
	select {
	case l.accepted <- conn:
		return nil
	case <-l.closed:
		return net.ErrClosed
	}
}

func (p *Port) layer(group string) raft.StreamLayer {
	l := &layer{port: p, greeting: p.cluster + "/" + group, accepted: make(chan net.Conn), closed: make(chan struct{})}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.layers[l.greeting] = l
	return l
}

// layer is one group's share of the port.
type layer struct {
	port     *Port
	greeting string
	accepted chan net.Conn
	closed   chan struct{}
	once     sync.Once
}

func (l *layer) Addr() net.Addr { return l.port.listener.Addr() }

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

func (l *layer) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	conn, err := net.DialTimeout("tcp", string(address), timeout)
	if err != nil {
		return nil, err
	}
	if _, err := conn.Write(append([]byte{byte(len(l.greeting))}, l.greeting...)); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}
