package devcluster

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"

	"scpnode/internal/server/config"
)

// Ports come from below the kernel's range for outgoing connections, or one of those could take a dead
// node's port before it is back.
const firstPort, ports = 12000, 20000

// reservedPorts are loopback ports that no other development cluster takes, even while nothing listens there.
type reservedPorts struct{ held []io.Closer }

// FreeAddresses returns loopback addresses that no other development cluster will take while this one runs.
func (r *reservedPorts) FreeAddresses(n int) (free []config.Address, err error) {
	for tries := 0; len(free) < n; tries++ {
		if tries == ports {
			return nil, errors.New("there are no free ports on loopback")
		}
		if address := config.Address(fmt.Sprint("127.0.0.1:", firstPort+rand.N(ports))); r.reserve(address) {
			free = append(free, address)
		}
	}
	return free, nil
}

// reserve checks that a TCP port is free, and marks it as ours by holding the UDP port of the same number.
func (r *reservedPorts) reserve(address config.Address) bool {
	mark, err := net.ListenPacket("udp", string(address))
	if err != nil {
		return false
	}
	r.held = append(r.held, mark)
	probe, err := net.Listen("tcp", string(address))
	return err == nil && probe.Close() == nil
}

func (r *reservedPorts) release() error {
	var errs []error
	for _, held := range r.held {
		errs = append(errs, held.Close())
	}
	r.held = nil
	return errors.Join(errs...)
}
