// Package cluster runs a node: its edge on the signalling network, its replicas of the shards, and the
// bus between them. Raft and NATS live here alone.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/edge"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/shard"
	"scpnode/cluster/internal/watermark"
	"scpnode/eventlog"
	"scpnode/stack/m3ua"
)

// Node is a running member of a cluster.
type Node struct {
	config    Config
	layout    engine.Layout
	supported feature.Level
	level     *feature.Cluster
	parse     engine.Parser
	started   time.Time
	metrics   *metrics.Recorder

	enrolment  *enrolment
	watermarks *watermark.Keeper
	port       *raftgroup.Port
	peers      atomic.Pointer[answers]
	bus        *bus.Bus
	hearing    hearing
	registry   *registry.Registry
	spool      *spool
	wire       *m3ua.Endpoint
	edge       *edge.Edge
	listeners  []Listener
	alarms     alarmBoard
	callers    callers
	comparer   comparer
	catchUp    catchUp

	mu     sync.Mutex
	shards map[int]*shard.Replica

	running, stopping atomic.Bool
	withdrawn         atomic.Bool  // from the signalling network
	outdone           atomic.Bool  // other nodes may be serving calls while this one cannot
	busyAt            atomic.Int64 // when signalling could last have come, on the steady clock

	halted  chan error
	failed  atomic.Bool
	closers []func() error // in order of opening
}

// Start brings a node up from its data directory. Only a node that has no data waits for others, and the
// context bounds that wait. After ErrRestart, call it again.
func Start(ctx context.Context, c Config) (*Node, error) {
	c = c.WithDefaults()
	if err := c.checkForStart(); err != nil {
		return nil, err
	}
	n := &Node{
		config: c, layout: engine.Layout(c.Shards), supported: cmp.Or(c.level, feature.Latest), started: time.Now(), metrics: metrics.New(c.Log),
		shards: map[int]*shard.Replica{}, halted: make(chan error, 1),
	}
	n.level, n.parse = feature.NewCluster(n.supported), engine.Parser(c.ParseCatalog).Shared()
	n.peers.Store(&answers{})
	if err := n.start(ctx); err != nil {
		return nil, errors.Join(n.diagnose(err), n.close())
	}
	return n, nil
}

func (n *Node) start(ctx context.Context) error {
	c := &n.config
	home, err := eventlog.OpenHome(c.DataDir, eventlog.Identity{Cluster: c.Cluster, Node: c.Node, Shards: c.Shards}, time.Now())
	if err != nil {
		return err
	}
	if n.closers = append(n.closers, home.Close); home.Damage != nil {
		n.metrics.Report(metrics.FileDamaged, home.Damage)
	}
	if n.enrolment, err = loadEnrolment(home); err != nil {
		return err
	}
	file, err := watermark.Open(c.DataDir)
	if err != nil {
		return err
	}
	n.watermarks, n.closers = watermark.NewKeeper(file), append(n.closers, file.Close)
	if err := n.inspectData(); err != nil {
		return err
	}
	if err := n.refound(); err != nil {
		return err
	}
	if n.port, err = raftgroup.Listen(c.RaftListen, host{n}, n.raftSecurity(), n.metrics); err != nil {
		return err
	}
	n.background(n.port.Serve)
	if err := n.enrol(ctx); err != nil {
		return err
	}
	if err := n.level.Learn(n.membership().GetFeatureLevel()); err != nil {
		return err
	}
	for _, start := range []func() error{n.startBus, n.startGroups, n.startSpool, n.startEdge, n.startMonitor} {
		if err := start(); err != nil {
			return err
		}
	}
	for _, warning := range n.membership().Warnings() {
		c.Log.Warn(warning)
	}
	n.running.Store(true)
	n.background(n.watchPeers)
	n.background((&reconciler{Node: n}).run)
	return nil
}

func (n *Node) startBus() (err error) {
	c := &n.config
	// An earlier epoch's nodes may still be running, and must not be heard.
	mesh := bus.Config{
		Cluster: c.Cluster, Generation: n.membership().GetGeneration(), Node: c.Node, Listen: c.NATS.Listen, Advertise: c.self().NATS,
		URLs: c.NATS.URLs, Credentials: c.NATS.Credentials, Log: c.Log, Metrics: n.metrics, Halt: n.halt,
		RouteTLS: n.routeTLS(), ClientTLS: c.NATS.Client, Level: n.level,
	}
	for _, m := range n.others() {
		if n.membership().Member(m.ID) != nil {
			mesh.Peers = append(mesh.Peers, m.NATS)
		}
	}
	if n.bus, err = bus.Open(mesh); err == nil {
		n.closers = append(n.closers, func() error { n.bus.Close(); return nil })
	}
	return err
}

// Halted delivers the reason why the node cannot go on, should that happen. The caller must then Close it.
func (n *Node) Halted() <-chan error { return n.halted }

func (n *Node) halt(cause error) {
	if !n.failed.Swap(true) {
		n.halted <- n.diagnose(cause)
	}
}

// diagnose has a node with a damaged replica start again as a new one, if there are others to copy from.
func (n *Node) diagnose(cause error) error {
	if !errors.Is(cause, eventlog.ErrDamaged) || n.enrolment == nil || n.hasOnlyCopy() {
		return cause
	}
	err := n.enrolment.change(func(e *pb.NodeState) bool {
		e.Damage, e.Diverged = cause.Error(), errors.Is(cause, raftgroup.ErrDiverged)
		return true
	})
	if err != nil {
		return errors.Join(cause, err)
	}
	return fmt.Errorf("%w: %w", cause, ErrRestart)
}

// hasOnlyCopy reports whether some group has no copy on another node, as far as this node knows.
func (n *Node) hasOnlyCopy() bool {
	r := n.membership()
	for g := range membership.Group(len(r.GetGroups())) {
		if slices.Equal(r.Holders(g), []string{n.config.Node}) {
			return true
		}
	}
	return r.Membership == nil
}

// Close stops the node. Unless it has halted, it drains first, so that no message is lost.
func (n *Node) Close() error {
	if !n.failed.Load() {
		n.drain()
	}
	return n.close()
}

func (n *Node) close() error {
	n.running.Store(false)
	var errs []error
	for _, closer := range slices.Backward(n.closers) {
		errs = append(errs, closer())
	}
	return errors.Join(errs...)
}

// background runs a loop until the node closes.
func (n *Node) background(loop func(context.Context)) {
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		loop(ctx)
	}()
	n.closers = append(n.closers, func() error { stop(); <-done; return nil })
}

func (n *Node) now() engine.Now {
	now := time.Now()
	return engine.Now{Steady: now.Sub(n.started), Wall: now}
}
