package raftgroup

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
)

// Security is a port's mutual TLS.
type Security struct {
	// Settings are for one connection. They pass admit the nodes that the other end's certificate names.
	Settings func(admit func(nodes []string) error) *tls.Config
	// IsMember says who may take part in groups. Any node may greet, which is how it learns that it is no member.
	IsMember func(node string) bool
}

// accept returns the nodes that the caller may claim to be.
func (s *Security) accept(ctx context.Context, raw net.Conn) (_ net.Conn, proven []string, err error) {
	conn, err := handshake(ctx, tls.Server(raw, s.Settings(func(nodes []string) error { proven = nodes; return nil })))
	return conn, proven, err
}

func (s *Security) dial(ctx context.Context, raw net.Conn, node string) (net.Conn, error) {
	return handshake(ctx, tls.Client(raw, s.Settings(func(nodes []string) error {
		if !slices.Contains(nodes, node) {
			return fmt.Errorf("%s has the certificate of %.63q, not of %s", raw.RemoteAddr(), nodes, node)
		}
		return nil
	})))
}

func handshake(ctx context.Context, conn *tls.Conn) (net.Conn, error) {
	err := conn.HandshakeContext(ctx)
	if _, plain := errors.AsType[tls.RecordHeaderError](err); plain {
		err = errors.New("it does not speak TLS; every node needs the same tls and plaintext settings")
	}
	if err != nil {
		_ = conn.NetConn().Close() // the handshake's error is the cause
		return nil, err
	}
	return secured{conn}, nil
}

// secured closes without TLS's close_notify, which would wait for a frozen peer. Every message has its own length.
type secured struct{ *tls.Conn }

func (c secured) Close() error { return c.NetConn().Close() }
