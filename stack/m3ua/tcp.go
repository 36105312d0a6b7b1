package m3ua

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

const readBufferSize = 4 * MaxMessageSize

// byteStream is what we need of a TCP connection.
type byteStream interface {
	net.Conn
	CloseWrite() error
}

// tcpWire finds messages in a byte stream by the length in their headers.
type tcpWire struct {
	byteStream
	in     *bufio.Reader
	broken bool
}

func newTCPWire(conn byteStream) *tcpWire {
	return &tcpWire{byteStream: conn, in: bufio.NewReaderSize(conn, readBufferSize)}
}

func (w *tcpWire) read() ([]byte, error) {
	if w.broken {
		// Closing with bytes unread would reset the connection, and take our ERR with it.
		_, err := io.Copy(io.Discard, w.in)
		return nil, errors.Join(io.EOF, err)
	}
	header, err := w.in.Peek(headerSize)
	if err != nil {
		return nil, err
	}
	length := declaredLength(header)
	if length < headerSize || length > MaxMessageSize {
		w.broken = true
		return header, brokenFraming{&Error{ProtocolError, fmt.Sprintf("a length of %d bytes is outside %d to %d", length, headerSize, MaxMessageSize)}}
	}
	message, err := w.in.Peek(int(length))
	if err == nil {
		_, err = w.in.Discard(len(message))
	}
	return message, err
}

func (w *tcpWire) write(b *batch) (int, error) {
	n, err := w.Write(b.bytes)
	whole := len(b.entries)
	for whole > 0 && b.entries[whole-1].end > n {
		whole--
	}
	return whole, err
}

func (w *tcpWire) peer() (string, netip.Addr) {
	address := w.RemoteAddr().String()
	parsed, _ := netip.ParseAddrPort(address) // an unknown IP matches no other
	return address, parsed.Addr().Unmap()
}

func checkTCPAddress(address string) error {
	if strings.Contains(address, "/") {
		return fmt.Errorf("address %q has several hosts, which only SCTP can use", address)
	}
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("address %q must be host:port, with a port up to 65535 and an IPv6 host in brackets", address)
	}
	return nil
}

type tcpPort struct{ *net.TCPListener }

func listenTCP(ctx context.Context, address string) (port, error) {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return tcpPort{l.(*net.TCPListener)}, nil
}

func (p tcpPort) accept() (wire, error) {
	conn, err := p.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return newTCPWire(conn), nil
}

func dialTCP(ctx context.Context, local, remote string) (wire, error) {
	var dialer net.Dialer
	if local != "" {
		address, err := net.ResolveTCPAddr("tcp", local)
		if err != nil {
			return nil, err
		}
		dialer.LocalAddr, dialer.Control = address, reuseAddress
	}
	conn, err := dialer.DialContext(ctx, "tcp", remote)
	if err != nil {
		return nil, err
	}
	return newTCPWire(conn.(*net.TCPConn)), nil
}
