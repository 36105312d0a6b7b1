package compat

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/drill"
	"scpnode/internal/lab/sim"
	prepaidapi "scpnode/internal/modules/prepaid"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/services"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/number"
)

// upgrade is a drill without faults, so its judge allows no harm to any call, and no node may end by itself.
type upgrade struct {
	*drill.Runner
	t              *testing.T
	first, current release
	old            map[*devcluster.Node]bool
	catalog        string
	spare          []config.Address // of a member that never runs
	leading        string           // a site
}

func TestAClusterOfTheFirstReleaseIsUpgradedUnderCalls(t *testing.T) {
	t.Parallel()
	u := &upgrade{t: t, old: map[*devcluster.Node]bool{}}
	u.first, u.current = releases(t)
	report, err := drill.Drill{
		Name: "upgrade", Short: "A cluster of the first release is upgraded node by node", Nodes: 3, Shards: shards,
		Binary: u.first.binary, Adjust: adjust, Play: u.play,
	}.Run(t.Context(), drill.Options{Rate: 20, Command: u.current.command, Out: t.Output(), Dir: t.ArtifactDir()})
	check(t, err)
	report.Summarize(t.Output())
	if !report.Passed || report.CallsHarmed > 0 || report.MoneyUncharged > 0 {
		t.Error(report.Text())
	}
}

func adjust(_ int, f *config.File) {
	// Logs are short, so each release starts from the other's snapshots.
	f.Raft.SnapshotEntries = 64
	// A busy machine must not depose the leader that the test has picked.
	f.Raft.ElectionTimeout = time.Second
}

func (u *upgrade) play(s *drill.Runner) {
	u.Runner = s
	n1, n2, n3 := s.Cluster.Nodes[0], s.Cluster.Nodes[1], s.Cluster.Nodes[2]
	u.old[n1], u.old[n2], u.old[n3] = true, true, true
	founding, err := s.Client().Catalog(s.Context(), 0)
	s.Check(err)
	u.catalog = founding.Source + otherServices
	u.spare, err = s.Cluster.FreeAddresses(2)
	if !s.Check(err) {
		return
	}
	defer u.startTopUps()()

	u.moveTo(n1, u.current, 0)
	if s.Check(nil) {
		u.wantEveryWriteListed(n1)
	}
	u.exercise(n1, n1)
	u.exercise(n2, n1)

	u.moveTo(n2, u.current, 0)
	u.exercise(n2, n1)
	u.moveTo(n1, u.first, 0)
	u.exercise(n1, n2)

	s.Logf("Each release gets an empty disk, and copies the other's snapshots.")
	u.replaceDisk(n2, n1)
	u.replaceDisk(n3, n2)

	s.Logf("With one node holding the level down, all run the new release, and one still goes back.")
	u.moveTo(n1, u.current, 1)
	u.moveTo(n3, u.current, 0)
	u.exercise(n3, n2)
	u.moveTo(n3, u.first, 0)
	u.exercise(n3, n3)

	s.Logf("Without the hold the level rises, and there is no way back.")
	u.moveTo(n3, u.current, 0)
	u.moveTo(n1, u.current, 0)
	u.awaitLevel(cluster.LatestFeatureLevel())
	s.Restart(n2, func() { u.wantRefusalToStart(n2) })
	u.placeOtherCalls()
}

func (u *upgrade) at(n *devcluster.Node) *admin.Client { return u.Cluster.Client().At(n.Admin) }

// moveTo restarts a node with a release, and with the feature_level of its file; zero for none.
func (u *upgrade) moveTo(n *devcluster.Node, r release, hold uint32) {
	u.Restart(n, func() {
		u.wantNoIncidents()
		u.old[n] = r == u.first
		u.Logf("%s gets the %s release, with feature_level %d.", n.ID, u.releaseOf(n), hold)
		n.SetBinary(r.binary)
		u.Check(n.Edit(func(f *config.File) { f.FeatureLevel = hold }))
	})
}

func (u *upgrade) releaseOf(n *devcluster.Node) string {
	if u.old[n] {
		return "first"
	}
	return "new"
}

