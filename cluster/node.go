// Package cluster runs a node: its edge on the signalling network, its replicas of the shards, and the
// bus between them. Raft and NATS live here alone.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/core"
	"scpnode/cluster/internal/edge"
	"scpnode/cluster/internal/group"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/shard"
	"scpnode/cluster/internal/tally"
	"scpnode/eventlog"
	"scpnode/stack/m3ua"
)

// drainLimit is how long a stopping node waits for its unacknowledged messages.
const drainLimit = 2 * time.Second

// Node is a running member of a cluster.
type Node struct {
	config  Config
	layout  core.Layout
	started time.Time
	tally   *tally.Tally

	bus       *bus.Bus
	wire      *m3ua.Endpoint
	edge      *edge.Edge
	spool     *spool
	registry  *registry.Registry
	replicas  []*shard.Replica
	listeners []Listener

	halted  chan error
	closers []func() error // in order of opening
}

// Start brings a node up from its data directory. It does not wait for the others.
func Start(c Config) (*Node, error) {
	n := &Node{config: c, layout: core.Layout(c.Shards), started: time.Now(), tally: tally.New(c.Log), halted: make(chan error, 1)}
	if err := n.start(); err != nil {
		return nil, errors.Join(err, n.close())
	}
	return n, nil
}

func (n *Node) start() error {
	c := &n.config
	home, err := eventlog.OpenHome(c.DataDir, eventlog.Identity{Cluster: c.Cluster, Node: c.Node, Shards: c.Shards}, time.Now())
	if err != nil {
		return err
	}
	n.closers = append(n.closers, home.Close)

	mesh := bus.Config{Cluster: c.Cluster, Node: c.Node, Listen: c.NATSListen, Log: c.Log, Tally: n.tally}
	for _, m := range c.Members {
		if m.ID != c.Node {
			mesh.Peers = append(mesh.Peers, m.NATS)
		}
	}
	if n.bus, err = bus.Open(mesh); err != nil {
		return err
	}
	n.closers = append(n.closers, func() error { n.bus.Close(); return nil })

	if err := n.startReplicas(); err != nil {
		return err
	}
	if err := n.startSpool(home); err != nil {
		return err
	}
	return n.startEdge(home.Run)
}

func (n *Node) startReplicas() error {
	c := &n.config
	port, err := group.Listen(c.RaftListen, c.Cluster, n.tally)
	if err != nil {
		return err
	}
	n.closers = append(n.closers, port.Close)

	settings := func(name string, holders []Member) group.Config {
		g := group.Config{
			Name: name, Dir: filepath.Join(c.DataDir, name), Node: c.Node, Port: port, Log: c.Log.With("group", name),
			Tuning: group.Tuning{ElectionTimeout: c.ElectionTimeout, SnapshotEntries: c.SnapshotEntries, TrailingEntries: c.SnapshotEntries},
		}
		for _, m := range holders {
			g.Members = append(g.Members, group.Member{Node: m.ID, Address: m.Raft})
		}
		return g
	}
	n.registry, err = registry.Open(registry.Config{
		Group: settings("registry", c.Members), Seed: c.Catalog, Parse: c.ParseCatalog, Bus: n.bus, Tally: n.tally, Halt: n.halt,
	})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, n.registry.Close)

	for id := range c.Shards {
		if !slices.ContainsFunc(c.holders(id), func(m Member) bool { return m.ID == c.Node }) {
			continue
		}
		replica, err := shard.Open(shard.Config{
			Shard: id, Layout: n.layout, Retention: c.Retention, Catalog: n.registry.Catalog, Parse: c.ParseCatalog, Bus: n.bus, Tally: n.tally,
			Level: func() core.Level { return core.FirstLevel }, Supported: core.LatestLevel,
			Halt:  func(err error) { n.halt(fmt.Errorf("shard %d: %w", id, err)) },
			Group: settings(fmt.Sprint("shard-", id), c.holders(id)),
		})
		if err != nil {
			return err
		}
		n.replicas = append(n.replicas, replica)
		n.closers = append(n.closers, replica.Close)
	}
	return nil
}

// Halted delivers the reason why the node cannot go on, should that happen. The caller must then Close it.
func (n *Node) Halted() <-chan error { return n.halted }

func (n *Node) halt(cause error) {
	select {
	case n.halted <- cause:
	default:
	}
}

// Close stops the node, after giving the messages that it holds a moment to reach the log.
func (n *Node) Close() error {
	n.wire.SetAvailable(false)
	n.wire.SetActive(false)
	for deadline := time.Now().Add(drainLimit); n.edge.Backlog() > 0 && n.Ready() == nil && time.Now().Before(deadline); {
		time.Sleep(edgeTick)
	}
	return n.close()
}

func (n *Node) close() error {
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

func (n *Node) now() core.Now {
	now := time.Now()
	return core.Now{Steady: now.Sub(n.started), Wall: now}
}
