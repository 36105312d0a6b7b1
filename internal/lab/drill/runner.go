package drill

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"scpnode/cluster"
	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/sim"
	"scpnode/internal/server/admin"
	"scpnode/services"
)

const (
	// enoughCalls is how many new calls must go from start to end before the cluster counts as serving.
	enoughCalls = 10
	// runLine is how every runbook starts a node, and is what devcluster runs.
	runLine = "scpnode run --config $CONFIG"
)

// Stage is a drill under way. After the first thing that goes wrong, its methods do nothing.
type Stage struct {
	Cluster *devcluster.Cluster
	Mesh    *devcluster.Mesh // nil without a Delay

	ctx     context.Context
	abandon context.CancelCauseFunc
	drill   Drill
	options Options
	began   time.Time
	load    *load
	away    map[*devcluster.Node]bool // dead, stopped or cut off
	values  map[string]string
	events  []Event
}

func newStage(ctx context.Context, d Drill, o Options) *Stage {
	if o.Out == nil {
		o.Out = io.Discard
	}
	s := &Stage{drill: d, options: o, began: time.Now(), away: map[*devcluster.Node]bool{}, values: map[string]string{}}
	s.ctx, s.abandon = context.WithCancelCause(ctx)
	return s
}

// Context ends when something has gone wrong.
func (s *Stage) Context() context.Context { return s.ctx }

// Check fails the drill on an error, and reports whether it goes on.
func (s *Stage) Check(err error) bool {
	if err != nil {
		s.abandon(err)
	}
	return s.ctx.Err() == nil
}

// Await fails the drill unless try succeeds within a minute.
func (s *Stage) Await(try func() error) bool {
	return s.Check(nil) && s.Check(devcluster.Await(s.ctx, try))
}

// Say puts a line in the timeline.
func (s *Stage) Say(format string, args ...any) { s.note(Event{Text: fmt.Sprintf(format, args...)}) }

func (s *Stage) note(e Event) {
	if s.Check(nil) {
		e.AtMs = time.Since(s.began).Milliseconds()
		s.events = append(s.events, e)
		fmt.Fprintln(s.options.Out, e)
	}
}

// Serve waits until new calls go through on every shard.
func (s *Stage) Serve() {
	since := time.Now()
	s.Await(func() error {
		if whole, byShard := s.load.wholeSince(since); whole < enoughCalls || slices.Contains(byShard, 0) {
			return fmt.Errorf("the cluster does not serve: the new calls that went through in a minute were, by shard, %v", byShard)
		}
		return nil
	})
}

// Client returns a client of the nodes that are in service.
func (s *Stage) Client() *admin.Client {
	client := &admin.Client{Token: s.Cluster.Token}
	for _, n := range s.present() {
		client.URLs = append(client.URLs, n.Admin)
	}
	return client
}

func (s *Stage) present() []*devcluster.Node {
	return slices.DeleteFunc(slices.Clone(s.Cluster.Nodes), func(n *devcluster.Node) bool { return s.away[n] })
}

// Leader returns the node that leads the first shard.
func (s *Stage) Leader() *devcluster.Node {
	at := 0
	s.Await(func() error {
		overview, err := s.Client().Cluster(s.ctx)
		if err == nil {
			at = slices.IndexFunc(s.Cluster.Nodes, func(n *devcluster.Node) bool { return n.ID == overview.Shards[0].Leader })
		}
		return err
	})
	return s.Cluster.Nodes[at]
}

// Start runs nodes, and does not wait for them.
func (s *Stage) Start(nodes ...*devcluster.Node) {
	for _, n := range nodes {
		s.set("CONFIG", n.Config)
		s.note(Event{Text: s.shorten(os.Expand(runLine, s.value)), Command: runLine})
		if s.Check(nil) && s.Check(n.Start()) {
			delete(s.away, n)
		}
	}
	s.load.mend()
}

// Restart takes a node through the runbook for a rolling restart, and calls stopped while it is down. That is no
// fault, so it excuses nothing.
func (s *Stage) Restart(n *devcluster.Node, stopped func()) {
	s.about(n)
	s.run("scpnode member drain $NODE")
	s.AwaitLinks(sim.LinkWithdrawn, n)
	s.Say("Stopping %s with SIGTERM.", n.ID)
	if !s.Check(n.Stop()) {
		return
	}
	s.away[n] = true
	stopped()
	s.Start(n)
	s.run("scpnode member resume $NODE")
	s.AwaitBack(n)
}

// Credited tells the judge of a top-up that was acknowledged. It may be called from any goroutine.
func (s *Stage) Credited(account services.Number, amount services.Money) {
	s.load.mu.Lock()
	defer s.load.mu.Unlock()
	s.load.topUps[account] += amount
}

// AwaitBack waits until nodes can serve, and the switch sends to them again.
func (s *Stage) AwaitBack(nodes ...*devcluster.Node) {
	for _, n := range nodes {
		s.awaitReady(n)
		s.AwaitLinks(sim.LinkUp, n)
		s.load.spare(n.ID)
		delete(s.away, n)
	}
	s.awaitMesh()
	s.Say("In service: %s.", names(nodes))
}

// awaitMesh waits, in a drill of silent faults, until all nodes have heard each other for a while. A node is
// ready once it reaches its leader, and its other NATS routes can take seconds longer: two servers that dial
// each other at once may each close the other's connection. A cut in that time would be a second fault.
func (s *Stage) awaitMesh() {
	if !s.drill.Silent && s.Mesh == nil {
		return
	}
	const steady = 1200 * time.Millisecond // longer than a node remembers another
	whole := time.Now()
	s.Await(func() error {
		err := s.meshed()
		if err != nil {
			whole = time.Now()
		} else if time.Since(whole) < steady {
			err = errors.New("the NATS routes keep failing")
		}
		return err
	})
}

func (s *Stage) meshed() error {
	view, err := s.Client().Members(s.ctx)
	for _, listener := range s.present() {
		for _, speaker := range s.present() {
			hears := func(m cluster.MemberStatus) bool { return m.ID == listener.ID && slices.Contains(m.Hears, speaker.ID) }
			if err == nil && !slices.ContainsFunc(view.Members, hears) {
				err = fmt.Errorf("%s does not hear %s by NATS", listener.ID, speaker.ID)
			}
		}
	}
	return err
}

func (s *Stage) awaitReady(n *devcluster.Node) {
	s.Await(func() error {
		if err := s.Client().At(n.Admin).Ready(s.ctx); err != nil {
			return fmt.Errorf("%s is not ready: %w", n.ID, err)
		}
		return nil
	})
}

// AwaitLinks waits until the switch finds its links to nodes in some state.
func (s *Stage) AwaitLinks(want sim.LinkState, nodes ...*devcluster.Node) {
	for _, n := range nodes {
		s.Await(func() error {
			if state := s.load.sw.LinkStates()[n.ID]; state != want {
				return fmt.Errorf("the switch's link to %s is %s, not %s", n.ID, state, want)
			}
			return nil
		})
	}
}

// attach gives the switch links to more nodes.
func (s *Stage) attach(nodes ...*devcluster.Node) {
	s.Say("Routing the switch to %s.", names(nodes))
	for _, n := range nodes {
		s.Check(s.load.sw.Attach(s.load.linkTo(n)))
	}
	s.load.mend()
}

func names(nodes []*devcluster.Node) string {
	var ids []string
	for _, n := range nodes {
		ids = append(ids, n.ID)
	}
	return strings.Join(ids, ", ")
}
