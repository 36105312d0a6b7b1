// Package drill rehearses a disaster on a throw-away cluster of real processes, under call load, and reports
// the impact. It checks the cluster against the simulated SSP's record of the calls, and never against its own.
package drill

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
	"scpnode/services"
)

//go:embed catalog.yaml
var catalog []byte

// DefaultShards gives each of three nodes a shard to lead.
const DefaultShards = 3

// MaxAnswerWithin is the most that a node's file allows.
const MaxAnswerWithin = 20 * time.Second

// Drill is a cluster, and what happens to it.
type Drill struct {
	Name, Short string
	Nodes       int
	// Shards is zero for DefaultShards.
	Shards int
	// Binary is the scpnode program that the nodes start with. If empty, it is this program.
	Binary string
	// Unlinked is how many of the last nodes the SSP has no link to at first.
	Unlinked int
	// Adjust may change each node's configuration.
	Adjust func(index int, f *config.File)
	// Launcher may name a program that a node is started under.
	Launcher func(node string) []string
	// Delay, if set, puts relays between the nodes, which take that long in each direction.
	Delay time.Duration
	// Silent means that a link will fail without closing, so the SSP needs heartbeats.
	Silent bool
	Play   func(*Runner)

	sspTimeout time.Duration // shortens the SSP's, for a test that loses calls on purpose
}

// Command runs the arguments of an scpnode command line against a cluster, and returns what it printed.
type Command func(ctx context.Context, cluster *admin.Client, args []string) (string, error)

// Options are what the user chooses.
type Options struct {
	Command Command
	// Out gets a line for each step.
	Out io.Writer
	// MaxPause, if set, fails a drill that pauses for longer.
	MaxPause time.Duration
	// Rate is the new calls in a second, from 1 to MaxRate; zero for DefaultRate.
	Rate int
	// AnswerWithin is the nodes' answer_within. Zero is for the longest, with which a slow machine refuses no call.
	AnswerWithin time.Duration
	// Dir, if set, is where the nodes' files are put and left. Otherwise nothing is left behind.
	Dir string
}

// Run returns an error only if the drill could not be run. Whatever goes wrong in it is in the report.
func (d Drill) Run(ctx context.Context, o Options) (_ *Report, err error) {
	o.Rate = cmp.Or(o.Rate, DefaultRate)
	o.AnswerWithin = cmp.Or(o.AnswerWithin, MaxAnswerWithin)
	d.Shards = cmp.Or(d.Shards, DefaultShards)
	if o.Dir == "" {
		if o.Dir, err = os.MkdirTemp("", "scpnode-drill-"); err != nil {
			return nil, err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(o.Dir)) }()
	}
	if o.Dir, err = filepath.Abs(o.Dir); err != nil {
		return nil, err
	}
	r := newRunner(ctx, d, o)
	defer r.close()
	if err := r.open(); err != nil {
		return nil, err
	}

	r.AwaitServing()
	d.Play(r)
	r.AwaitServing()
	report := r.finish()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if pause := time.Duration(report.PauseMs) * time.Millisecond; o.MaxPause > 0 && pause > o.MaxPause {
		report.Problems = append(report.Problems, fmt.Sprintf("the pause of %v is over the limit of %v", pause, o.MaxPause))
	}
	report.Passed = len(report.Problems) == 0
	return report, nil
}

// open starts the cluster and the calls.
func (r *Runner) open() (err error) {
	d := &r.drill
	r.Logf("Starting %d nodes with %d shards. Each node is a process with its own data.", d.Nodes, d.Shards)
	if d.Delay > 0 {
		r.Mesh = devcluster.NewMesh(d.Delay)
	}
	r.Cluster, err = devcluster.Start(r.ctx, devcluster.Options{
		Dir: filepath.Join(r.options.Dir, "cluster"), Nodes: d.Nodes, Shards: d.Shards, Catalog: catalog,
		Binary: d.Binary, Adjust: r.adjust, Launcher: d.Launcher,
		Exited: func(n *devcluster.Node, cause error) { r.abort(fmt.Errorf("%s ended by itself: %w", n.ID, cause)) },
	})
	if r.Mesh != nil {
		err = cmp.Or(r.Mesh.Err(), err)
	}
	if err == nil {
		err = r.Cluster.Fund(r.ctx, credit, Accounts()...)
	}
	if err == nil {
		err = r.awaitBootstrap()
	}
	if err == nil {
		settings := observations{rate: r.options.Rate, shards: d.Shards, answerWithin: r.options.AnswerWithin, topUps: map[services.Number]services.Money{}}
		r.load, err = startLoad(r.ctx, r.Cluster.Nodes[:d.Nodes-d.Unlinked], settings, d.Silent, cmp.Or(d.sspTimeout, defaultSSPTimeout))
	}
	if err == nil {
		r.Logf("Placing %d prepaid calls a second, on %d accounts.", r.options.Rate, callers)
	}
	return err
}

// awaitBootstrap waits until every member has joined and has its replicas. A node takes calls before that.
func (r *Runner) awaitBootstrap() error {
	for _, n := range r.Cluster.Nodes {
		r.Await(func() error {
			view, err := r.Client().At(n.Admin).Members(r.ctx)
			if err == nil && (!view.Settled || view.FeatureLevel == 0) {
				err = fmt.Errorf("%s has yet to find the cluster bootstrapped", n.ID)
			}
			return err
		})
	}
	r.awaitAgreement()
	r.awaitMesh()
	return context.Cause(r.ctx)
}

func (r *Runner) adjust(index int, f *config.File) {
	f.Signalling.AnswerWithin = r.options.AnswerWithin
	if r.drill.Adjust != nil {
		r.drill.Adjust(index, f)
	}
	if r.Mesh != nil {
		f.Raft.Timeouts = config.WAN
		r.Mesh.Reroute(f)
	}
}

func (r *Runner) close() {
	r.abort(errors.New("the drill is over"))
	if r.load != nil {
		r.load.close()
	}
	if r.Cluster != nil {
		for _, n := range r.Cluster.Nodes {
			n.Kill() // it may be frozen, and has nothing left to hand over
		}
		_ = r.Cluster.Close() // it only gives the ports back
	}
	if r.Mesh != nil {
		r.Mesh.Close()
	}
}
