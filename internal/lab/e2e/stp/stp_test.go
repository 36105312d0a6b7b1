// Package stp puts STPs between the SSP and a cluster: osmo-stp on the kernel's SCTP, and simulated ones on TCP.
package stp

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
	"scpnode/stack/m3ua"
	"scpnode/stack/sctp"
)

const (
	credit = 100 * services.Unit
	// Every association starts on the first of these. The nodes reach each other on the second.
	primary, secondary = "127.0.0.2", "127.0.0.1"
)

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

func TestCallsThroughAnSTPOutliveTheLeaderAndAPath(t *testing.T) {
	testkit.Long(t)
	testkit.Program(t, "osmo-stp")
	if !testkit.IsolatedSCTP(t) {
		return
	}
	r, sw := start(t)

	// The four messages of one call go round the three nodes.
	lone := rig.Call("447700900999", 45*time.Second)
	scripts := rig.MixedCalls(12, 130*time.Second)
	r.FundCallers(credit, append(scripts, lone)...)
	r.WantExact(credit, []sim.Script{lone}, []sim.Record{sw.Place(t.Context(), lone, sim.Play{})})
	for _, n := range r.Nodes {
		if r.Metric(n, `m3ua_data_total.direction="in".`) == 0 {
			t.Errorf("the STP gave %s none of the dialogue's messages", n.ID)
		}
	}

	calls := sw.Lockstep(t.Context(), scripts)
	extend := func(when string) {
		t.Helper()
		calls.Step()
		if calls.Live() != len(scripts) {
			t.Fatalf("%s, %d of %d calls are up: %+v", when, calls.Live(), len(scripts), calls.Finish())
		}
	}
	calls.Step() // answered
	extend("at first")

	// osmo-stp often misses a death under traffic, and goes on losing that node's share. So the calls rest meanwhile.
	r.Quiesce()
	dead := r.KillLeader()
	r.Roles()
	extend("without the leader")
	r.Restart(dead)
	awaitLinks(r, "active", isActive)
	extend("with the leader back")

	testkit.CutPath(t, primary)
	extend("without the primary path")
	awaitLinks(r, "active without its primary path", func(l m3ua.AssociationStatus) bool {
		return isActive(l) && slices.Contains(l.LostPaths, netip.MustParseAddr(primary))
	})
	r.WantExact(credit, scripts, calls.Finish())
}

// start has timers for a kernel under emulation, on a loaded machine.
func start(t *testing.T) (*rig.Rig, *sim.Switch) {
	t.Helper()
	stp := testkit.OsmoSTP(t, primary, secondary)
	// A lost path is found soon, and a slow peer is not taken for a dead one.
	paths := sctp.Config{Heartbeat: 200 * time.Millisecond, RTOMax: 500 * time.Millisecond, PathRetransmissions: 2, AssociationRetransmissions: 200}
	r := rig.Start(t, devcluster.Options{
		Catalog: rig.Catalog{Services: []string{rig.Patient}}.YAML(t),
		Adjust: func(i int, f *config.File) {
			f.Signalling.AnswerWithin, f.Signalling.Listeners = 20*time.Second, nil
			f.Signalling.Links = []config.Link{{
				Association: config.Association{Transport: m3ua.SCTP, Heartbeat: 30 * time.Second, SCTP: config.SCTP(paths)},
				Remote:      stp.Address, Local: stp.SCP[i].Local, RoutingContext: new(m3ua.RoutingContext(stp.SCP[i].RoutingContext)),
				TrafficMode: m3ua.Loadshare, AckTimeout: 10 * time.Second, MaxBackoff: 500 * time.Millisecond,
			}}
		},
	})
	awaitLinks(r, "active", isActive)

	var sw *sim.Switch
	r.Await(func() (err error) {
		sw, err = sim.Connect(t.Context(), sim.Config{Timeout: time.Minute, Links: []m3ua.LinkConfig{{
			Transport: m3ua.SCTP, SCTP: paths, Remote: stp.Address, Local: stp.Switch.Local, Heartbeat: m3ua.Heartbeat{Interval: 30 * time.Second},
			RoutingContext: m3ua.Some(m3ua.RoutingContext(stp.Switch.RoutingContext)), TrafficMode: m3ua.Override,
		}}})
		return err
	})
	t.Cleanup(sw.Close)
	return r, sw
}

func isActive(l m3ua.AssociationStatus) bool { return l.State == m3ua.StateActive }

func awaitLinks(r *rig.Rig, what string, is func(m3ua.AssociationStatus) bool) {
	for _, n := range r.Nodes {
		r.Await(func() error {
			if link := r.Status(n).Links[0]; !is(link) {
				return fmt.Errorf("the link of %s is not %s: %+v", n.ID, what, link)
			}
			return nil
		})
	}
}
