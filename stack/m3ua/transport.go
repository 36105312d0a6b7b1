package m3ua

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"scpnode/stack/sctp"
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

// check finds the faults that no later attempt could fix.
func (t Transport) check(settings sctp.Config, addresses ...string) error {
	checkAddress := map[Transport]func(string) error{TCP: checkTCPAddress, SCTP: sctp.CheckAddress}[t]
	if checkAddress == nil {
		return fmt.Errorf("unknown transport %v", t)
	}
	for _, address := range addresses {
		if err := checkAddress(address); err != nil {
			return err
		}
	}
	switch {
	case t == TCP && settings != sctp.Config{}:
		return errors.New("SCTP settings have no effect on TCP; remove them, or choose SCTP")
	case t == TCP:
		return nil
	case settings.Streams == 1:
		return errors.New("M3UA needs at least 2 SCTP streams, since DATA may not use stream 0")
	}
	if err := settings.Check(); err != nil {
		return err
	}
	return sctp.Supported()
}

// wire carries whole messages. One goroutine reads and closes, and one writes; any may set a deadline.
type wire interface {
	// read returns the next message, which is valid until the next call. An *Error is a fault of that message
	// alone, and comes with its start. So does a brokenFraming, after which no message follows.
	read() ([]byte, error)
	// write returns how many of the batch's messages the kernel has taken whole.
	write(b *batch) (int, error)
	peer() (address string, ip netip.Addr)

	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
	CloseWrite() error
	Close() error
}

// brokenFraming is a fault after which the start of the next message cannot be found.
type brokenFraming struct{ fault *Error }

func (b brokenFraming) Error() string { return b.fault.Error() }

// port accepts wires.
type port interface {
	accept() (wire, error)
	Addr() net.Addr
	Close() error
}

func (c *ListenerConfig) listen(ctx context.Context) (port, error) {
	if c.Transport == SCTP {
		return listenSCTP(ctx, c.Address, c.SCTP)
	}
	return listenTCP(ctx, c.Address)
}

func (c *LinkConfig) dial(ctx context.Context) (wire, error) {
	ctx, cancel := context.WithTimeout(ctx, c.ConnectTimeout)
	defer cancel()
	if c.Transport == SCTP {
		return dialSCTP(ctx, c.Local, c.Remote, c.SCTP)
	}
	return dialTCP(ctx, c.Local, c.Remote)
}
