// Package console tries the traces and the web console against a real cluster, in a real browser.
package console

import (
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/calltrace"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
	"scpnode/stack/diameter"
)

var shots = flag.String("shots", "", "save a picture of each page in this `folder`")

const (
	credit = 10 * services.Unit
	markup = "<img src=x onerror=alert(1)>"
	pin    = "804173952617"

	survivor = "447700900123" // whose call outlives a leader
	keyer    = "447700900124" // who keys the PIN
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// testbed is a cluster of two shards, with an SSP and an OCS.
type testbed struct {
	*rig.Rig
	sw      *sim.Switch
	catalog []byte
	// up is a node that has not been killed.
	up *devcluster.Node
}

func (b testbed) on(t *testing.T) testbed {
	b.Rig = b.For(t)
	return b
}

func TestConsole(t *testing.T) {
	catalog, err := os.ReadFile("testdata/catalog.yaml")
	if err != nil {
		t.Fatal(err)
	}
	server, err := ocs.Start(ocs.Config{At: diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"}, Balance: 1e6})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close() })
	b := testbed{catalog: catalog, Rig: rig.Start(t, devcluster.Options{
		Shards: 2, Catalog: catalog, OCS: server.Addr().String(),
		Adjust: func(_ int, f *config.File) {
			f.Signalling.AnswerWithin = 20 * time.Second
		},
	})}
	b.up = b.Nodes[0]
	t.Run("the pages of a new cluster", func(t *testing.T) { emptyPages(t, b.on(t)) })

	b.sw = b.Switch(sim.Config{Timeout: time.Minute})
	b.Check(b.Fund(t.Context(), credit, survivor))
	t.Run("searches", func(t *testing.T) { searches(t, b.on(t)) })
	t.Run("bad requests", func(t *testing.T) { badRequests(t, b.on(t)) })
	t.Run("each kind of call", func(t *testing.T) { kindsOfCall(t, b.on(t)) })
	t.Run("a masked token", func(t *testing.T) { maskedToken(t, b.on(t)) })

	crossing := crossAFailover(t, &b)
	t.Run("a capture", func(t *testing.T) { checkCapture(t, b.on(t), crossing) })
	t.Run("the pages of a busy cluster", func(t *testing.T) { busyPages(t, b.on(t), crossing) })
}

// newest waits for a number's newest call to be in a state, and returns its ladder.
func (b testbed) newest(t *testing.T, number string, state cluster.CallState) (view calltrace.View) {
	t.Helper()
	b.Await(func() error {
		page, err := b.Client().Calls(t.Context(), admin.CallSearch{Number: number, Limit: 1})
		if err != nil || len(page.Calls) == 0 || page.Calls[0].State != state {
			return fmt.Errorf("no call with %s is %s: %+v, %w", number, state, page, err)
		}
		if view, err = b.Client().Call(t.Context(), b.id(page.Calls[0].Record)); err == nil && view.State != state {
			err = fmt.Errorf("call %s is %s", view.Record.ID, view.State)
		}
		return err
	})
	return view
}

func (b testbed) id(r cluster.CDR) services.CallID {
	id, err := admin.ParseCallID(r.ID)
	b.Check(err)
	return id
}
