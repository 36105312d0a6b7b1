//go:build !unix

package m3ua

import "syscall"

// reuseAddress is unset because on Windows SO_REUSEADDR would let a link take another program's port.
var reuseAddress func(network, address string, conn syscall.RawConn) error
