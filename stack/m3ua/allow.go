package m3ua

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// maxAllowed limits a listener's entries, and the addresses of each.
const maxAllowed = 1024

// Allowed lets some peers use a listener. A peer that matches several entries has the rights of them all.
type Allowed struct {
	// Addresses are matched against the one that a peer connects from.
	Addresses []netip.Prefix
	// PointCodes are those that the peers may send from, and be sent to. Default: any.
	PointCodes []PointCode
}

// pointCodeSet holds the point codes that a peer may use. Nil allows all.
type pointCodeSet map[PointCode]bool

func (g pointCodeSet) lacks(pc PointCode) bool { return g != nil && !g[pc] }

func (c *ListenerConfig) allowedFor(ip netip.Addr) (g pointCodeSet, allowed bool) {
	if len(c.Allow) == 0 {
		return nil, true
	}
	ip, g = ip.Unmap().WithZone(""), pointCodeSet{}
	for _, entry := range c.Allow {
		if !slices.ContainsFunc(entry.Addresses, func(p netip.Prefix) bool { return p.Contains(ip) }) {
			continue
		}
		if len(entry.PointCodes) == 0 {
			return nil, true
		}
		for _, pc := range entry.PointCodes {
			g[pc] = true
		}
	}
	return g, len(g) > 0
}

func (c *ListenerConfig) completeAllow() error {
	if len(c.Allow) > maxAllowed {
		return fmt.Errorf("the allow list is over the limit of %d entries", maxAllowed)
	}
	c.Allow = slices.Clone(c.Allow)
	for i, entry := range c.Allow {
		if err := entry.Check(); err != nil {
			return fmt.Errorf("entry %d of the allow list: %w", i+1, err)
		}
		c.Allow[i] = Allowed{slices.Clone(entry.Addresses), slices.Clone(entry.PointCodes)}
	}
	return nil
}

// Check reports what Listen would refuse in the entry.
func (a Allowed) Check() error {
	switch {
	case len(a.Addresses) == 0 || len(a.Addresses) > maxAllowed:
		return fmt.Errorf("list from 1 to %d addresses", maxAllowed)
	case slices.Contains(a.Addresses, netip.Prefix{}):
		return errors.New("an address is empty")
	}
	return checkPointCodes(a.PointCodes...)
}
