package config

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"scpnode/stack/m3ua"
)

// Allowed lets some peers use a listener.
type Allowed struct {
	Addresses  []Network        `yaml:"addresses,flow"`
	PointCodes []m3ua.PointCode `yaml:"point_codes,flow,omitempty"`
}

// Network is one IP address, or a range in CIDR form.
type Network netip.Prefix

// UnmarshalText takes no host name, so that a name server has no say in who may connect.
func (n *Network) UnmarshalText(text []byte) error {
	prefix, err := netip.ParsePrefix(string(text))
	if ip, errIP := netip.ParseAddr(string(text)); errIP == nil && ip.Zone() == "" {
		prefix, err = ip.Prefix(ip.BitLen())
	}
	switch {
	case err != nil:
		return fmt.Errorf("%q is neither an IP address nor a range such as 192.0.2.0/24", text)
	case prefix.Addr().Is4In6():
		return fmt.Errorf("%q would match nothing; write it as IPv4", text)
	case prefix != prefix.Masked():
		return fmt.Errorf("%q is ambiguous; write %v for the one address, or %v for the range", text, prefix.Addr(), prefix.Masked())
	}
	*n = Network(prefix)
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (n Network) MarshalText() ([]byte, error) { return netip.Prefix(n).MarshalText() }

// Check names the first setting that is wrong.
func (a *Allowed) Check() (key string, err error) {
	if a.PointCodes != nil && len(a.PointCodes) == 0 {
		return "point_codes", errors.New("list some, or leave the key out to allow any")
	}
	return "addresses", a.forNode().Check()
}

func (a *Allowed) forNode() m3ua.Allowed {
	c := m3ua.Allowed{PointCodes: a.PointCodes}
	for _, n := range a.Addresses {
		c.Addresses = append(c.Addresses, netip.Prefix(n))
	}
	return c
}

func (l *Listener) checkAllow() (key string, err error) {
	switch {
	case l.AllowAny && l.Allow != nil:
		return "allow_any", errors.New("it contradicts allow; keep one of the two")
	case l.Allow != nil && len(l.Allow) == 0:
		return "allow", errors.New("it is empty; list the peers, or remove the listener")
	case !l.AllowAny && l.Allow == nil && !OnLoopback(l.Address):
		return "address", fmt.Errorf("anyone who reaches %s could charge calls; list the peers under allow, or set allow_any: true", l.Address)
	}
	return "", nil
}

// OnLoopback reports whether only this machine can reach host:port, or SCTP's host/host:port. It looks up no
// name, since the answer may differ by the time the node starts.
func OnLoopback(address string) bool {
	for host := range strings.SplitSeq(address[:max(0, strings.LastIndexByte(address, ':'))], "/") {
		if ip, _ := netip.ParseAddr(strings.Trim(host, "[]")); !ip.IsLoopback() && host != "localhost" {
			return false
		}
	}
	return true
}
