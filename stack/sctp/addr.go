package sctp

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// maxHosts limits the addresses of one end of an association.
const maxHosts = 8

// Addr is one end of an association: a port, at one address or several.
type Addr struct {
	IPs  []netip.Addr
	Port uint16
}

// Network returns "sctp".
func (Addr) Network() string { return "sctp" }

// String returns the form that Dial and Listen take: host:port, or host/host:port, with IPv6 hosts in brackets.
func (a Addr) String() string {
	hosts := make([]string, len(a.IPs))
	for i, ip := range a.IPs {
		hosts[i] = ip.String()
		if ip.Is6() {
			hosts[i] = "[" + hosts[i] + "]"
		}
	}
	return fmt.Sprintf("%s:%d", strings.Join(hosts, "/"), a.Port)
}

// CheckAddress reports a fault in the form of an address, without looking up its names.
func CheckAddress(address string) error {
	_, _, err := split(address)
	return err
}

// split returns no hosts for an address that is only a port.
func split(address string) (hosts []string, port uint16, err error) {
	colon := strings.LastIndexByte(address, ':')
	number, err := strconv.ParseUint(address[colon+1:], 10, 16)
	if colon < 0 || err != nil {
		return nil, 0, fmt.Errorf("address %q must end with a colon and a port up to 65535", address)
	}
	if colon == 0 {
		return nil, uint16(number), nil
	}
	for part := range strings.SplitSeq(address[:colon], "/") {
		host, _, err := net.SplitHostPort(part + ":0")
		if err != nil || host == "" {
			return nil, 0, fmt.Errorf("address %q must be host:port or host/host:port, with IPv6 hosts in brackets", address)
		}
		hosts = append(hosts, host)
	}
	if len(hosts) > maxHosts {
		return nil, 0, fmt.Errorf("address %q has more than %d hosts", address, maxHosts)
	}
	return hosts, uint16(number), nil
}

// resolve takes one IP address for each host, IPv4 if it has one: a name's other addresses may be other machines.
func resolve(ctx context.Context, address string) (Addr, error) {
	hosts, port, err := split(address)
	if err != nil {
		return Addr{}, err
	}
	a := Addr{Port: port}
	for _, host := range hosts {
		ip, err := netip.ParseAddr(host)
		if err != nil {
			found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
			if err != nil {
				return Addr{}, err
			}
			ip = found[max(0, slices.IndexFunc(found, func(ip netip.Addr) bool { return ip.Unmap().Is4() }))]
		}
		if !slices.Contains(a.IPs, ip.Unmap()) {
			a.IPs = append(a.IPs, ip.Unmap())
		}
	}
	return a, nil
}
