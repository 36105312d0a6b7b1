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
	"scpnode/cluster/internal/health/readiness"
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
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/replicas"
	"scpnode/cluster/internal/signalling"
	"scpnode/cluster/internal/spool"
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
	edge       *edge.Edge
	signalling *signalling.Endpoint
	readiness  *readiness.Tracker
	monitor    *health.Monitor
	stats      *health.StatsExchange[NodeStats]
	history    *history.Reader
	tokens     *auth.Tokens
	compat     *compat.Checker
}

// Start brings a node up from its data directory. Only a node that has no data waits for others, and the
// context bounds that wait. After ErrRestart, call it again.
func Start(ctx context.Context, c Config) (*Node, error) {
	c = c.WithDefaults()
	if err := c.check(true); err != nil {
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
	c := &n.config
	self := c.self().stored()
	self.FeatureLevel = compat.OfferedLevel(n.dir.Level.Supported(), c.FeatureLevel)
	connectors := compat.Connectors(c.Kinds, c.Connectors, c.Carrier)
	detector := &divergence.Detector{Node: c.Node, Membership: n.dir.Membership, Metrics: n.dir.Metrics}
	othersServe, err := n.join(ctx, self, detector)
	if err != nil {
		return err
	}
	if err := n.openGroups(); err != nil {
		return err
	}
	if err := n.openEdge(connectors); err != nil {
		return err
	}
	balancer := &leadership.Balancer{Node: c.Node, Membership: n.dir.Membership, Peers: n.peers, Divergence: detector, OnBus: n.edge.OnBus, Log: c.Log}
	n.readiness = readiness.New(readiness.Config{
		Node: c.Node, Membership: n.dir.Membership, Edge: n.edge, Signalling: n.signalling, Groups: n.groups, Peers: n.peers,
		Divergence: detector, Balancer: balancer, NeverWithdraw: c.Signalling.NeverWithdraw,
	}, othersServe)
	if err := n.signalling.Connect(n.life, n.readiness); err != nil {
		return err
	}
	if err := n.openAPI(connectors); err != nil {
		return err
	}
	n.readiness.Start(n.life)
	loop := &reconciler.Reconciler{
		Self: self, Dir: n.dir, Groups: n.groups, Peers: n.peers, Balancer: balancer, Spool: n.spool,
		Draining: n.readiness.Draining, Superseded: n.edge.Ingress.Superseded,
	}
	loop.Start(n.life)
	return nil
}

// join checks the node's data, opens the Raft port, and settles the node's place in the cluster.
func (n *Node) join(ctx context.Context, self *pb.Member, detector *divergence.Detector) (othersServe bool, err error) {
	c := &n.config
	parse, members := catalogs.Parser(c.ParseCatalog).Shared(), convert(c.Members, Member.stored)
	n.groups, err = replicas.Prepare(n.life, n.dir, replicas.Config{
		Kinds: c.Kinds, Seed: c.Catalog, Parse: parse, Retention: c.Retention, MayLead: detector.MayLead,
		ElectionTimeout: c.ElectionTimeout, SnapshotEntries: c.SnapshotEntries,
	})
	if err != nil {
		return false, err
	}
	n.peers, err = peers.Listen(n.life, n.dir, peers.Config{Listen: c.RaftListen, TLS: c.RaftTLS, Members: members, Self: self, Kinds: c.Kinds})
	if err != nil {
		return false, err
	}
	return join.Run(ctx, n.dir, n.peers, join.Bootstrap{
		Members: members, Replicas: c.Replicas, LeaderSites: c.LeaderSites,
		Level: func() (uint32, error) { return compat.BootstrapLevel(parse, c.Catalog, self.GetFeatureLevel()) },
	})
}

// openGroups opens the bus, and then the registry and the shards.
func (n *Node) openGroups() (err error) {
	c := &n.config
	n.bus, err = bus.Open(bus.Config{
		Cluster: c.Cluster, Generation: n.dir.Membership().GetGeneration(), Node: c.Node,
		Listen: c.NATS.Listen, Advertise: c.self().NATS, Peers: n.peers.BusAddresses(), RouteTLS: bus.MembersOnly(c.NATS.Mutual, n.dir.IsMember),
		URLs: c.NATS.URLs, Credentials: c.NATS.Credentials, ClientTLS: c.NATS.Client,
		Level: n.dir.Level, Log: c.Log, Metrics: n.dir.Metrics, Halt: n.life.Halt,
	})
	if err != nil {
		return err
	}
	n.life.OnClose(func() error { n.bus.Close(); return nil })
	n.registry, err = n.groups.Open(n.peers.Port(), n.bus)
	return err
}

// openEdge opens the way from the signalling network to the shards, but no association yet.
func (n *Node) openEdge(connectors map[string]services.Connector) (err error) {
	c, s := &n.config, &n.config.Signalling
	n.spool, err = spool.Open(n.life, n.dir)
	if err != nil {
		return err
	}
	n.edge, err = edge.Open(n.bus, n.started, ingress.Config{
		Node: c.Node, Incarnation: n.dir.Incarnation(), Layout: engine.Layout(c.Shards), Level: n.dir.Level.Level,
		AnswerWithin: s.AnswerWithin, ShedAfter: s.Overload.Delay, Connectors: connectors, Metrics: n.dir.Metrics,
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
	return nil
}

// openAPI opens the parts that answer the Node's methods.
func (n *Node) openAPI(connectors map[string]services.Connector) (err error) {
	c := &n.config
	n.tokens = auth.NewTokens(n.registry)
	n.compat = &compat.Checker{Level: n.dir.Level, Kinds: c.Kinds, Membership: n.dir.Membership, Catalog: n.Catalog, KindsOf: n.peers.KindsOf}
	n.history = &history.Reader{
		Node: c.Node, Layout: engine.Layout(c.Shards), Kinds: c.Kinds, Membership: n.dir.Membership,
		Bus: n.bus, Peers: n.peers, Leaders: n.edge, Registry: n.registry,
	}
	n.monitor = &health.Monitor{
		Node: c.Node, Membership: n.dir.Membership, Readiness: n.readiness, Edge: n.edge, Signalling: n.signalling, Groups: n.groups,
		Peers: n.peers, Spool: n.spool.File, Connectors: connectors, Metrics: n.dir.Metrics, Log: c.Log,
		Certificates: func() []health.Certificate {
			return convert(c.Certificates(), func(c Certificate) health.Certificate { return health.Certificate(c) })
		},
	}
	n.monitor.Start(n.life)
	n.stats, err = health.ServeStats(n.life, n.monitor, n.bus, n.OwnStats)
	return err
}

// convert never returns nil, so that an empty list is [] in JSON.
func convert[From, To any](list []From, each func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = each(item)
	}
	return converted
}
