package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/group"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/roster"
	"scpnode/eventlog"
	"scpnode/internal/sim"
	"scpnode/internal/testkit"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// restartAfterHalt does what the daemon does, and returns the cause of the halt.
func (c *trio) restartAfterHalt(i int) (cause error) {
	c.t.Helper()
	select {
	case cause = <-c.nodes[i].Halted():
	case <-time.After(time.Minute):
		c.t.Fatal("the node has not halted")
	}
	if !errors.Is(cause, ErrRestart) {
		c.t.Fatalf("it halted for good: %v", cause)
	}
	c.stop(i)
	c.check(c.start(i))
	return cause
}

func (c *trio) awaitAlarm(i int, kind AlarmKind) {
	c.t.Helper()
	c.eventually(func(context.Context) error {
		if alarms := c.nodes[i].alarms.raised(); !slices.ContainsFunc(alarms, func(a Alarm) bool { return a.Name == kind.Name }) {
			return fmt.Errorf("node %d has no alarm %s: %+v", i, kind.Name, alarms)
		}
		return nil
	})
}

// awaitReady waits for the nodes that run, and returns them by their role in the shard.
func (c *trio) awaitReady() (leader int, followers []int) {
	c.t.Helper()
	c.eventually(func(context.Context) (err error) {
		leader, followers = -1, nil
		for i, n := range c.nodes {
			if n == nil {
				continue
			}
			if err = errors.Join(err, n.Serving()); n.replicas()[0].Raft().Leads() {
				leader = i
			} else {
				followers = append(followers, i)
			}
		}
		if leader < 0 {
			return errors.New("the shard has no leader")
		}
		return err
	})
	return leader, followers
}

func (c *trio) awaitEqualHashes() {
	c.t.Helper()
	c.eventually(func(context.Context) error {
		first, err := c.nodes[0].StateHashes()
		for _, n := range c.nodes[1:] {
			if hashes, _ := n.StateHashes(); !slices.Equal(hashes, first) {
				return fmt.Errorf("the hashes are %v and %v", first, hashes)
			}
		}
		return err
	})
}

func TestAReplicaThatDiffersRaisesTheAlarmAndIsCopiedAfresh(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	c.check(c.start(0, 1, 2))
	c.topUp(0, services.Unit)
	leader, followers := c.awaitReady()
	c.awaitEqualHashes()

	odd := followers[0]
	c.nodes[odd].replicas()[0].Sum(func(rows services.Rows) int {
		rows.Put("a row that no fact made", wrapperspb.Bool(true))
		return 0
	})
	c.topUp(leader, 2*services.Unit)
	if cause := c.restartAfterHalt(odd); !errors.Is(cause, group.ErrDiverged) {
		t.Errorf("it halted with %v", cause)
	}
	for i := range c.nodes {
		c.awaitAlarm(i, replicaDiverged)
	}
	c.topUp(odd, 3*services.Unit)
	c.awaitEqualHashes()
}

// A replica has applied batches that are in no other's log. As a follower it then finds a gap; as the leader it
// makes one for all the others, which must keep their data.
func TestOnlyTheOddReplicaIsCopiedAfreshAfterAGap(t *testing.T) {
	testkit.Long(t) // and not under the race detector, since it writes to a state that is only lent for reading
	t.Parallel()
	for name, c := range map[string]struct {
		leads      bool
		laterEpoch uint64
	}{"a follower": {false, 1000}, "the leader": {true, 0}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			trio := newTrio(t, startNATS(t, 8<<20))
			trio.check(trio.start(0, 1, 2))
			trio.topUp(0, services.Unit)
			leader, followers := trio.awaitReady()
			trio.awaitEqualHashes()
			odd, sound := followers[0], followers[1]
			if c.leads {
				odd = leader
			}
			trio.nodes[odd].replicas()[0].View(func(s *core.State) {
				at := proto.CloneOf(s.Position())
				batch := &pb.Batch{Position: at, PreviousEpoch: at.GetEpoch()}
				at.Epoch, at.Sequence = at.GetEpoch()+c.laterEpoch, at.GetSequence()+1
				trio.check(s.Apply(pb.PackedBatch{Head: batch}))
			})
			for range 3 {
				_, _ = trio.nodes[sound].Overview(t.Context()) // each makes a batch, which may get no answer
			}
			trio.restartAfterHalt(odd)
			trio.topUp(sound, 2*services.Unit)
			trio.awaitReady()
			trio.awaitEqualHashes()
			for i, n := range trio.nodes {
				if disk := n.roster().Member(n.config.Node).GetDisk(); n.failed.Load() || (disk != 0) != (i == odd) {
					t.Errorf("node %d has disk %d, and has halted: %v", i, disk, n.failed.Load())
				}
				trio.awaitAlarm(i, replicaDiverged)
			}
		})
	}
}

