package members

import (
	"os"
	"strings"
	"testing"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
)

func TestJoinAndRemoveUnderLoad(t *testing.T) {
	r := start(t, devcluster.Options{Shards: 2, Exited: someEnd})
	old, client := r.Nodes[0], r.Client().At(r.Nodes[1].Admin)
	underLoad(t, r, patientSwitch(r, r.Nodes...), func() {
		joiner, m, err := r.Grow("a")
		r.Check(err)
		r.Check(joiner.Start()) // it waits to be added
		_, err = client.SetMember(t.Context(), m.ID, admin.MemberChange{Site: m.Site, Raft: m.Raft, NATS: m.NATS})
		r.Check(err)
		await(t, r, client, func(v cluster.Membership) bool { return member(v, m.ID).Ready })

		_, err = client.RemoveMember(t.Context(), old.ID)
		r.Check(err)
		view := await(t, r, client, func(v cluster.Membership) bool { return len(v.Members) == 3 })
		if len(member(view, m.ID).Copies) != 2 || len(view.Warnings) > 0 {
			t.Errorf("the new member should hold both shards for its site: %+v", view)
		}
		if cause := awaitEnd(r, old); !strings.Contains(cause, "was removed from the cluster") {
			t.Errorf("the removed node ended with: %s", cause)
		}
	})
	awaitEqualHashes(t, r, r.Nodes[1:]...)

	// The new member has a vote, and all the history.
	before, err := client.AllCDRs(t.Context())
	r.Check(err)
	r.Nodes[1].Kill()
	await(t, r, r.Client(), func(v cluster.Membership) bool { return member(v, "n4").Ready })
	r.Nodes[2].Kill()
	after, err := r.Client().At(r.Nodes[3].Admin).AllCDRs(t.Context())
	r.Check(err)
	if len(after) != len(before) {
		t.Errorf("the new member has %d of %d CDRs", len(after), len(before))
	}
}

func TestReplaceADiskUnderLoad(t *testing.T) {
	testkit.Long(t)
	r := start(t, devcluster.Options{})
	lost := r.Nodes[2]
	await(t, r, r.Client(), func(v cluster.Membership) bool { return member(v, lost.ID).FeatureLevel > 0 })
	underLoad(t, r, patientSwitch(r, r.Nodes[:2]...), func() {
		r.Check(lost.Stop())
		r.Check(os.RemoveAll(lost.DataDir()))
		r.Restart(lost)
		await(t, r, r.Client(), func(v cluster.Membership) bool { return member(v, lost.ID).Ready })
	})
	awaitEqualHashes(t, r, r.Nodes...)
	r.Nodes[0].Kill()
	await(t, r, r.Client(), func(v cluster.Membership) bool { return member(v, lost.ID).Ready })
}

// A node without its data must not make up a quorum with one that may lack committed entries.
func TestAnEmptyNodeWaitsForAQuorumOfTheOthers(t *testing.T) {
	testkit.Long(t)
	r := start(t, devcluster.Options{})
	await(t, r, r.Client(), func(v cluster.Membership) bool { return v.FeatureLevel > 0 })
	for _, n := range r.Nodes[1:] {
		r.Check(n.Stop())
	}
	empty := r.Nodes[2]
	r.Check(os.RemoveAll(empty.DataDir()))
	r.Check(empty.Start())
	awaitLog(r, empty, "needs a quorum of the others")
	if err := r.Client().Ready(t.Context()); err == nil {
		t.Error("a node is ready without a quorum")
	}
	r.Restart(r.Nodes[1])
}

func TestAnotherClustersDataIsRefused(t *testing.T) {
	testkit.Long(t)
	r, other := start(t, devcluster.Options{Exited: someEnd}), start(t, devcluster.Options{})
	await(t, other, other.Client(), func(v cluster.Membership) bool { return v.FeatureLevel > 0 })
	await(t, r, r.Client(), func(v cluster.Membership) bool { return v.FeatureLevel > 0 })
	victim := r.Nodes[2]
	r.Check(other.Close())
	r.Check(victim.Stop())
	r.Check(os.RemoveAll(victim.DataDir()))
	r.Check(os.Rename(other.Nodes[2].DataDir(), victim.DataDir()))

	underLoad(t, r, patientSwitch(r, r.Nodes[:2]...), func() {
		r.Check(victim.Start())
		if cause := awaitEnd(r, victim); !strings.Contains(cause, "holds the data of another cluster") {
			t.Errorf("it ended with: %s", cause)
		}
	})
}

func TestDrainAndRollingRestartLoseNoMessage(t *testing.T) {
	r := start(t, devcluster.Options{Shards: 2})
	sw := patientSwitch(r, r.Nodes...)
	underLoad(t, r, sw, func() {
		leader, _ := r.Roles()
		_, err := r.Client().SetMember(t.Context(), leader.ID, admin.MemberChange{Drained: new(true)})
		r.Check(err)
		await(t, r, r.Client(), func(v cluster.Membership) bool { return member(v, leader.ID).Idle && leads(v, leader.ID) == 0 })
		leader.Kill() // it has nothing left to lose
		r.Check(leader.Start())
		_, err = r.Client().SetMember(t.Context(), leader.ID, admin.MemberChange{Drained: new(false)})
		r.Check(err)
		r.Check(r.AwaitReady(t.Context()))

		for _, n := range r.Nodes {
			r.Check(sw.AwaitLinks(t.Context(), len(r.Nodes)))
			r.Check(n.Stop())
			r.Restart(n)
		}
	})
}

func TestUnsafeChangesAreRefused(t *testing.T) {
	testkit.Long(t)
	r := start(t, devcluster.Options{Nodes: 1})
	client := r.Client()
	set := func(id string, change admin.MemberChange) error {
		_, err := client.SetMember(t.Context(), id, change)
		return err
	}
	view := await(t, r, client, func(cluster.Membership) bool { return true })
	_, errLast := client.RemoveMember(t.Context(), "n1")
	_, errNone := client.RemoveMember(t.Context(), "n9")
	_, errSite := client.SetLeaderSites(t.Context(), []string{"mars"})
	_, errPromote := client.Promote(t.Context(), true)
	for want, err := range map[string]error{
		"no full member would be left to take calls (409": errLast,
		"no full member":                      set("n1", admin.MemberChange{Role: new(cluster.Witness)}),
		`no such member: "n9" (404`:           errNone,
		"a new one needs its addresses":       set("n9", admin.MemberChange{Site: "b"}),
		"another member has the Raft address": set("n9", admin.MemberChange{Raft: config.Address(view.Members[0].Raft)}),
		"is not a name":                       set("n.9", admin.MemberChange{Raft: "127.0.0.1:1"}),
		`no member is in site "mars"`:         errSite,
		"the cluster has its quorum":          errPromote,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
