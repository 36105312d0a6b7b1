//go:build !386

package sctp

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"os"
	"syscall"
	"time"

	kernel "github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// maxNotification is more than the fixed part of any notification that we subscribe to.
const maxNotification = 256

// Conn is an association. One goroutine at a time may read; the other methods but WatchPaths are safe from any.
type Conn struct {
	file              *os.File
	raw               syscall.RawConn
	remote            netip.AddrPort
	inbound, outbound uint16

	// Only the reading goroutine uses these.
	pathChanged PathFunc
	unfinished  bool  // the last read ended within a message
	ended       error // sticky, since the kernel says so only once
	control     [128]byte
	spare       [maxNotification]byte
}

func newConn(fd int) (*Conn, error) {
	file, raw, err := poll(fd)
	return &Conn{file: file, raw: raw, inbound: 1, outbound: 1}, err
}

func (c *Conn) describe(s kernel.Status) {
	c.remote = parseSockaddr(s.PrimaryPeerAddr.Address)
	c.inbound = s.Instreams
	c.outbound = s.Ostreams
}

// Streams returns how many streams the two ends agreed on in each direction.
func (c *Conn) Streams() (inbound, outbound uint16) { return c.inbound, c.outbound }

// Peer returns the peer's primary address.
func (c *Conn) Peer() netip.AddrPort { return c.remote }

// LocalIPs returns the addresses that this end may send from. It fails once the association has ended.
func (c *Conn) LocalIPs() (ips []netip.Addr, err error) {
	err = c.with("SCTP_GET_LOCAL_ADDRS", func(fd int) (failure error) {
		ips, failure = localIPs(fd)
		return failure
	})
	return ips, err
}

// WatchPaths makes ReadMessage call changed. Call it before the first read.
func (c *Conn) WatchPaths(changed PathFunc) { c.pathChanged = changed }

// ReadMessage reads one message. After an orderly shutdown it returns [io.EOF]; see also [ErrTruncated],
// [ErrRestarted] and [ErrLost].
func (c *Conn) ReadMessage(b []byte) (int, Info, error) {
	// Notifications arrive in the same buffer, and must fit.
	into := b
	if len(b) < len(c.spare) {
		into = c.spare[:]
	}
	for c.ended == nil {
		skip := c.unfinished
		n, info, flags, err := c.receive(into)
		switch {
		case err != nil:
			return 0, Info{}, err
		case skip:
		case flags&kernel.MSG_NOTIFICATION != 0:
			c.notified(into[:n])
		case c.unfinished || n > len(b):
			return copy(b, into[:n]), info, ErrTruncated
		default:
			return copy(b, into[:n]), info, nil
		}
	}
	return 0, Info{}, c.ended
}

// receive replaces the library's read, which hides MSG_EOR, the flag that marks the end of a long message.
func (c *Conn) receive(b []byte) (n int, info Info, flags int, err error) {
	var controlSize int
	var failure error
	err = c.raw.Read(func(fd uintptr) bool {
		for failure = unix.EINTR; errors.Is(failure, unix.EINTR); {
			n, controlSize, flags, _, failure = unix.Recvmsg(int(fd), b, c.control[:], 0)
		}
		return !errors.Is(failure, unix.EAGAIN)
	})
	if err = syscallError(err, "recvmsg", failure); err != nil {
		return 0, info, 0, err
	}
	if n == 0 {
		return 0, info, 0, io.EOF
	}
	c.unfinished = flags&unix.MSG_EOR == 0
	// The only control message that we subscribe to is struct sctp_sndrcvinfo (RFC 6458, 5.3.2).
	if controlSize >= unix.CmsgLen(12) {
		sndrcv := c.control[unix.CmsgLen(0):]
		info = Info{Stream: native.Uint16(sndrcv), PPID: binary.BigEndian.Uint32(sndrcv[8:])}
	}
	return n, info, flags, nil
}

// The states in struct sctp_paddr_change (RFC 6458, 6.1.2), which the library lacks.
const (
	pathAvailable   = 0
	pathUnreachable = 1
	pathConfirmed   = 5
)

var endings = map[kernel.SCTPState]error{
	kernel.SCTP_COMM_LOST:     ErrLost,
	kernel.SCTP_RESTART:       ErrRestarted,
	kernel.SCTP_SHUTDOWN_COMP: io.EOF,
}

func (c *Conn) notified(b []byte) {
	const header, address = 8, 128
	if len(b) < header+2 {
		return
	}
	switch kind, body := kernel.SCTPNotificationType(native.Uint16(b)), b[header:]; {
	case kind == kernel.SCTP_ASSOC_CHANGE:
		c.ended = endings[kernel.SCTPState(native.Uint16(body))]
	case kind == kernel.SCTP_PEER_ADDR_CHANGE && c.pathChanged != nil && len(body) >= address+4:
		if state := native.Uint32(body[address:]); state == pathAvailable || state == pathUnreachable || state == pathConfirmed {
			c.pathChanged(parseSockaddr([address]byte(body)).Addr(), state != pathUnreachable)
		}
	}
}

// WriteMessage hands the kernel all of a message, or none of it.
func (c *Conn) WriteMessage(b []byte, info Info) error {
	var failure error
	err := c.raw.Write(func(fd uintptr) bool {
		for failure = unix.EINTR; errors.Is(failure, unix.EINTR); {
			// The library alters the SndRcvInfo during the call, so each has its own.
			_, failure = kernel.NewSCTPConn(int(fd), nil).SCTPWrite(b, &kernel.SndRcvInfo{Stream: info.Stream, PPID: info.PPID})
		}
		return !errors.Is(failure, unix.EAGAIN)
	})
	return syscallError(err, "sendmsg", failure)
}

// SetReadDeadline is as in [net.Conn].
func (c *Conn) SetReadDeadline(t time.Time) error { return c.file.SetReadDeadline(t) }

// SetWriteDeadline is as in [net.Conn].
func (c *Conn) SetWriteDeadline(t time.Time) error { return c.file.SetWriteDeadline(t) }

// CloseWrite begins an orderly shutdown. SCTP has no half-closed state: reads end once both sides' messages have
// been acknowledged.
func (c *Conn) CloseWrite() error {
	return c.with("shutdown", func(fd int) error { return unix.Shutdown(fd, unix.SHUT_WR) })
}

// Close wakes every caller. The kernel goes on to deliver what it has taken, unless messages were left unread.
func (c *Conn) Close() error { return c.file.Close() }

// Abort is Close with an ABORT, which drops what is unsent and frees the pair of ports at once.
func (c *Conn) Abort() error {
	err := c.with("SO_LINGER", func(fd int) error {
		return unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})
	})
	return cmp.Or(c.Close(), err)
}

func (c *Conn) with(name string, call func(fd int) error) error {
	var failure error
	err := c.raw.Control(func(fd uintptr) { failure = call(int(fd)) })
	return syscallError(err, name, failure)
}

// syscallError returns the poller's error if there is one, and otherwise that of the system call, which may be nil.
func syscallError(poller error, name string, failure error) error {
	if poller != nil {
		return poller
	}
	return os.NewSyscallError(name, failure)
}
