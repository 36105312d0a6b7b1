//go:build !386

package sctp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// backlog limits the associations that wait for Accept.
const backlog = 128

// Listener accepts associations.
type Listener struct {
	file *os.File
	raw  syscall.RawConn
	addr Addr
}

// Listen binds an address of the form of [Addr.String]. Port 0 picks a free one, and no host means every IPv4 address.
func Listen(ctx context.Context, address string, config Config) (*Listener, error) {
	l, err := listen(ctx, address, config)
	if err != nil {
		return nil, fmt.Errorf("listen sctp %s: %w", address, err)
	}
	return l, nil
}

func listen(ctx context.Context, address string, config Config) (*Listener, error) {
	addr, err := resolve(ctx, address)
	if err != nil {
		return nil, err
	}
	fd, err := open(config, addr, Addr{})
	if err != nil {
		return nil, err
	}
	bound, err := unix.Getsockname(fd)
	if err == nil {
		err = unix.Listen(fd, backlog)
	}
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	if len(addr.IPs) == 0 {
		addr.IPs = []netip.Addr{netip.IPv4Unspecified()}
	}
	addr.Port = addrPort(bound).Port()
	l := &Listener{addr: addr}
	l.file, l.raw, err = poll(fd)
	return l, err
}

// Accept waits for an association. Close makes it return an error.
func (l *Listener) Accept() (*Conn, error) {
	var fd int
	var peer unix.Sockaddr
	var failure error
	err := l.raw.Read(func(listening uintptr) bool {
		for {
			fd, peer, failure = unix.Accept4(int(listening), unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
			if !errors.Is(failure, unix.EINTR) && !errors.Is(failure, unix.ECONNABORTED) {
				return !errors.Is(failure, unix.EAGAIN)
			}
		}
	})
	if err == nil {
		err = failure
	}
	if err != nil {
		return nil, fmt.Errorf("accept sctp %v: %w", l.addr, err)
	}
	s, gone := status(fd)
	c, err := newConn(fd)
	if err != nil {
		return nil, err
	}
	c.remote = addrPort(peer)
	// An association that has already ended has no status, but may still have messages to read.
	if gone == nil {
		c.describe(s)
	}
	return c, nil
}

// Addr returns the bound address, an [Addr].
func (l *Listener) Addr() net.Addr { return l.addr }

// Close stops listening. Associations that were accepted go on.
func (l *Listener) Close() error { return l.file.Close() }

func addrPort(address unix.Sockaddr) netip.AddrPort {
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr).Unmap(), uint16(a.Port))
	}
	return netip.AddrPort{}
}
