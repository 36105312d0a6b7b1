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

// Runner is a drill under way. After the first thing that goes wrong, its methods do nothing.
type Runner struct {
	Cluster *devcluster.Cluster
	Mesh    *devcluster.Mesh // nil without a Delay

	ctx          context.Context
	abort        context.CancelCauseFunc
	drill        Drill
	options      Options
	began        time.Time
	load         *load
	outOfService map[*devcluster.Node]bool // dead, stopped or cut off
	values       map[string]string
	events       []Event
}

func newRunner(ctx context.Context, d Drill, o Options) *Runner {
	if o.Out == nil {
		o.Out = io.Discard
	}
	r := &Runner{drill: d, options: o, began: time.Now(), outOfService: map[*devcluster.Node]bool{}, values: map[string]string{}}
	r.ctx, r.abort = context.WithCancelCause(ctx)
	return r
}

// Context ends when something has gone wrong.
func (r *Runner) Context() context.Context { return r.ctx }

// Check fails the drill on an error, and reports whether it goes on.
func (r *Runner) Check(err error) bool {
	if err != nil {
		r.abort(err)
	}
	return r.ctx.Err() == nil
}

// Await fails the drill unless try succeeds within a minute.
func (r *Runner) Await(try func() error) bool {
	return r.Check(nil) && r.Check(devcluster.Await(r.ctx, try))
}

// Logf puts a line in the timeline.
func (r *Runner) Logf(format string, args ...any) { r.note(Event{Text: fmt.Sprintf(format, args...)}) }

func (r *Runner) note(e Event) {
	if r.Check(nil) {
		e.AtMs = time.Since(r.began).Milliseconds()
		r.events = append(r.events, e)
		fmt.Fprintln(r.options.Out, e)
	}
}

// AwaitServing waits until new calls go through on every shard.
func (r *Runner) AwaitServing() {
	since := time.Now()
	r.Await(func() error {
		if completed, byShard := r.load.completedSince(since); completed < enoughCalls || slices.Contains(byShard, 0) {
			return fmt.Errorf("the cluster does not serve: the new calls that went through in a minute were, by shard, %v", byShard)
		}
		return nil
	})
}

// Client returns a client of the nodes that are in service.
func (r *Runner) Client() *admin.Client {
	client := &admin.Client{Token: r.Cluster.Token}
	for _, n := range r.inService() {
		client.URLs = append(client.URLs, n.Admin)
	}
	return client
}

func (r *Runner) inService() []*devcluster.Node {
	return slices.DeleteFunc(slices.Clone(r.Cluster.Nodes), func(n *devcluster.Node) bool { return r.outOfService[n] })
}

// Leader returns the node that leads the first shard.
func (r *Runner) Leader() *devcluster.Node {
	at := 0
	r.Await(func() error {
		overview, err := r.Client().Cluster(r.ctx)
		if err == nil {
			at = slices.IndexFunc(r.Cluster.Nodes, func(n *devcluster.Node) bool { return n.ID == overview.Shards[0].Leader })
		}
		return err
	})
	return r.Cluster.Nodes[at]
}

// Start runs nodes, and does not wait for them.
func (r *Runner) Start(nodes ...*devcluster.Node) {
	for _, n := range nodes {
		r.set("CONFIG", n.Config)
		r.note(Event{Text: r.trimDir(os.Expand(runLine, r.value)), Command: runLine})
		if r.Check(nil) && r.Check(n.Start()) {
			delete(r.outOfService, n)
		}
	}
	r.load.markRepaired()
}

// Restart takes a node through the runbook for a rolling restart, and calls stopped while it is down. A restart
// is not a fault, so it excuses no harm to calls.
func (r *Runner) Restart(n *devcluster.Node, stopped func()) {
	r.setNodeVariables(n)
	r.run("scpnode member drain $NODE")
	r.AwaitLinks(sim.LinkWithdrawn, n)
	r.Logf("Stopping %s with SIGTERM.", n.ID)
	if !r.Check(n.Stop()) {
		return
	}
	r.outOfService[n] = true
	stopped()
	r.Start(n)
	r.run("scpnode member resume $NODE")
	r.AwaitInService(n)
}

// RecordTopUp adds an acknowledged top-up to the expected balance. It may be called from any goroutine.
func (r *Runner) RecordTopUp(account services.Number, amount services.Money) {
	r.load.mu.Lock()
	defer r.load.mu.Unlock()
	r.load.topUps[account] += amount
}

// AwaitInService waits until nodes can serve, and the SSP sends to them again.
func (r *Runner) AwaitInService(nodes ...*devcluster.Node) {
	for _, n := range nodes {
		r.awaitReady(n)
		r.AwaitLinks(sim.LinkUp, n)
		r.load.closeWindows(n.ID)
		delete(r.outOfService, n)
	}
	r.awaitMesh()
	r.Logf("In service: %s.", names(nodes))
}

// awaitMesh waits, in a drill of silent faults, until all nodes have heard each other for a while. A node is
// ready once it reaches its leader, and its other NATS routes can take seconds longer: two servers that dial
// each other at once may each close the other's connection. A cut in that time would be a second fault.
func (r *Runner) awaitMesh() {
	if !r.drill.Silent && r.Mesh == nil {
		return
	}
	const steady = 1200 * time.Millisecond // longer than a node remembers another
	lastFailure := time.Now()
	r.Await(func() error {
		err := r.checkRoutes()
		if err != nil {
			lastFailure = time.Now()
		} else if time.Since(lastFailure) < steady {
			err = errors.New("the NATS routes keep failing")
		}
		return err
	})
}

func (r *Runner) checkRoutes() error {
	view, err := r.Client().Members(r.ctx)
	for _, receiver := range r.inService() {
		for _, sender := range r.inService() {
			hears := func(m cluster.MemberStatus) bool { return m.ID == receiver.ID && slices.Contains(m.Hears, sender.ID) }
			if err == nil && !slices.ContainsFunc(view.Members, hears) {
				err = fmt.Errorf("%s does not hear %s by NATS", receiver.ID, sender.ID)
			}
		}
	}
	return err
}

func (r *Runner) awaitReady(n *devcluster.Node) {
	r.Await(func() error {
		if err := r.Client().At(n.Admin).Ready(r.ctx); err != nil {
			return fmt.Errorf("%s is not ready: %w", n.ID, err)
		}
		return nil
	})
}

// AwaitLinks waits until the SSP finds its links to nodes in some state.
func (r *Runner) AwaitLinks(want sim.LinkState, nodes ...*devcluster.Node) {
	for _, n := range nodes {
		r.Await(func() error {
			if state := r.load.sw.LinkStates()[n.ID]; state != want {
				return fmt.Errorf("the switch's link to %s is %s, not %s", n.ID, state, want)
			}
			return nil
		})
	}
}

// attach gives the SSP links to more nodes.
func (r *Runner) attach(nodes ...*devcluster.Node) {
	r.Logf("Routing the switch to %s.", names(nodes))
	for _, n := range nodes {
		r.Check(r.load.sw.Attach(r.load.linkTo(n)))
	}
	r.load.markRepaired()
}

func names(nodes []*devcluster.Node) string {
	var ids []string
	for _, n := range nodes {
		ids = append(ids, n.ID)
	}
	return strings.Join(ids, ", ")
}
