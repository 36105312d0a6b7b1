// Package sctp gives one-to-one associations of the kernel's SCTP (RFC 9260, by the sockets of RFC 6458), with
// streams, multi-homing and timers that suit signalling.
//
// It owns the sockets and knows nothing of what they carry. They wait on Go's poller, so deadlines work and Close
// wakes every caller; github.com/ishidawataru/sctp, whose own sockets block, supplies the kernel's structures and
// the send call. Only Linux has an implementation. Elsewhere the package compiles, and returns [ErrUnsupported].
package sctp

import (
	"errors"
	"net/netip"
)

var (
	// ErrUnsupported means that this machine cannot open an SCTP socket.
	ErrUnsupported = errors.New("SCTP is not available")
	// ErrRestarted means that the peer has begun the association anew, and forgotten all its state (RFC 9260, 5.2.4.1).
	ErrRestarted = errors.New("the peer restarted the SCTP association")
	// ErrLost means that the peer aborted the association, or stopped answering on every path.
	ErrLost = errors.New("the SCTP association was aborted or timed out")
	// ErrTruncated comes with the start of a message that was longer than the buffer. The next read skips the rest.
	ErrTruncated = errors.New("the SCTP message is longer than the buffer")
)

// Info is what SCTP carries beside a message.
type Info struct {
	Stream uint16
	PPID   uint32 // the payload protocol identifier, in host order
}

// PathFunc hears that one of the peer's addresses has been found reachable, or has stopped answering.
type PathFunc func(ip netip.Addr, reachable bool)
