// Package drill rehearses a disaster on a throw-away cluster of real processes, under call load, and reports
// what it cost. The cluster is held to the simulated switch's record of the calls, never to its own.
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
	// Spare is how many of the last nodes the switch has no link to at first.
	Spare int
	// Adjust may change each node's configuration.
	Adjust func(index int, f *config.File)
	// Launcher may name a program that a node is started under.
	Launcher func(node string) []string
	// Delay, if set, puts relays between the nodes, which take that long in each direction.
	Delay time.Duration
	// Silent means that a link will die without a word, so the switch needs heartbeats.
	Silent bool
	Play   func(*Stage)

	patience time.Duration // shortens the switch's, for a test that loses calls on purpose
}

// Command runs the arguments of an scpnode command line against a cluster, and returns what it printed.
type Command func(ctx context.Context, cluster *admin.Client, args []string) (string, error)

// Options are the user's part of a drill.
type Options struct {
	Command Command
	// Out hears what is happening.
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

// Run returns an error only if the drill could not be held. Whatever goes wrong in it is in the report.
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
	s := newStage(ctx, d, o)
	defer s.close()
	if err := s.open(); err != nil {
		return nil, err
	}

	s.Serve()
	d.Play(s)
	s.Serve()
	report := s.finish()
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
func (s *Stage) open() (err error) {
	d := &s.drill
	s.Say("Starting %d nodes with %d shards. Each node is a process with its own data.", d.Nodes, d.Shards)
	if d.Delay > 0 {
		s.Mesh = devcluster.NewMesh(d.Delay)
	}
	s.Cluster, err = devcluster.Start(s.ctx, devcluster.Options{
		Dir: filepath.Join(s.options.Dir, "cluster"), Nodes: d.Nodes, Shards: d.Shards, Catalog: catalog,
		Binary: d.Binary, Adjust: s.adjust, Launcher: d.Launcher,
		Exited: func(n *devcluster.Node, cause error) { s.abandon(fmt.Errorf("%s ended by itself: %w", n.ID, cause)) },
	})
	if s.Mesh != nil {
		err = cmp.Or(s.Mesh.Err(), err)
	}
	if err == nil {
		err = s.Cluster.Fund(s.ctx, credit, Accounts()...)
	}
	if err == nil {
		err = s.awaitFounded()
	}
	if err == nil {
		settings := evidence{rate: s.options.Rate, shards: d.Shards, answerWithin: s.options.AnswerWithin, topUps: map[services.Number]services.Money{}}
		s.load, err = startLoad(s.ctx, s.Cluster.Nodes[:d.Nodes-d.Spare], settings, d.Silent, cmp.Or(d.patience, defaultPatience))
	}
	if err == nil {
		s.Say("Placing %d prepaid calls a second, on %d accounts.", s.options.Rate, callers)
	}
	return err
}

// awaitFounded waits until every member has enrolled and has its copies. A node takes calls before that.
func (s *Stage) awaitFounded() error {
	for _, n := range s.Cluster.Nodes {
		s.Await(func() error {
			view, err := s.Client().At(n.Admin).Members(s.ctx)
			if err == nil && (!view.Settled || view.FeatureLevel == 0) {
				err = fmt.Errorf("%s has yet to find the cluster founded", n.ID)
			}
			return err
		})
	}
	s.awaitAgreement()
	s.awaitMesh()
	return context.Cause(s.ctx)
}

func (s *Stage) adjust(index int, f *config.File) {
	f.Signalling.AnswerWithin = s.options.AnswerWithin
	if s.drill.Adjust != nil {
		s.drill.Adjust(index, f)
	}
	if s.Mesh != nil {
		f.Raft.Timeouts = config.WAN
		s.Mesh.Weave(f)
	}
}

func (s *Stage) close() {
	s.abandon(errors.New("the drill is over"))
	if s.load != nil {
		s.load.close()
	}
	if s.Cluster != nil {
		for _, n := range s.Cluster.Nodes {
			n.Kill() // it may be frozen, and has nothing left to hand over
		}
		_ = s.Cluster.Close() // it only gives the ports back
	}
	if s.Mesh != nil {
		s.Mesh.Close()
	}
}
