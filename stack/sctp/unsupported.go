//go:build !linux || 386

package sctp

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"time"
)

// Supported returns an error: this build has no SCTP.
func Supported() error {
	return fmt.Errorf("%w on %s/%s: run on 64-bit Linux, or use TCP", ErrUnsupported, runtime.GOOS, runtime.GOARCH)
}

// Dial returns the error of Supported.
func Dial(context.Context, string, string, Config) (*Conn, error) { return nil, Supported() }

// Listen returns the error of Supported.
func Listen(context.Context, string, Config) (*Listener, error) { return nil, Supported() }

// Conn is never made in this build. It has the methods that callers need in order to compile.
type Conn struct{ association }

// Listener is never made in this build. It has the methods that callers need in order to compile.
type Listener struct{ acceptor }

type association interface {
	Streams() (inbound, outbound uint16)
	Peer() netip.AddrPort
	LocalIPs() ([]netip.Addr, error)
	WatchPaths(PathFunc)
	ReadMessage([]byte) (int, Info, error)
	WriteMessage([]byte, Info) error
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
	CloseWrite() error
	Close() error
	Abort() error
}

type acceptor interface {
	Accept() (*Conn, error)
	Addr() net.Addr
	Close() error
}
