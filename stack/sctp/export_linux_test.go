//go:build !386

package sctp

import (
	"errors"
	"time"
	"unsafe"

	kernel "github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// KernelSettings reads back what the association runs with, by the offsets in <linux/sctp.h>.
func (c *Conn) KernelSettings() (config Config, noDelay bool, err error) {
	get := func(option uintptr, size uint32) []byte {
		value := make([]byte, size)
		err = errors.Join(err, c.with("getsockopt", func(fd int) error {
			_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), kernel.SOL_SCTP, option,
				uintptr(unsafe.Pointer(&value[0])), uintptr(unsafe.Pointer(&size)), 0)
			if errno != 0 {
				return errno
			}
			return nil
		}))
		return value
	}
	ms := func(b []byte) time.Duration { return time.Duration(native.Uint32(b)) * time.Millisecond }
	rto, path := get(kernel.SCTP_RTOINFO, 16), get(kernel.SCTP_PEER_ADDR_PARAMS, 156)
	config = Config{
		RTOInitial: ms(rto[4:]), RTOMax: ms(rto[8:]), RTOMin: ms(rto[12:]),
		Heartbeat: ms(path[132:]), PathRetransmissions: native.Uint16(path[136:]),
		AssociationRetransmissions: native.Uint16(get(kernel.SCTP_ASSOCINFO, 20)[4:]),
	}
	noDelay = native.Uint32(get(kernel.SCTP_NODELAY, 4)) != 0
	return config, noDelay, err
}
