package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"syscall"
	"time"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

const (
	greetingTimeout = 10 * time.Second
	maxGreetings    = 256 // connections that have yet to say what they want
)

// Host is the node behind a port.
type Host interface {
	// Greeting says who this node is.
	Greeting() *pb.Greeting
	// Complete adds to a greeting what depends on the node that it goes to.
	Complete(g *pb.Greeting, to string)
	// Admit fails if a caller may not take part in a group.
	Admit(*pb.Greeting) error
	// Address returns where a node's Raft port is.
	Address(node string) string
	// Hello answers a caller that wants no group.
	Hello(context.Context, *pb.Greeting) *pb.Hello
}

// Port is the one TCP port of all a node's groups. A caller first says who it is and what it wants, which
// keeps out other clusters, and this one's earlier generations.
type Port struct {
	listener net.Listener
	host     Host
	security *Security
	metrics  *metrics.Recorder

	mu     sync.Mutex
	layers map[string]*layer
}

// Listen opens the port. Without security it is plain TCP, and believes its callers.
func Listen(address string, host Host, security *Security, recorder *metrics.Recorder) (*Port, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("the Raft port: %w", err)
	}
	return &Port{listener: listener, host: host, security: security, metrics: recorder, layers: map[string]*layer{}}, nil
}

// Serve takes connections until the context ends, and then closes the port.
func (p *Port) Serve(ctx context.Context) {
	var callers sync.WaitGroup
	defer callers.Wait()
	context.AfterFunc(ctx, func() { _ = p.listener.Close() }) // Accept says so
	room := make(chan struct{}, maxGreetings)
	for {
		room <- struct{}{}
		conn, err := p.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		callers.Go(func() {
			defer func() { <-room }()
			if err != nil {
				p.metrics.Report(metrics.PeerRefused, err)
				time.Sleep(time.Second) // out of descriptors, most likely
			} else if err := p.admit(ctx, conn); err != nil && ctx.Err() == nil && !disconnected(err) {
				p.metrics.Report(metrics.PeerRefused, fmt.Errorf("%s: %w", conn.RemoteAddr(), err))
			}
		})
	}
}

// disconnected tells a caller that gave up, as a busy member or a TCP probe does, from one that was refused.
func disconnected(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}

func (p *Port) admit(ctx context.Context, conn net.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()
	keep := closeWith(ctx, conn)

	conn, theirs, err := p.readGreeting(ctx, conn)
	ours := p.host.Greeting()
	switch {
	case err != nil:
		return err
	case theirs.GetCluster() != ours.GetCluster():
		refusal := fmt.Sprintf("%s is a node of cluster %q, not of %.63q", ours.GetFrom(), ours.GetCluster(), theirs.GetCluster())
		return errors.Join(errors.New(refusal), send(conn, &pb.Hello{Refusal: refusal}))
	case theirs.GetGroup() == "":
		_ = send(conn, p.host.Hello(ctx, theirs)) // the caller has given up
		return nil
	case theirs.GetInstance() != ours.GetInstance() && theirs.GetInstance() != "" && ours.GetInstance() != "":
		return fmt.Errorf("node %.63q has another cluster's data", theirs.GetFrom())
	case theirs.GetGeneration() != ours.GetGeneration():
		return fmt.Errorf("node %.63q is in epoch %d, and this one in %d", theirs.GetFrom(), theirs.GetGeneration(), ours.GetGeneration())
	}
	p.mu.Lock()
	l := p.layers[theirs.GetGroup()]
	p.mu.Unlock()
	// It is no incident if we hold no such replica: the caller's membership is a little ahead of ours, or behind.
	if l == nil || l.server != theirs.GetServer() {
		return nil
	}
	if p.security != nil && !p.security.IsMember(theirs.GetFrom()) {
		return fmt.Errorf("node %.63q is not a member", theirs.GetFrom())
	}
	if err := p.host.Admit(theirs); err != nil {
		return err
	}
	if keep() {
		l.take(conn, theirs.GetFrom())
	}
	return nil
}

// readGreeting also checks, with TLS, that the caller's name is in its certificate.
func (p *Port) readGreeting(ctx context.Context, conn net.Conn) (_ net.Conn, greeting *pb.Greeting, err error) {
	var proven []string
	if p.security != nil {
		if conn, proven, err = p.security.accept(ctx, conn); err != nil {
			return nil, nil, err
		}
	}
	greeting = &pb.Greeting{}
	if err = receive(conn, greeting); err == nil && p.security != nil && !slices.Contains(proven, greeting.GetFrom()) {
		err = fmt.Errorf("it says that it is %.63q, but has the certificate of %.63q", greeting.GetFrom(), proven)
	}
	return conn, greeting, err
}

// Greet asks a node for its status. To rejoin is to ask it for a new name in Raft, after losing one's data.
func (p *Port) Greet(ctx context.Context, node string, rejoin bool) (*pb.Hello, error) {
	greeting, hello := p.host.Greeting(), &pb.Hello{}
	greeting.Rejoin = rejoin
	conn, err := p.dial(ctx, node, greeting)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	closeWith(ctx, conn)
	switch err := receive(conn, hello); {
	case err != nil:
		return nil, err
	case hello.GetRefusal() != "":
		return nil, errors.New(hello.GetRefusal())
	case hello.GetNode() != node:
		return nil, fmt.Errorf("%s is the address of %.63q, not of %s", p.host.Address(node), hello.GetNode(), node)
	}
	return hello, nil
}

func (p *Port) dial(ctx context.Context, node string, greeting *pb.Greeting) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", p.host.Address(node))
	if err == nil && p.security != nil {
		conn, err = p.security.dial(ctx, conn, node)
	}
	if err != nil {
		return nil, err
	}
	p.host.Complete(greeting, node)
	if err := send(conn, greeting); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

// closeWith closes a connection when a context ends, unless keep has been called and has returned true.
func closeWith(ctx context.Context, conn net.Conn) (keep func() bool) {
	return context.AfterFunc(ctx, func() { _ = conn.Close() })
}
