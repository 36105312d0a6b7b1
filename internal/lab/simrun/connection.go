// Package simrun runs the simulators for the `scpnode sim` commands: it finds the nodes, plays a call, a load, a
// capture or an OCS, and prints the result. It reads no flags.
package simrun

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"scpnode/internal/lab/sim"
	"scpnode/internal/server/admin"
	"scpnode/internal/tools/capture"
	"scpnode/stack/m3ua"
)

// Connection says how the simulated SSP reaches the SCP.
type Connection struct {
	Config sim.Config
	// Addresses are those of nodes or STPs. If there are none, the nodes are asked through Client.
	Addresses []string
	Client    func() (*admin.Client, error)
	Transport m3ua.Transport
	// Local is the address to connect from, and may be empty.
	Local string
	// RoutingContext is negative for none.
	RoutingContext int64
	// FailSTP, if set, is the point code of the STP that FailAfter stops.
	FailSTP *m3ua.PointCode
	// Pcap, if set, is the file to write the signalling to.
	Pcap string
}

// With connects an SSP, calls use, and disconnects.
func (c *Connection) With(ctx context.Context, use func(*sim.Switch) error) (err error) {
	if err := c.checkSTPs(); err != nil {
		return err
	}
	if c.Config.Links, err = c.links(ctx); err != nil {
		return err
	}
	var tapErr error
	if c.Pcap != "" {
		file, errCreate := os.Create(c.Pcap)
		if errCreate != nil {
			return errCreate
		}
		defer func() { err = errors.Join(err, tapErr, file.Close()) }()
		var w *capture.Writer
		w, tapErr = capture.NewWriter(file)
		var mu sync.Mutex
		c.Config.Tap = func(sent bool, message []byte) {
			mu.Lock()
			defer mu.Unlock()
			if tapErr == nil {
				tapErr = w.Write(time.Now(), !sent, message)
			}
		}
	}
	sw, err := sim.Connect(ctx, c.Config)
	if err != nil {
		return err
	}
	defer sw.Close()
	err = use(sw)
	if n := sw.Misrouted(); n > 0 {
		err = errors.Join(err, fmt.Errorf("%d of the SCP's messages were dropped: a reply must route on GT, from a GT to the SSP's", n))
	}
	return err
}

func (c *Connection) checkSTPs() error {
	if c.FailSTP != nil && !slices.ContainsFunc(c.Config.STPs, func(stp sim.STP) bool { return stp.PointCode == *c.FailSTP }) {
		return fmt.Errorf("--fail-stp %v is not one of --stp", *c.FailSTP)
	}
	return nil
}

// FailAfter returns a function to call at each answer. At the nth it stops the STP that FailSTP names, if any.
func (c *Connection) FailAfter(sw *sim.Switch, n int) func() {
	if c.FailSTP == nil {
		return nil
	}
	var answered atomic.Int64
	return func() {
		if answered.Add(1) == int64(n) {
			_ = sw.FailSTP(*c.FailSTP) // With has checked the point code
		}
	}
}

func (c *Connection) links(ctx context.Context) ([]m3ua.LinkConfig, error) {
	if len(c.Addresses) == 0 {
		if err := c.discover(ctx); err != nil {
			return nil, err
		}
	}
	links := sim.LinksTo(c.Addresses...)
	for i := range links {
		links[i].Transport, links[i].Local = c.Transport, c.Local
		if c.RoutingContext >= 0 {
			links[i].RoutingContext = m3ua.Some(m3ua.RoutingContext(c.RoutingContext))
		}
	}
	return links, nil
}

// discover asks each node where it listens.
func (c *Connection) discover(ctx context.Context) error {
	client, err := c.Client()
	if err != nil {
		return fmt.Errorf("%w; or give --m3ua", err)
	}
	err = fmt.Errorf("no node listens for M3UA over %v; give --m3ua", c.Transport)
	for _, url := range client.URLs {
		status, errNode := client.At(url).Node(ctx)
		err = cmp.Or(errNode, err)
		for _, listener := range status.Listeners {
			if listener.Transport == c.Transport {
				c.Addresses = append(c.Addresses, reachable(listener.Address, url))
				break
			}
		}
	}
	if len(c.Addresses) > 0 {
		return nil
	}
	return err
}

// reachable returns the address to dial for a listener. One that binds every interface gets the host of the node's API.
func reachable(listener, api string) string {
	bound, errBound := netip.ParseAddrPort(listener)
	u, err := url.Parse(api)
	if errBound != nil || err != nil || !bound.Addr().IsUnspecified() {
		return listener
	}
	return net.JoinHostPort(u.Hostname(), fmt.Sprint(bound.Port()))
}
