// Package extension tests kinds of service that are not built in, through the public packages alone.
package extension

import (
	"context"
	"net"
	"testing"
	"time"

	"scpnode/internal/lab/sim"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

// startLimit bounds the wait for a new node, on a busy machine.
const startLimit = time.Minute

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// freeAddresses returns loopback addresses on which nothing listens.
func freeAddresses(t *testing.T, n int) (free []string) {
	for range n {
		// Connections go out from 127.0.0.1, so none takes a port of this other address before the node does.
		probe, err := net.Listen("tcp", "127.0.8.1:0")
		if err != nil {
			probe, err = net.Listen("tcp", "127.0.0.1:0")
		}
		check(t, err)
		defer probe.Close()
		free = append(free, probe.Addr().String())
	}
	return free
}

func eventually(t *testing.T, try func() error) {
	t.Helper()
	deadline := time.Now().Add(startLimit)
	err := try()
	for err != nil && time.Now().Before(deadline) {
		time.Sleep(50 * time.Millisecond)
		err = try()
	}
	check(t, err)
}

// connect returns a simulated SSP with a link to a node, which may still be starting.
func connect(t *testing.T, address string) (ssp *sim.Switch) {
	t.Helper()
	eventually(t, func() (err error) {
		ssp, err = sim.Connect(t.Context(), sim.Config{Links: sim.LinksTo(address)})
		return err
	})
	t.Cleanup(ssp.Close)
	return ssp
}

func place(ctx context.Context, ssp *sim.Switch, key camel.ServiceKey, calling number.Digits) sim.Record {
	script := sim.Script{Variant: camel.CAP2, ServiceKey: key, Calling: calling, Called: "442079460001", Talk: 10 * time.Second}
	return ssp.Place(ctx, script, sim.Play{})
}