// exercise has one node lead every shard, and sends all that there is to another or the same.
func (u *upgrade) exercise(leader, through *devcluster.Node) {
	u.lead(leader)
	u.writeThrough(through)
	u.placeOtherCalls()
	u.AwaitServing()
	u.compareHashes()
	u.awaitLevel(1)
	u.wantNoIncidents()
}

func (u *upgrade) lead(n *devcluster.Node) {
	u.Logf("%s, of the %s release, is to lead.", n.ID, u.releaseOf(n))
	u.leading = string(rune('a' + slices.Index(u.Cluster.Nodes, n)))
	u.command(u.current, n, "member", "prefer", u.leading)
	u.Await(func() error {
		overview, err := u.Client().Cluster(u.Context())
		if err == nil && slices.ContainsFunc(overview.Shards, func(s cluster.Shard) bool { return s.Leader != n.ID }) {
			err = fmt.Errorf("%s does not lead every shard: %+v", n.ID, overview.Shards)
		}
		return err
	})
}

func (u *upgrade) replaceDisk(n, leader *devcluster.Node) {
	u.lead(leader)
	u.Await(func() error { return u.at(leader).Snapshot(u.Context()) })
	u.Restart(n, func() { u.Check(os.RemoveAll(n.DataDir())) })
	u.Await(func() error {
		status, err := u.at(n).Node(u.Context())
		if err == nil && slices.ContainsFunc(status.Replicas, func(r cluster.Replica) bool { return r.SnapshotsRestored == 0 }) {
			err = fmt.Errorf("%s has not had a snapshot of every shard: %+v", n.ID, status.Replicas)
		}
		return err
	})
	u.compareHashes()
	u.awaitLevel(1)
}

// compareHashes goes on until, for each shard, every node has been caught at one and the same batch.
func (u *upgrade) compareHashes() {
	type batch struct {
		shard    int
		sequence uint64
	}
	hashes, nodes, agreed := map[batch]string{}, map[batch]map[string]bool{}, map[int]bool{}
	u.Await(func() error {
		for n, replicas := range u.readHashes() {
			for _, r := range replicas {
				b := batch{r.Shard, r.Sequence}
				if nodes[b] == nil {
					hashes[b], nodes[b] = r.Hash, map[string]bool{}
				}
				if r.Hash != hashes[b] {
					return devcluster.Final(fmt.Errorf("%s has %+v, and %v have %s", n.ID, r, nodes[b], hashes[b]))
				}
				nodes[b][n.ID] = true
				if len(nodes[b]) == len(u.Cluster.Nodes) {
					agreed[r.Shard] = true
				}
			}
		}
		if len(agreed) < shards {
			return fmt.Errorf("the nodes were at the same batch only in the shards %v", agreed)
		}
		return nil
	})
}

// readHashes asks all nodes at once, since the calls go on. One that does not answer has none.
func (u *upgrade) readHashes() map[*devcluster.Node][]cluster.StateHash {
	all := map[*devcluster.Node][]cluster.StateHash{}
	var mu sync.Mutex
	var asking sync.WaitGroup
	for _, n := range u.Cluster.Nodes {
		asking.Go(func() {
			hashes, _ := u.at(n).StateHashes(u.Context())
			mu.Lock()
			defer mu.Unlock()
			all[n] = hashes
		})
	}
	asking.Wait()
	return all
}

// awaitLevel waits until every node finds the membership settled at a level. A level never falls.
func (u *upgrade) awaitLevel(want uint32) {
	for _, n := range u.Cluster.Nodes {
		u.Await(func() error {
			view, err := u.at(n).Members(u.Context())
			switch {
			case err != nil:
				return err
			case view.FeatureLevel > want:
				return devcluster.Final(fmt.Errorf("the level has risen to %d, from %d: %+v", view.FeatureLevel, want, view))
			case view.FeatureLevel < want || !view.Settled || len(view.Members) != len(u.Cluster.Nodes):
				return fmt.Errorf("%s does not find the cluster settled at level %d: %+v", n.ID, want, view)
			}
			return nil
		})
	}
}

