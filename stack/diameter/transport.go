package diameter

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"scpnode/stack/sctp"
)

const sctpPPID = 46

// Transport is what carries a connection.
type Transport string

// The transports. TLS starts before the capabilities exchange (RFC 6733, 2.1).
const (
	TCP  Transport = "tcp"
	TLS  Transport = "tls"
	SCTP Transport = "sctp"
)

// UnmarshalText reads tcp, tls or sctp.
func (t *Transport) UnmarshalText(text []byte) error {
	*t = Transport(text)
	if *t != TCP && *t != TLS && *t != SCTP {
		return fmt.Errorf("%.40q is not tcp, tls or sctp", text)
	}
	return nil
}

// Endpoint is where a server listens.
type Endpoint struct {
	Transport Transport
	// Address is host:port, or for SCTP also host/host:port.
	Address string
	TLS     *tls.Config
}

// wire carries whole messages. One goroutine may read while another writes.
type wire interface {
	read() (Message, error)
	write([]Message) error
	// localIPs returns every address that the connection may send from.
	localIPs() ([]netip.Addr, error)
	SetWriteDeadline(time.Time) error
	Close() error
}

func (e Endpoint) dial(ctx context.Context) (wire, error) {
	if e.Transport == SCTP {
		conn, err := sctp.Dial(ctx, "", e.Address, sctp.Config{})
		return &association{Conn: conn}, err
	}
	dial := new(net.Dialer).DialContext
	if e.Transport == TLS {
		dial = (&tls.Dialer{Config: e.TLS}).DialContext
	}
	conn, err := dial(ctx, "tcp", e.Address)
	return newStream(conn), err
}

type acceptor interface {
	Addr() net.Addr
	Close() error
}

func (e Endpoint) listen(ctx context.Context) (_ acceptor, accept func() (wire, error), _ error) {
	if e.Transport == SCTP {
		listener, err := sctp.Listen(ctx, e.Address, sctp.Config{})
		return listener, func() (wire, error) {
			conn, err := listener.Accept()
			return &association{Conn: conn}, err
		}, err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", e.Address)
	if e.Transport == TLS {
		listener = tls.NewListener(listener, e.TLS)
	}
	return listener, func() (wire, error) {
		conn, err := listener.Accept()
		return newStream(conn), err
	}, err
}

type stream struct {
	net.Conn
	in  *bufio.Reader
	out *bufio.Writer
}

func newStream(conn net.Conn) *stream {
	return &stream{conn, bufio.NewReaderSize(conn, MaxMessage), bufio.NewWriterSize(conn, MaxMessage)}
}

func (s *stream) read() (Message, error) {
	header, err := s.in.Peek(diam.HeaderLength)
	if err == nil {
		err = Message(header).checkHeader()
	}
	if err != nil {
		return nil, err
	}
	m := make(Message, Message(header).length())
	_, err = io.ReadFull(s.in, m)
	return m, err
}

func (s *stream) write(batch []Message) error {
	for _, m := range batch {
		_, _ = s.out.Write(m) // Flush returns its error
	}
	return s.out.Flush()
}

func (s *stream) localIPs() ([]netip.Addr, error) {
	local, err := netip.ParseAddrPort(s.LocalAddr().String())
	return []netip.Addr{local.Addr()}, err
}

type association struct {
	*sctp.Conn
	buffer [MaxMessage]byte
}

func (a *association) read() (Message, error) {
	n, _, err := a.ReadMessage(a.buffer[:])
	if err != nil {
		return nil, err
	}
	m := Message(bytes.Clone(a.buffer[:n]))
	return m, m.checkHeader()
}

func (a *association) write(batch []Message) error {
	for _, m := range batch {
		if err := a.WriteMessage(m, sctp.Info{PPID: sctpPPID}); err != nil {
			return err
		}
	}
	return nil
}

func (a *association) localIPs() ([]netip.Addr, error) { return a.LocalIPs() }