func TestOnlyAMajorityThatAgreesNamesTheOddReplica(t *testing.T) {
	says := func(agrees ...string) answer {
		return answer{hello: &pb.Hello{Groups: []*pb.Standing{{Agrees: agrees, Differs: []string{"a"}}}}}
	}
	voters := []string{"a", "b", "c"}
	for name, c := range map[string]struct {
		peers   answers
		differs []string
		odd     bool
	}{
		"two against one":              {answers{"b": says("c"), "c": says("b")}, []string{"b", "c"}, true},
		"one against one":              {answers{"b": says()}, []string{"b"}, false},
		"all three differ":             {answers{"b": says(), "c": says()}, []string{"b", "c"}, false},
		"a voter and a standby":        {answers{"b": says("d"), "d": says("b")}, []string{"b", "d"}, false},
		"one has yet to see it itself": {answers{"b": says("c"), "c": {hello: &pb.Hello{}}}, []string{"b", "c"}, false},
	} {
		if odd := c.peers.majorityAgainst("a", 0, c.differs, voters) != nil; odd != c.odd {
			t.Errorf("%s: odd is %v", name, odd)
		}
	}
}

func TestARegistryRequestThatTheBusDropsIsSentAgain(t *testing.T) {
	t.Parallel()
	const subject = "scp.test.1.registry"
	srv := startNATS(t, 8<<20)
	c := newTrio(t, srv)
	c.check(c.start(0, 1, 2))
	c.awaitReady()

	// Someone listens where the request goes astray, so the sender is told nothing.
	conn, err := nats.Connect(c.configs[0].NATS.URLs[0])
	c.check(err)
	defer conn.Close()
	astray, err := conn.SubscribeSync("astray")
	c.check(errors.Join(err, conn.Flush()))
	c.check(srv.GlobalAccount().AddWeightedMappings(subject, server.NewMapDest("astray", 100)))

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	synced := make(chan error, 1)
	go func() { synced <- c.nodes[0].registry.Sync(ctx) }()
	_, err = astray.NextMsg(time.Minute)
	c.check(err)
	srv.GlobalAccount().RemoveMapping(subject)
	c.check(<-synced)
}

