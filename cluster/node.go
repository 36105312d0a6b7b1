// Package cluster runs a node. It is a facade: it defines the types that a program sees, and wires together the
// packages below it, which do the work and hold the state. Raft and NATS are used only here and below.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"time"

	"scpnode/cluster/internal/auth"
	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/compat"
	"scpnode/cluster/internal/datadir"
	"scpnode/cluster/internal/edge"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/health"
	"scpnode/cluster/internal/history"
	"scpnode/cluster/internal/ingress"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/membership/divergence"
	"scpnode/cluster/internal/membership/join"
	"scpnode/cluster/internal/membership/leadership"
	"scpnode/cluster/internal/membership/peers"
	"scpnode/cluster/internal/membership/reconciler"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/readiness"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/replicas"
	"scpnode/cluster/internal/signalling"
	"scpnode/cluster/internal/spool"
	"scpnode/cluster/rollout"
	"scpnode/services"
)

// The errors that a program may test for.
var (
	ErrRestart     = raftgroup.ErrRestart // a cause of Node.Halted after which the node should be closed and started again
	ErrUnavailable = bus.ErrUnavailable   // a leader did not answer, so a change may or may not have been made
	ErrUnsafe      = membership.ErrUnsafe // a change was refused because it would put the cluster at risk
	ErrConflict    = registry.ErrConflict // someone else changed the catalog first
	ErrNoMember    = membership.ErrNoMember
	ErrNoCall      = history.ErrNoCall    // no archive has the call
	ErrBadCursor   = history.ErrBadCursor // a cursor did not come from this cluster
	ErrNoToken     = auth.ErrNoToken
	ErrTokenTaken  = auth.ErrTaken // a token's name is in use, or there are MaxTokens already
)

// Node is a running member of a cluster.
type Node struct {
	config  Config
	started time.Time
	life    *lifecycle.Scope

	dir        *datadir.Dir
	peers      *peers.Greeter
	bus        *bus.Bus
	groups     *replicas.Set
	registry   *registry.Registry
	spool      *spool.Spool
	connectors map[string]services.Connector
	edge       *edge.Edge
	signalling *signalling.Endpoint
	readiness  *readiness.Tracker
	monitor    *health.Monitor
	stats      *health.StatsExchange[NodeStats]
	history    *history.Reader
	tokens     *auth.Tokens
	compat     *compat.Checker
	rollout    *rollout.Manager
}

// Start brings a node up from its data directory. Only a node that has no data waits for others, and the
// context bounds that wait. After ErrRestart, call it again.
func Start(ctx context.Context, c Config) (*Node, error) {
	if len(c.Catalog) == 0 && c.ParseCatalog == nil {
		return nil, errors.New("cluster.Config needs a Catalog, such as catalog.Sample")
	}
	c = c.WithDefaults()
	if err := c.checkToRun(); err != nil {
		return nil, err
	}
	started, level := time.Now(), feature.NewCluster(cmp.Or(c.level, feature.Latest))
	dir, err := datadir.Open(datadir.Config{Path: c.DataDir, Identity: c.identity(), Level: level, Log: c.Log, Metrics: metrics.New(c.Log)})
	if err != nil {
		return nil, err
	}
	n := &Node{config: c, started: started, life: lifecycle.New(dir.Diagnose), dir: dir}
	n.life.OnClose(dir.Close)
	if err := n.start(ctx); err != nil {
		return nil, errors.Join(dir.Diagnose(err), n.life.Close())
	}
	return n, nil
}

// Rollout shows the effect of a new catalog, and schedules one.
func (n *Node) Rollout() *rollout.Manager { return n.rollout }

// Halted delivers the reason why the node cannot go on, should that happen. The caller must then Close it.
func (n *Node) Halted() <-chan error { return n.life.Halted() }

// Close stops the node. Unless it has halted, it drains first, so that no message is lost.
func (n *Node) Close() error {
	if !n.life.Failed() {
		n.readiness.Drain()
	}
	n.peers.SetStopped()
	return n.life.Close()
}

