package m3ua

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"scpnode/stack/sctp"
)

// ppid is SCTP's payload protocol identifier for M3UA (7.1). We send it, and accept any.
const ppid = 3

// sctpWire keeps management on stream 0, and spreads DATA over the others by SLS (1.4.7).
type sctpWire struct {
	*sctp.Conn
	buffer   [MaxMessageSize]byte
	shutDown bool
}

func (w *sctpWire) read() ([]byte, error) {
	n, info, err := w.ReadMessage(w.buffer[:])
	message := w.buffer[:n]
	switch {
	case errors.Is(err, sctp.ErrTruncated):
		return message, &Error{ProtocolError, fmt.Sprintf("the message is over the limit of %d bytes", MaxMessageSize)}
	case err != nil:
		w.shutDown = errors.Is(err, io.EOF)
		return nil, err
	case n >= headerSize && !w.suits(declaredKind(message), info.Stream):
		return message, &Error{InvalidStreamIdentifier, fmt.Sprintf("%v on stream %d", declaredKind(message), info.Stream)}
	}
	return message, nil
}

// suits applies the rules of 1.4.7.
func (w *sctpWire) suits(kind Kind, stream uint16) bool {
	switch kind {
	case DATA:
		inbound, _ := w.Streams()
		return stream != 0 || inbound == 1
	case ASPUp, ASPUpAck, ASPDown, ASPDownAck:
		return stream == 0
	default:
		return true
	}
}

func (w *sctpWire) write(b *batch) (int, error) {
	_, outbound := w.Streams()
	for i, entry := range b.entries {
		info := sctp.Info{PPID: ppid}
		if entry.data && outbound > 1 {
			info.Stream = 1 + uint16(entry.sls)%(outbound-1)
		}
		if err := w.WriteMessage(b.message(i), info); err != nil {
			return i, err
		}
	}
	return len(b.entries), nil
}

func (w *sctpWire) peer() (string, netip.Addr) { return w.Peer().String(), w.Peer().Addr() }

// Close aborts an association that has not been shut down. Left to the kernel, it would hold a link's fixed source
// port against the next attempt.
func (w *sctpWire) Close() error {
	if w.shutDown {
		return w.Conn.Close()
	}
	return w.Abort()
}

type sctpPort struct{ *sctp.Listener }

func listenSCTP(ctx context.Context, address string, config sctp.Config) (port, error) {
	l, err := sctp.Listen(ctx, address, config)
	if err != nil {
		return nil, err
	}
	return sctpPort{l}, nil
}

func (p sctpPort) accept() (wire, error) {
	conn, err := p.Accept()
	if err != nil {
		return nil, err
	}
	return &sctpWire{Conn: conn}, nil
}

func dialSCTP(ctx context.Context, local, remote string, config sctp.Config) (wire, error) {
	conn, err := sctp.Dial(ctx, local, remote, config)
	if err != nil {
		return nil, err
	}
	return &sctpWire{Conn: conn}, nil
}