func TestANewLeaderParsesNoCatalog(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	var parses atomic.Int32
	for i := range c.configs {
		parse := c.configs[i].ParseCatalog
		c.configs[i].ParseCatalog = func(source []byte) (*catalog.Catalog, error) {
			parses.Add(1)
			return parse(source)
		}
		c.configs[i].Signalling.AnswerWithin = 20 * time.Second
		c.configs[i].Signalling.Subsystems = []sccp.SSN{sccp.SSNCAP}
		c.configs[i].Signalling.Listeners = []m3ua.ListenerConfig{{Address: "127.0.0.1:0"}}
	}
	c.check(c.start(0, 1, 2))
	c.topUp(0, services.Unit)
	leader, followers := c.awaitReady()

	// The call stays on a version that the registry has moved on from.
	ssp, err := sim.Connect(t.Context(), sim.Config{Links: sim.LinksTo(c.nodes[followers[0]].Status().Listeners[0].Address)})
	c.check(err)
	defer ssp.Close()
	ringing, proceed, ended := make(chan struct{}, 1), make(chan struct{}), make(chan sim.Record, 1)
	script := sim.Script{Variant: camel.CAP2, ServiceKey: 1, Calling: subscriber, Called: "442079460001", Ring: time.Second, Talk: 10 * time.Second}
	go func() {
		ended <- ssp.Place(t.Context(), script, sim.Play{Gate: func() <-chan struct{} { notify(ringing); return proceed }})
	}()
	<-ringing
	_, err = c.nodes[leader].ChangeCatalog(t.Context(), fmt.Append(nil, string(catalog.Sample), "# the second\n"), "", 1)
	c.check(err)
	c.topUp(leader, 2*services.Unit)
	c.awaitEqualHashes()
	runtime.GC()

	before := parses.Load()
	c.stop(leader)
	close(proceed)
	<-ended
	c.eventually(func(ctx context.Context) error {
		page, err := c.nodes[followers[0]].CDRs(ctx, "", 10)
		if err == nil && (len(page.CDRs) != 1 || page.CDRs[0].TalkMs != 10_000) {
			err = fmt.Errorf("the CDRs are %+v", page.CDRs)
		}
		return err
	})
	if parsed := parses.Load() - before; parsed > 0 {
		t.Errorf("the new leader parsed %d catalogs", parsed)
	}
}

func TestANodeIsNotReadyUntilItHasCaughtUp(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	c.check(c.start(0, 1, 2))
	c.awaitReady()
	c.stop(2)
	c.topUp(0, services.Unit)

	// The leaders cannot reach its Raft port, so it stays behind while its edge works.
	reachable := c.configs[2].RaftListen
	c.configs[2].RaftListen = "127.0.0.1:0"
	c.check(c.start(2))
	c.topUp(2, 2*services.Unit)
	c.eventually(func(context.Context) error {
		if err := c.nodes[2].Ready(); err == nil || !strings.Contains(err.Error(), "is catching up") {
			return fmt.Errorf("its readiness is %w", err)
		}
		return nil
	})

	c.stop(2)
	c.configs[2].RaftListen = reachable
	c.check(c.start(2))
	c.awaitReady()
}

func TestAFollowerThatReplaysIsNotFitToLead(t *testing.T) {
	now, g := time.Now(), roster.Shard(0)
	for name, c := range map[string]struct {
		sequence uint64
		age      time.Duration
		fit      bool
	}{
		"idle, and level with the leader":   {1000, time.Hour, true},
		"busy, and a moment behind":         {950, 50 * time.Millisecond, true},
		"replaying the log of a minute ago": {950, time.Minute, false},
	} {
		at := &pb.Standing{Group: uint32(g), Sequence: c.sequence, BatchTime: now.Add(-c.age).UnixMilli()}
		follower := answer{hello: &pb.Hello{Groups: []*pb.Standing{at}}, round: &round{now, map[roster.Group]uint64{g: 1000}}}
		if follower.keepsUp(g) != c.fit {
			t.Errorf("%s: fit is %v", name, !c.fit)
		}
	}
}

func TestANodeWhoseClockWentBackIsHeard(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	identity := eventlog.Identity{Cluster: "test", Node: "n0", Shards: 1}
	home, err := eventlog.OpenHome(c.configs[0].DataDir, identity, time.Now().AddDate(1, 0, 0))
	c.check(err)
	c.check(home.Close())
	c.check(c.start(0, 1, 2))
	c.awaitReady()
	c.topUp(0, services.Unit)
	c.spoolACall(0, 1)

	c.stop(0)
	c.configs[0].DataDir = t.TempDir()
	c.check(c.start(0))
	c.nodes[0].spool.add(emergencyCDR())
	c.restartAfterHalt(0)
	c.topUp(0, 2*services.Unit)
	c.spoolACall(0, 3)
}

func TestASpoolWithAnEarlierClockStillReachesTheLog(t *testing.T) {
	t.Parallel()
	c := newSolo(t, t.TempDir())
	c.check(c.start(0))
	c.spoolACall(0, 1)
	c.check(c.nodes[0].spool.Renew(1)) // as if it had been created in 1970
	c.stop(0)
	c.check(c.start(0))
	c.spoolACall(0, 2)
}

