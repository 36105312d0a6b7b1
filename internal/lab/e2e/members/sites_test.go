package members

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/modules"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
)

func TestLeadersPreferASiteAndAreBalancedInIt(t *testing.T) {
	testkit.Long(t)
	r := start(t, devcluster.Options{Nodes: 5, Shards: 4, Adjust: func(_ int, f *config.File) {
		f.Members[2].Role, f.LeaderSites = cluster.Witness, []string{"a"} // n1 and n4; b is n2 and n5
	}})
	evenly := func(x, y string) func(cluster.Membership) bool {
		return func(v cluster.Membership) bool { return leads(v, x) == 2 && leads(v, y) == 2 }
	}
	if view := await(t, r, r.Client(), evenly("n1", "n4")); len(view.Warnings) > 0 {
		t.Errorf("2+2+1 has warnings: %v", view.Warnings)
	}
	underLoad(t, r, patientSwitch(r, r.Nodes...), func() {
		_, err := r.Client().SetLeaderSites(t.Context(), []string{"c", "b"})
		r.Check(err)
		await(t, r, r.Client(), evenly("n2", "n5"))
	})
	if taken := r.Metric(r.Nodes[2], `m3ua_data_total.*`); taken > 0 {
		t.Errorf("the witness handled %d messages", taken)
	}

	// The witness's vote carries the loss of a site.
	r.Nodes[1].Kill()
	r.Nodes[4].Kill()
	await(t, r, r.Client(), evenly("n1", "n4"))
}

func TestStandbyPromotionAndTheWayBack(t *testing.T) {
	testkit.Long(t)
	r := start(t, devcluster.Options{Nodes: 5, Shards: 2, Exited: someEnd, Adjust: func(_ int, f *config.File) {
		for i := range f.Members {
			f.Members[i].Site = "east"
			if i >= 3 {
				f.Members[i].Site, f.Members[i].Role = "west", cluster.Standby
			}
		}
	}})
	primary, standby := r.Nodes[:3], r.Nodes[3:]
	west := r.Client().At(standby[0].Admin)
	scripts := rig.MixedCalls(12, 100*time.Second)
	r.FundCallers(credit, scripts...)
	sw := patientSwitch(r, r.Nodes...)
	live := sw.Lockstep(t.Context(), scripts)
	live.Step()
	live.Step()
	r.Quiesce()
	awaitEqualHashes(t, r, r.Nodes...)
	if view := await(t, r, west, func(cluster.Membership) bool { return true }); len(view.Warnings) != 1 || !strings.Contains(view.Warnings[0], `"east"`) {
		t.Errorf("one site has every vote, and the warnings are %q", view.Warnings)
	}

	for _, n := range primary {
		n.Kill()
	}
	preview, err := west.Promote(t.Context(), false)
	r.Check(err)
	if preview.Done || len(preview.LeftBehind) != 3 || len(preview.Copies) != 2 || preview.Copies[0].LastBatch.IsZero() {
		t.Errorf("the preview is %+v", preview)
	}
	_, err = west.Promote(t.Context(), true)
	r.Check(err)
	await(t, r, west, func(v cluster.Membership) bool { return v.Epoch == 2 && member(v, "n4").Ready && member(v, "n5").Ready })
	r.Check(sw.AwaitLinks(t.Context(), len(standby)))
	live.Step()

	// The old primary has a quorum of its own, and must not use it: not now, and not when it finds itself alone.
	for range 2 {
		for _, n := range primary {
			r.Check(n.Start())
		}
		for _, n := range primary {
			if cause := awaitEnd(r, n); !strings.Contains(cause, "went on to epoch 2 without it") {
				t.Errorf("%s ended with: %s", n.ID, cause)
			}
		}
		for _, n := range standby {
			r.Check(n.Stop())
		}
	}
	r.Check(standby[0].Start())
	r.Check(standby[1].Start())
	await(t, r, west, func(cluster.Membership) bool { return true })

	wayBack(t, r, west, primary, standby)
	r.Check(sw.AwaitLinks(t.Context(), len(r.Nodes)))
	r.WantExact(credit, scripts, live.Finish())
	awaitEqualHashes(t, r, r.Nodes...)
}

// wayBack has the old primary follow, and then swaps the roles without loss.
func wayBack(t *testing.T, r *rig.Rig, client *admin.Client, primary, standby []*devcluster.Node) {
	t.Helper()
	for _, n := range primary {
		f, err := modules.All.LoadConfig(n.Config)
		r.Check(err)
		for _, m := range f.Members {
			if m.ID == n.ID {
				_, err = client.SetMember(t.Context(), n.ID, admin.MemberChange{Site: m.Site, Role: new(cluster.Standby), Raft: m.Raft, NATS: m.NATS})
			}
		}
		r.Check(err)
	}
	r.Restart(primary...)
	for i, n := range slices.Concat(primary, standby) {
		role := cluster.Full
		if i >= len(primary) {
			role = cluster.Standby
		}
		_, err := client.SetMember(t.Context(), n.ID, admin.MemberChange{Role: &role})
		r.Check(err)
	}
	await(t, r, client, func(v cluster.Membership) bool { return leads(v, "n4")+leads(v, "n5") == 0 })
}

func TestASurvivorRecoversALostQuorum(t *testing.T) {
	r := start(t, devcluster.Options{})
	script := rig.Call("447700900123", 45*time.Second)
	r.FundCallers(credit, script)
	first := patientSwitch(r, r.Nodes...).Place(t.Context(), script, sim.Play{})
	r.Check(r.AwaitIdle(t.Context()))
	awaitEqualHashes(t, r, r.Nodes...)
	for _, n := range r.Nodes {
		n.Kill()
	}

	// Restarted alone, it has applied nothing of its log.
	survivor := r.Client().At(r.Nodes[0].Admin)
	r.Check(r.Nodes[0].Start())
	r.Await(func() error {
		_, err := survivor.Promote(t.Context(), true)
		return err
	})
	await(t, r, survivor, func(v cluster.Membership) bool { return v.Epoch == 2 && member(v, "n1").Ready })
	second := patientSwitch(r, r.Nodes[0]).Place(t.Context(), script, sim.Play{})
	r.WantExact(credit, []sim.Script{script, script}, []sim.Record{first, second})
}

func TestANodeThatCannotServeWithdraws(t *testing.T) {
	testkit.Long(t)
	r := start(t, devcluster.Options{})
	nowhere, err := r.FreeAddresses(3)
	r.Check(err)
	// Its bus leads nowhere, though its Raft port works.
	cut := r.Nodes[2]
	r.Check(cut.Stop())
	r.Check(cut.Edit(func(f *config.File) {
		f.NATS.Listen, f.Members[0].NATS, f.Members[1].NATS = nowhere[0], nowhere[1], nowhere[2]
	}))
	r.Check(os.Remove(cut.Log())) // in which it has withdrawn in order to stop
	r.Check(cut.Start())
	awaitLog(r, cut, "msg=started")
	awaitLog(r, cut, "withdrawn=true")
	underLoad(t, r, patientSwitch(r, r.Nodes...), func() {})
	if taken := r.Metric(cut, `m3ua_data_total.*`); taken > 0 {
		t.Errorf("it handled %d messages", taken)
	}
}
