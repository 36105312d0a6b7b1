//go:build !386

package sctp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	kernel "github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// Dial sets up an association. Addresses have the form of [Addr.String], and may use names. An empty local address
// leaves the port to the kernel, and offers the peer every address of this machine.
func Dial(ctx context.Context, local, remote string, config Config) (*Conn, error) {
	c, err := dial(ctx, cmp.Or(local, ":0"), remote, config)
	if err != nil {
		return nil, fmt.Errorf("dial sctp %s: %w", remote, err)
	}
	return c, nil
}

func dial(ctx context.Context, local, remote string, config Config) (*Conn, error) {
	from, err := resolve(ctx, local)
	if err != nil {
		return nil, err
	}
	to, err := resolve(ctx, remote)
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	fd, err := open(config, from, to)
	if err != nil {
		return nil, err
	}
	if err := setOption(fd, "connect", kernel.SCTP_SOCKOPT_CONNECTX, to.sockaddrs()); err != nil && !errors.Is(err, unix.EINPROGRESS) {
		return nil, errors.Join(err, unix.Close(fd))
	}
	c, err := newConn(fd)
	if err != nil {
		return nil, err
	}
	if err := c.awaitHandshake(ctx); err != nil {
		return nil, errors.Join(err, c.Abort())
	}
	return c, nil
}

func (c *Conn) awaitHandshake(ctx context.Context) error {
	stop := context.AfterFunc(ctx, func() {
		_ = c.SetWriteDeadline(time.Unix(1, 0)) // fails only on a closed socket, for which nobody waits
	})
	var failure error
	err := c.raw.Write(func(fd uintptr) (done bool) {
		done, failure = c.handshakeEnded(int(fd))
		return done
	})
	if !stop() {
		return ctx.Err()
	}
	return cmp.Or(err, failure)
}

// handshakeEnded relies on a socket having a status only while its association is established. A notification
// without one means that the association has come and gone, so it is looked for first.
func (c *Conn) handshakeEnded(fd int) (bool, error) {
	notified, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0) // an interrupted look finds nothing
	if s, err := status(fd); err == nil {
		c.describe(s)
		return true, nil
	}
	if errno, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_ERROR); err == nil && errno != 0 {
		return true, os.NewSyscallError("connect", unix.Errno(errno))
	}
	if notified > 0 {
		return true, ErrLost
	}
	return false, nil
}
