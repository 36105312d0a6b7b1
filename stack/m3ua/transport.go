package m3ua

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// Transport is the protocol under M3UA.
type Transport uint8

// The transports. TCP is the default.
const (
	TCP Transport = iota
	SCTP
)

var transportNames = map[Transport]string{TCP: "tcp", SCTP: "sctp"}

func (t Transport) String() string { return nameOf(transportNames, t) }

// MarshalText returns "tcp" or "sctp".
func (t Transport) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText reads "tcp" or "sctp".
func (t *Transport) UnmarshalText(text []byte) error {
	for transport, name := range transportNames {
		if name == string(text) {
			*t = transport
			return nil
		}
	}
	return fmt.Errorf("unknown transport %q: write tcp or sctp", text)
}

// checkAddress finds the faults that no later attempt could mend.
func (t Transport) checkAddress(address string) error {
	if t != TCP {
		return fmt.Errorf("unknown transport %v", t)
	}
	if strings.Contains(address, "/") {
		return fmt.Errorf("address %s: only SCTP can use several hosts", address)
	}
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return err
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return fmt.Errorf("address %s: the port must be a number up to 65535", address)
	}
	return nil
}

// wire carries whole messages. One goroutine reads and one writes; any may set a deadline or close.
type wire interface {
	// read returns the next message, which is valid until the next call. An *Error means that the framing is
	// lost, and that nothing more can be read.
	read() (message []byte, misplaced bool, err error)
	// write returns how many of the batch's messages the kernel has taken whole.
	write(b *batch) (int, error)
	peer() (address string, ip netip.Addr)

	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
	CloseWrite() error
	Close() error
}

// port accepts wires.
type port interface {
	accept() (wire, error)
	Addr() net.Addr
	Close() error
}

func (c *ListenerConfig) listen(ctx context.Context) (port, error) {
	return listenTCP(ctx, c.Address)
}

func (c *LinkConfig) dial(ctx context.Context) (wire, error) {
	ctx, cancel := context.WithTimeout(ctx, c.ConnectTimeout)
	defer cancel()
	return dialTCP(ctx, c.Local, c.Remote)
}
