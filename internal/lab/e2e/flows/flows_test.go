// Package flows plays the scenarios against a real cluster, and has tshark read every message.
package flows

import (
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/testkit"
	"scpnode/internal/lab/testkit/rig"
	"scpnode/internal/lab/testkit/scenario"
	"scpnode/internal/modules"
	"scpnode/internal/modules/gateway"
	"scpnode/internal/server/config"
	"scpnode/internal/server/daemon"
	"scpnode/services"
	"scpnode/stack/diameter"
	"scpnode/stack/tcap"
)

// atOnce is how many runs are under way together. Most of their time goes in waiting for timers.
const atOnce = 48

// shortStride picks the runs of a short test. It shares no factor with the counts of variants and directions.
const shortStride = 7

func TestMain(m *testing.M) {
	daemon.RunIfAsked(modules.All)
	os.Exit(m.Run())
}

// network is what the runs share.
type network struct {
	*rig.Rig
	requests sync.Map // by subscriber, of chan request

	mu      sync.Mutex
	cursor  string
	cdrs    map[services.Number][]cluster.CDR // by calling number
	carried []carried
}

type request struct {
	*diameter.Received
	from *diameter.Connection
}

// carried is a TCAP message that has been on the wire.
type carried struct {
	run     scenario.Run
	frame   testkit.Frame
	message tcap.Message
}

func TestFlows(t *testing.T) {
	for _, suite := range scenario.Load(t, "../../../../scenarios") {
		t.Run(suite.Name, func(t *testing.T) { playSuite(t, suite) })
	}
}

// playSuite starts a cluster with the suite's catalog.
func playSuite(t *testing.T, suite *scenario.Suite) {
	if testing.Short() {
		suite.Runs = slices.DeleteFunc(suite.Runs, func(r scenario.Run) bool { return r.Serial%shortStride != 0 })
	}
	n := start(t, suite.Source)
	var runs errgroup.Group
	runs.SetLimit(atOnce)
	for _, run := range suite.Runs {
		runs.Go(func() error {
			t.Run(run.String(), func(t *testing.T) {
				if err := run.Play(n.world(t, run)); err != nil {
					t.Error(err)
				}
			})
			return nil
		})
	}
	n.Check(runs.Wait())
	if t.Failed() {
		return
	}
	n.Check(n.AwaitIdle(t.Context()))
	for _, run := range suite.Runs {
		if cdrs := n.cdrsOf(t, run.Calling()); len(cdrs) > 1 {
			t.Errorf("%v has the CDRs %+v", run, cdrs)
		}
	}
	n.askTshark(t)
}

func start(t *testing.T, catalog []byte) *network {
	n := &network{cdrs: map[services.Number][]cluster.CDR{}}
	server, err := diameter.Listen(t.Context(), diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"}, scenario.Server,
		func(c *diameter.Connection, r *diameter.Received) {
			n.requestsFor(services.Number(r.MSISDN)) <- request{r, c}
		})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close() })
	n.Rig = rig.Start(t, devcluster.Options{Catalog: catalog, OCS: server.Addr().String(), Adjust: func(_ int, f *config.File) {
		f.Signalling.AnswerWithin = 20 * time.Second
		// Log time can fall behind at a change of leader, which would shorten a call that the SCP times.
		f.Raft.ElectionTimeout = 2 * time.Second
	}})
	for _, node := range n.Nodes {
		n.Await(func() error {
			status, err := gateway.ReadStatus(t.Context(), n.Client().At(node.Admin))
			if err == nil && !status.Peers[0].Open {
				err = fmt.Errorf("%s has not reached the charging server", node.ID)
			}
			return err
		})
	}
	return n
}

func (n *network) requestsFor(subscriber services.Number) chan request {
	const backlog = 64 // far more than a call makes, since the server must not wait
	requests, _ := n.requests.LoadOrStore(subscriber, make(chan request, backlog))
	return requests.(chan request)
}

// cdrsOf reads on in the cluster's CDRs.
func (n *network) cdrsOf(t *testing.T, calling services.Number) []cluster.CDR {
	n.mu.Lock()
	defer n.mu.Unlock()
	for more := n.cdrs[calling] == nil; more; {
		page, err := n.Client().CDRs(t.Context(), n.cursor)
		n.For(t).Check(err)
		for _, cdr := range page.CDRs {
			n.cdrs[cdr.Calling] = append(n.cdrs[cdr.Calling], cdr)
		}
		n.cursor, more = page.Next, page.More
	}
	return n.cdrs[calling]
}