// start opens the parts in order. They close in the reverse order.
func (n *Node) start(ctx context.Context) (err error) {
	c, s, dir := &n.config, &n.config.Signalling, n.dir
	parse, members := catalogs.Parser(c.ParseCatalog).Shared(), convert(c.Members, Member.stored)
	self := c.self().stored()
	self.FeatureLevel = compat.OfferedLevel(dir.Level.Supported(), c.FeatureLevel)

	// Check the node's data, open the Raft port, and settle the node's place in the cluster.
	detector := &divergence.Detector{Node: c.Node, Membership: dir.Membership, Metrics: dir.Metrics}
	n.groups, err = replicas.Prepare(n.life, dir, replicas.Config{
		Kinds: c.Kinds, Seed: c.Catalog, Parse: parse, Retention: c.Retention, MayLead: detector.MayLead,
		ElectionTimeout: c.ElectionTimeout, SnapshotEntries: c.SnapshotEntries,
	})
	if err != nil {
		return err
	}
	n.peers, err = peers.Listen(n.life, dir, peers.Config{Listen: c.RaftListen, TLS: c.RaftTLS, Members: members, Self: self, Kinds: c.Kinds})
	if err != nil {
		return err
	}
	othersMayServe, err := join.Run(ctx, dir, n.peers, join.Bootstrap{
		Members: members, Replicas: c.Replicas, LeaderSites: c.LeaderSites,
		Level: func() (uint32, error) { return compat.BootstrapLevel(parse, c.Catalog, self.GetFeatureLevel()) },
	})
	if err != nil {
		return err
	}

	// Open the bus, and then the registry and the shards.
	n.bus, err = bus.Open(bus.Config{
		Cluster: c.Cluster, Generation: dir.Membership().GetGeneration(), Node: c.Node,
		Listen: c.NATS.Listen, Advertise: self.GetNats(), Peers: n.peers.BusAddresses(), RouteTLS: bus.MembersOnly(c.NATS.Mutual, dir.IsMember),
		URLs: c.NATS.URLs, Credentials: c.NATS.Credentials, ClientTLS: c.NATS.Client,
		Level: dir.Level, Log: c.Log, Metrics: dir.Metrics, Halt: n.life.HaltOn,
	})
	if err != nil {
		return err
	}
	n.life.OnClose(func() error { n.bus.Close(); return nil })
	n.registry, err = n.groups.Open(n.peers.Port(), n.bus)
	if err != nil {
		return err
	}

	// Open the way from the signalling network to the shards, and last the associations.
	n.spool, err = spool.Open(n.life, dir)
	if err != nil {
		return err
	}
	n.connectors = compat.Connectors(c.Kinds, c.Connectors, c.Carrier)
	n.edge, err = edge.Open(n.bus, n.started, ingress.Config{
		Node: c.Node, Incarnation: dir.Incarnation(), Layout: engine.Layout(c.Shards), Level: dir.Level.Level,
		AnswerWithin: s.AnswerWithin, ShedAfter: s.Overload.Delay, Connectors: n.connectors, Metrics: dir.Metrics,
	})
	if err != nil {
		return err
	}
	n.signalling, err = signalling.New(n.edge, n.registry, n.spool.Queue, signalling.Config{
		PointCode: s.PointCode, Subsystems: s.Subsystems, GlobalTitle: s.GlobalTitle, Listeners: s.Listeners, Links: s.Links,
		SCON: s.Overload.SCON, CallGap: s.Overload.CallGap, Log: c.Log,
	})
	if err != nil {
		return err
	}
	n.life.Go(n.edge.Run)
	n.spool.Forward(n.edge)
	balancer := &leadership.Balancer{
		Node: c.Node, Membership: dir.Membership, Peers: n.peers, Divergence: detector, Hears: n.edge.Hears, RegistryBehind: n.registry.Behind, Log: c.Log,
	}
	n.readiness = readiness.New(readiness.Config{
		Node: c.Node, Membership: dir.Membership, Edge: n.edge, Signalling: n.signalling, Groups: n.groups, Peers: n.peers,
		Divergence: detector, Balancer: balancer, NeverWithdraw: s.NeverWithdraw,
	}, othersMayServe)
	if err := n.signalling.Connect(n.life, n.readiness); err != nil {
		return err
	}

	// Open the parts that answer the Node's methods.
	n.tokens = auth.NewTokens(n.registry)
	n.compat = &compat.Checker{Level: dir.Level, Kinds: c.Kinds, Membership: dir.Membership, Catalog: n.Catalog, KindsOf: n.peers.KindsOf}
	if n.rollout, err = rollout.Start(n.life, n.groups, n.edge, n.compat); err != nil {
		return err
	}
	n.history = &history.Reader{
		Node: c.Node, Layout: n.edge.Layout, Kinds: c.Kinds, Membership: dir.Membership,
		Bus: n.bus, Peers: n.peers, Leaders: n.edge, Registry: n.registry,
	}
	n.monitor = &health.Monitor{
		Node: c.Node, Membership: dir.Membership, Readiness: n.readiness, Edge: n.edge, Signalling: n.signalling, Groups: n.groups,
		Peers: n.peers, Spool: n.spool.File, DiameterPeers: n.diameterPeers, Blocked: n.rollout.Blocked, Metrics: dir.Metrics, Log: c.Log,
		Certificates: func() []health.Certificate { return convert(c.Certificates(), Certificate.monitored) },
	}
	n.monitor.Start(n.life)
	n.stats, err = health.ServeStats(n.life, n.monitor, n.bus, n.OwnStats)
	if err != nil {
		return err
	}

	// Start the loops that keep the node in step with the cluster.
	n.peers.Start(n.groups, n.readiness, detector.Compare)
	loop := &reconciler.Reconciler{
		Self: self, Dir: dir, Groups: n.groups, Peers: n.peers, Balancer: balancer, Spool: n.spool,
		Draining: n.readiness.Draining, Superseded: n.edge.Ingress.Superseded,
	}
	loop.Start(n.life)
	return nil
}

// convert keeps a nil list nil and an empty one empty, since JSON has null for the one and [] for the other.
func convert[From, To any](list []From, each func(From) To) []To {
	if list == nil {
		return nil
	}
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = each(item)
	}
	return converted
}
