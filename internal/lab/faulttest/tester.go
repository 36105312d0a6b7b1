package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/faulttest/ledger"
	"scpnode/internal/server/admin"
	"scpnode/internal/server/config"
)

//go:embed catalog.yaml
var catalog []byte

const (
	shards                 = 3
	minMembers, maxMembers = 3, 5
	// snapshotEntries is small, so that a node which was away for a few seconds needs a snapshot.
	snapshotEntries = 64
	// answerWithin is long enough that only a fault, and not a busy machine, gives a call its fallback.
	answerWithin = 4 * time.Second
)

type options struct {
	seed         uint64
	duration     time.Duration
	rounds, skip int
	schedules    []schedule
	binary       string
	dir          string
	out          io.Writer
}

// tester is a cluster, its clients, and their records. The first problem ends its context, after which every
// step returns at once.
type tester struct {
	options
	ctx   context.Context
	abort context.CancelCauseFunc
	began time.Time

	cluster *devcluster.Cluster
	api     *admin.Client
	mesh    *devcluster.Mesh
	ledger  *ledger.Ledger
	ssp     *ssp
	cdrs    cdrExport
	// logRead is how much of each node's text log has been searched.
	logRead map[string]int64
	// rolledBack is the node, if any, whose data this round has rolled back in a way that only the others can see.
	rolledBack *devcluster.Node

	mu      sync.Mutex
	members []*devcluster.Node
	leaving *devcluster.Node // which may exit
	result  report
}

// run returns an error only if the test could not be run. Whatever the cluster does wrong is in the report.
func run(ctx context.Context, o options) (*report, error) {
	t := newTester(ctx, o)
	defer t.close()
	if err := t.open(); err != nil {
		return nil, err
	}
	for n := o.skip + 1; t.running() && time.Since(t.began) < o.duration && (o.rounds == 0 || n <= o.skip+o.rounds); n++ {
		t.play(n, scheduleOf(o.schedules, o.seed, n))
	}
	t.finish(ctx)
	if ctx.Err() != nil {
		return nil, errors.New("interrupted")
	}
	return &t.result, os.WriteFile(filepath.Join(o.dir, "report.txt"), []byte(t.result.withSchedule()), 0o600)
}

func newTester(ctx context.Context, o options) *tester {
	t := &tester{options: o, began: time.Now(), mesh: devcluster.NewMesh(0), logRead: map[string]int64{}, result: report{seed: o.seed}}
	t.ctx, t.abort = context.WithCancelCause(ctx)
	t.ledger = ledger.New(t.client)
	return t
}

func (t *tester) open() (err error) {
	t.cluster, err = devcluster.Start(t.ctx, devcluster.Options{
		Dir: filepath.Join(t.dir, "cluster"), Nodes: minMembers, Shards: shards, Catalog: catalog, Binary: t.binary, Exited: t.exited,
		Adjust: func(_ int, f *config.File) {
			f.Raft.Timeouts, f.Raft.SnapshotEntries = config.WAN, snapshotEntries
			f.Signalling.AnswerWithin, f.Signalling.Overload.Delay = answerWithin, answerWithin/2
			t.mesh.Reroute(f)
		},
	})
	if err := errors.Join(err, t.mesh.Err()); err != nil {
		return err
	}
	t.api = t.cluster.Client()
	t.setMembers(slices.Clone(t.cluster.Nodes))
	if t.ssp, err = connectSSP(t.ctx, t.cluster.Nodes); err != nil {
		return err
	}
	t.awaitRecovery()
	t.openAccounts()
	return context.Cause(t.ctx)
}

// finish makes the last checks, or after a problem those that may explain it.
func (t *tester) finish(ctx context.Context) {
	if t.running() {
		t.logf("Reading every CDR at every node, and auditing the stopped nodes' data.")
		t.checkAllCDRs()
		t.checkAudit()
	} else {
		t.diagnose(ctx)
	}
	t.ssp.close()
	t.result.calls, _ = judgeCalls(t.ssp.ended(), t.cdrs.byCalled)
	t.result.requests, t.result.took = t.ledger.Counts(), time.Since(t.began)
}

func (t *tester) close() {
	t.abort(errors.New("the test is over"))
	if t.ssp != nil {
		t.ssp.close()
	}
	if t.cluster != nil {
		for _, n := range t.cluster.Nodes {
			n.Kill() // it may be frozen, and its data is best left as it is
		}
		_ = t.cluster.Close() // it only gives the ports back
	}
	t.mesh.Close()
}

func (t *tester) exited(n *devcluster.Node, cause error) {
	t.mu.Lock()
	expected := n == t.leaving
	t.mu.Unlock()
	if !expected {
		t.check(fmt.Errorf("%s exited by itself: %w", n.ID, cause))
	}
}

func (t *tester) running() bool { return t.ctx.Err() == nil }

// check ends the test at the first error, and reports whether it goes on.
func (t *tester) check(err error) bool {
	t.mu.Lock()
	first := err != nil && t.running()
	if first {
		t.abort(err)
	}
	t.mu.Unlock()
	if first {
		t.addProblem(err)
	}
	return t.running()
}

func (t *tester) addProblem(problem error) {
	t.logf("PROBLEM: %v", problem)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.result.problems = append(t.result.problems, problem)
}

// await gives the cluster a minute to do something.
func (t *tester) await(what string, try func() error) {
	if !t.running() {
		return
	}
	if err := devcluster.Await(t.ctx, try); err != nil {
		t.check(fmt.Errorf("expected %s: %w", what, err))
	}
}

func (t *tester) sleep(d time.Duration) { sleep(t.ctx, d) }

// sleep reports false if the context ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

// logf adds a line to the schedule, with the time as the nodes' logs give it.
func (t *tester) logf(format string, args ...any) {
	line := time.Now().Format("15:04:05.000 ") + fmt.Sprintf(format, args...)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.result.schedule = append(t.result.schedule, line)
	fmt.Fprintln(t.out, line)
}

func (t *tester) currentMembers() []*devcluster.Node {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.members)
}

func (t *tester) setMembers(members []*devcluster.Node) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.members = members
}

// client reaches every member, running or not.
func (t *tester) client() *admin.Client {
	client := &admin.Client{Token: t.api.Token}
	for _, n := range t.currentMembers() {
		client.URLs = append(client.URLs, n.Admin)
	}
	return client
}

func (t *tester) at(n *devcluster.Node) *admin.Client { return t.api.At(n.Admin) }