// wantNoIncidents looks for what a node could not read or decide, and passed over.
func (u *upgrade) wantNoIncidents() {
	for _, n := range u.Cluster.Nodes {
		status, err := u.at(n).Node(u.Context())
		if err != nil {
			continue // it is the one that is stopped
		}
		for _, name := range []string{"decision_failed", "dialogue_fault", "file_damaged", "record_lost", "catalog_unreadable", "replica_diverged"} {
			if status.Incidents[name] > 0 {
				u.Check(fmt.Errorf("%s, of the %s release, counts %s: %v", n.ID, u.releaseOf(n), name, status.Incidents))
			}
		}
	}
}

func (u *upgrade) wantRefusalToStart(n *devcluster.Node) {
	ctx, cancel := context.WithTimeout(u.Context(), time.Minute)
	defer cancel()
	_, err := u.first.command(ctx, &admin.Client{}, []string{"run", "--config", n.Config})
	want := fmt.Sprintf("feature level %d and this release knows 1; upgrade this node", cluster.LatestFeatureLevel())
	if err == nil || ctx.Err() != nil || !strings.HasSuffix(err.Error(), want) {
		u.Check(errors.Join(errors.New("the first release should have refused to start"), err))
	}
}

// startTopUps credits the calls' accounts through each node in turn, until the function that it returns is called.
func (u *upgrade) startTopUps() (stop func()) {
	const amount = services.Unit / 4
	client, accounts := u.Cluster.Client(), drill.Accounts()
	running, cancel := context.WithCancel(u.Context())
	var topping sync.WaitGroup
	topping.Go(func() {
		for i := 0; running.Err() == nil; i++ {
			account := accounts[i%len(accounts)]
			client.URLs = append(client.URLs[1:], client.URLs[0])
			if u.Await(func() error {
				_, err := prepaidapi.NewClient(client).TopUp(u.Context(), account, fmt.Sprint("upgrade-", i), amount)
				return err
			}) {
				u.RecordTopUp(account, amount)
			}
			time.Sleep(50 * time.Millisecond)
		}
	})
	return func() {
		cancel()
		topping.Wait()
	}
}

// placeOtherCalls sends to each node the kinds of call that the drill's own load lacks.
func (u *upgrade) placeOtherCalls() {
	const caller = "447700900600"
	calls := []struct {
		script sim.Script
		want   []number.Digits
	}{
		{sim.Script{Variant: camel.CAP1, ServiceKey: 1, Called: "442079460001", Talk: 50 * time.Millisecond}, []number.Digits{"442079460001"}},
		{sim.Script{Variant: camel.INAPCS1, ServiceKey: 1, Called: "442079460001", Talk: 50 * time.Millisecond}, []number.Digits{"442079460001"}},
		{sim.Script{Variant: camel.CAP2, ServiceKey: 1, Called: "112"}, []number.Digits{"112"}},
		{sim.Script{Variant: camel.CAP3, ServiceKey: 2, Called: "447700900700"}, []number.Digits{"5901447700900700"}},
		{sim.Script{Variant: camel.CAP4, ServiceKey: 3, Called: "448081570001", Attempts: []sim.Attempt{sim.Busy}}, []number.Digits{"442079460001", "442079460002"}},
	}
	for i, n := range u.Cluster.Nodes {
		// The list is linearizable, so the node then has the newest catalog and ported numbers.
		synced := u.Await(func() error {
			_, err := u.at(n).CatalogVersions(u.Context())
			return err
		})
		if !synced {
			return
		}
		sw, err := sim.Connect(u.Context(), sim.Config{Links: sim.LinksTo(n.M3UA), PointCode: 101 + m3ua.PointCode(i), Timeout: time.Minute})
		if !u.Check(err) {
			return
		}
		for _, c := range calls {
			c.script.Calling = caller
			record := sw.Place(u.Context(), c.script, sim.Play{Speed: 1})
			if record.Failure != "" || !slices.Equal(record.RoutedTo, c.want) {
				u.Check(fmt.Errorf("by %s, the call %+v went %+v", n.ID, c.script, record))
			}
		}
		sw.Close()
	}
}
