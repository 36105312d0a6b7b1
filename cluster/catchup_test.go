package cluster

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"scpnode/cluster/internal/leader"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/wait"
	"scpnode/internal/lab/samples"
	"scpnode/internal/lab/sim"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/camel"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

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
		ended <- ssp.Place(t.Context(), script, sim.Play{Gate: func() <-chan struct{} { wait.Notify(ringing); return proceed }})
	}()
	<-ringing
	_, err = c.nodes[leader].ChangeCatalog(t.Context(), fmt.Append(nil, string(samples.FirstRelease), "# the second\n"), "", 1)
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

func TestAStoppingLeaderStillSeesThatAFollowerIsBehind(t *testing.T) {
	t.Parallel()
	c := newTrio(t, startNATS(t, 8<<20))
	c.check(c.start(0, 1, 2))
	for i := range leader.MaxInFlight {
		c.topUp(0, services.Money(i+1)*services.Unit)
	}
	first, followers := c.awaitReady()
	greeter, g := c.nodes[first].peers, membership.Shard(0)
	greeter.SetStopped()

	answer := greeter.GreetAll(t.Context())[c.configs[followers[0]].Node]
	answer.Hello = &pb.Hello{Groups: []*pb.ReplicaStatus{{Group: uint32(g)}}}
	if answer.KeepsUp(g) {
		t.Error("a follower that has applied nothing keeps up")
	}
}
