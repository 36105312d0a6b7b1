//go:build !386

package sctp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"
	"unsafe"

	kernel "github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

var native = binary.NativeEndian

// Supported returns nil if this machine has SCTP, and otherwise an error that says how to get it.
func Supported() error {
	fd, err := socket(unix.AF_INET)
	if err != nil {
		return err
	}
	return unix.Close(fd)
}

func socket(family int) (int, error) {
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if errors.Is(err, unix.EPROTONOSUPPORT) || errors.Is(err, unix.ESOCKTNOSUPPORT) {
		return 0, fmt.Errorf("%w in this kernel (%w): load it on the host with \"modprobe sctp\", or use TCP", ErrUnsupported, err)
	}
	return fd, os.NewSyscallError("socket", err)
}

// open returns a configured socket, bound to local, whose family suits the peer too.
func open(config Config, local, peer Addr) (int, error) {
	config, err := config.complete()
	if err != nil {
		return 0, err
	}
	family := unix.AF_INET
	if slices.ContainsFunc(slices.Concat(local.IPs, peer.IPs), netip.Addr.Is6) {
		family = unix.AF_INET6
		if len(local.IPs) == 0 {
			local.IPs = []netip.Addr{netip.IPv6Unspecified()}
		}
	}
	fd, err := socket(family)
	if err != nil {
		return 0, err
	}
	if err = configure(fd, config); err == nil && local.Port != 0 {
		// A restarted node must get its port back while the kernel is still ending its old associations.
		err = os.NewSyscallError("SO_REUSEADDR", unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
	}
	if err == nil {
		err = setOption(fd, "bind to "+local.String(), kernel.SCTP_SOCKOPT_BINDX_ADD, local.sockaddrs())
	}
	if err != nil {
		return 0, errors.Join(err, unix.Close(fd))
	}
	return fd, nil
}

// rtoInfo is struct sctp_rtoinfo (RFC 6458, 8.1.1).
type rtoInfo struct {
	_                       int32
	InitialMS, MaxMS, MinMS uint32
}

// associationParams is struct sctp_assocparams (RFC 6458, 8.1.2).
type associationParams struct {
	_               int32
	Retransmissions uint16
	_               [14]byte
}

// pathParams is struct sctp_paddrparams (RFC 6458, 8.1.12), which Linux packs. With no address it sets every path.
type pathParams struct {
	_               [4 + 128]byte
	HeartbeatMS     uint32
	Retransmissions uint16
	_               [4 + 4]byte
	Flags           uint32
	_               [6]byte
}

const enableHeartbeat = 1 // SPP_HB_ENABLE

// configure sets the options, which a listening socket passes on to those that it accepts.
func configure(fd int, c Config) error {
	ms := func(d time.Duration) uint32 { return uint32(d.Milliseconds()) }
	return errors.Join(
		setOption(fd, "SCTP_NODELAY", kernel.SCTP_NODELAY, int32(1)),
		setOption(fd, "SCTP_EVENTS", kernel.SCTP_EVENTS, kernel.EventSubscribe{DataIO: 1, Association: 1, Address: 1}),
		setOption(fd, "SCTP_INITMSG", kernel.SCTP_INITMSG,
			kernel.InitMsg{NumOstreams: c.Streams, MaxInstreams: maxStreams, MaxInitTimeout: uint16(min(ms(c.RTOMax), 0xffff))}),
		setOption(fd, "SCTP_RTOINFO", kernel.SCTP_RTOINFO, rtoInfo{InitialMS: ms(c.RTOInitial), MaxMS: ms(c.RTOMax), MinMS: ms(c.RTOMin)}),
		setOption(fd, "SCTP_ASSOCINFO", kernel.SCTP_ASSOCINFO, associationParams{Retransmissions: c.AssociationRetransmissions}),
		setOption(fd, "SCTP_PEER_ADDR_PARAMS", kernel.SCTP_PEER_ADDR_PARAMS,
			pathParams{HeartbeatMS: ms(c.Heartbeat), Retransmissions: c.PathRetransmissions, Flags: enableHeartbeat}),
	)
}

type optionValue interface {
	int32 | []byte | kernel.EventSubscribe | kernel.InitMsg | rtoInfo | associationParams | pathParams
}

// setOption and status replace the library's calls, bind and connect among them, which keep a pointer in a uintptr
// across a function call, during which the stack may move.
func setOption[T optionValue](fd int, name string, option int, value T) error {
	encoded, err := binary.Append(nil, native, value)
	if err == nil {
		err = unix.SetsockoptString(fd, kernel.SOL_SCTP, option, string(encoded))
	}
	return os.NewSyscallError(name, err)
}

func status(fd int) (kernel.Status, error) {
	var s kernel.Status
	size := uint32(unsafe.Sizeof(s))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), kernel.SOL_SCTP, kernel.SCTP_STATUS,
		uintptr(unsafe.Pointer(&s)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return s, os.NewSyscallError("SCTP_STATUS", errno)
	}
	return s, nil
}

// maxLocalIPs limits the addresses that localIPs is sure to have room for.
const maxLocalIPs = 1024

// localIPs reads struct sctp_getaddrs: an association's ID, a count, and that many packed socket addresses.
func localIPs(fd int) ([]netip.Addr, error) {
	const header = 8
	s, err := status(fd)
	if err != nil {
		return nil, err
	}
	b := make([]byte, header+maxLocalIPs*unix.SizeofSockaddrInet6)
	// With no ID, the kernel would list the machine's addresses that this association cannot use too.
	native.PutUint32(b, uint32(s.AssocID))
	size := uint32(len(b))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), kernel.SOL_SCTP, kernel.SCTP_GET_LOCAL_ADDRS,
		uintptr(unsafe.Pointer(&b[0])), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return nil, errno
	}
	var ips []netip.Addr
	rest := b[header:]
	for range native.Uint32(b[4:]) {
		length := unix.SizeofSockaddrInet4
		if native.Uint16(rest) == unix.AF_INET6 {
			length = unix.SizeofSockaddrInet6
		}
		var address [128]byte
		copy(address[:], rest[:length])
		ips = append(ips, parseSockaddr(address).Addr())
		rest = rest[length:]
	}
	return ips, nil
}

// poll hands a socket to Go's poller. From then on only the file may close it.
func poll(fd int) (*os.File, syscall.RawConn, error) {
	file := os.NewFile(uintptr(fd), "sctp")
	raw, err := file.SyscallConn()
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, raw, nil
}

// sockaddrs packs the addresses for sctp_bindx and sctp_connectx. None becomes the IPv4 wildcard.
func (a Addr) sockaddrs() []byte {
	packed := kernel.SCTPAddr{Port: int(a.Port)}
	for _, ip := range a.IPs {
		packed.IPAddrs = append(packed.IPAddrs, net.IPAddr{IP: ip.AsSlice(), Zone: ip.Zone()})
	}
	if len(a.IPs) == 0 {
		packed.IPAddrs = []net.IPAddr{{IP: net.IPv4zero}}
	}
	return packed.ToRawSockAddrBuf()
}

// parseSockaddr reads a struct sockaddr_storage.
func parseSockaddr(b [128]byte) netip.AddrPort {
	ip := netip.AddrFrom4([4]byte(b[4:]))
	if native.Uint16(b[:]) == unix.AF_INET6 {
		ip = netip.AddrFrom16([16]byte(b[8:])).Unmap()
	}
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(b[2:]))
}
