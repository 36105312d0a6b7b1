//go:build unix

package m3ua

import (
	"errors"
	"syscall"
)

// reuseAddress lets a link with a fixed source port reconnect while its last connection is in TIME-WAIT.
func reuseAddress(_, _ string, conn syscall.RawConn) error {
	var refused error
	err := conn.Control(func(fd uintptr) {
		refused = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1)
	})
	return errors.Join(err, refused)
}