func TestANodeThatLosesItsDataBeforeItHasAnnouncedItselfIsANewServer(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	urls := c.configs[2].NATS.URLs
	c.configs[2].NATS.URLs = []string{strings.Replace(urls[0], "secret", "wrong", 1)}
	c.check(c.start(0, 1, 2))
	c.topUp(0, services.Unit)
	c.eventually(func(context.Context) error {
		if len(c.nodes[0].watermarks.Seen("n2").GetGroups()) == 0 {
			return errors.New("its logs have not been seen")
		}
		return nil
	})
	c.stop(2)
	c.configs[2].NATS.URLs, c.configs[2].DataDir = urls, t.TempDir()
	c.check(c.start(2))
	c.topUp(2, 2*services.Unit)
	if server := c.nodes[2].roster().Server("n2"); server == "n2" {
		t.Error("it votes under its old name")
	}
}

func emergencyCDR() *pb.CDR {
	return &pb.CDR{Setup: &pb.Setup{Service: "emergency", Called: "112"}, Ending: "routed"}
}

// spoolACall records a call that a node has answered alone, and waits until the cluster has so many CDRs.
func (c *trio) spoolACall(i, total int) {
	c.t.Helper()
	c.nodes[i].spool.add(emergencyCDR())
	c.eventually(func(ctx context.Context) error {
		page, err := c.nodes[i].CDRs(ctx, "", 100)
		if err == nil && len(page.CDRs) != total {
			err = fmt.Errorf("there are %d CDRs, not %d", len(page.CDRs), total)
		}
		return err
	})
}

func TestASpoolThatIsLostOrRolledBackRaisesTheAlarmAndLosesNoLaterCDR(t *testing.T) {
	t.Parallel()
	c := newSolo(t, t.TempDir())
	path := filepath.Join(c.configs[0].DataDir, eventlog.SpoolFile)
	c.check(c.start(0))
	c.stop(0)
	earlier, err := os.ReadFile(path)
	c.check(err)
	c.check(c.start(0))
	c.spoolACall(0, 1)

	for i, harm := range []func() error{
		func() error { return os.WriteFile(path, earlier, 0o600) },
		func() error { return os.Remove(path) },
	} {
		c.stop(0)
		c.check(harm())
		c.check(c.start(0))
		c.awaitAlarm(0, cdrsLost)
		c.spoolACall(0, 2+i)
	}
}

func TestASpoolThatCannotBeReadRaisesTheAlarm(t *testing.T) {
	t.Parallel()
	c := newSolo(t, t.TempDir())
	c.check(c.start(0))
	c.spoolACall(0, 1)
	c.check(c.nodes[0].spool.Close())
	notify(c.nodes[0].spool.written)
	c.awaitAlarm(0, spoolFailing)
}

func TestTheOnlyNodeRefusesToStartWithoutItsShard(t *testing.T) {
	t.Parallel()
	c := newSolo(t, unpack(t, "first.zip")) // which the first release wrote, with no watermarks
	c.check(os.RemoveAll(filepath.Join(c.configs[0].DataDir, "shard-0")))
	if err := c.start(0); !errors.Is(err, eventlog.ErrDamaged) || !strings.Contains(err.Error(), "shard-0") {
		t.Errorf("it started with %v", err)
	}
}

func TestALogOfAnEarlierDiskIsDamageThoughItHasHadMoreCommits(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	c.check(c.start(0, 1, 2))
	c.awaitReady()
	for n := range services.Money(30) {
		c.topUp(0, (n+1)*services.Unit)
	}
	c.stop(0)
	earlier := filepath.Join(c.configs[0].DataDir, "shard-0")
	c.configs[0].DataDir = t.TempDir()
	c.check(c.start(0))
	c.awaitReady()
	c.stop(0)

	current := filepath.Join(c.configs[0].DataDir, "shard-0")
	c.check(os.RemoveAll(current))
	c.check(os.Rename(earlier, current))
	if err := c.start(0); !errors.Is(err, eventlog.ErrDamaged) {
		t.Errorf("it started with %v", err)
	}
}
