package cluster

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/shard"
)

// held is one of the node's Raft groups.
type held struct {
	*raftgroup.Group
	id      membership.Group
	replica *shard.Replica // nil for the registry
}

// groups returns the registry, and then the replicas of shards in order.
func (n *Node) groups() []held {
	all := []held{{Group: n.registry.Raft()}}
	for _, r := range n.replicas() {
		all = append(all, held{r.Raft(), membership.Shard(r.Shard), r})
	}
	return all
}

func (n *Node) replicas() (all []*shard.Replica) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(n.shards)) {
		all = append(all, n.shards[id])
	}
	return all
}

// Snapshot saves each of this node's shards and compacts its log, without waiting for that to be due.
func (n *Node) Snapshot() (err error) {
	for _, r := range n.replicas() {
		err = errors.Join(err, r.Raft().Snapshot().Error())
	}
	return err
}

func (n *Node) startGroups() (err error) {
	if n.registry, err = registry.Open(n.registryConfig()); err != nil {
		return err
	}
	n.closers = append(n.closers, n.recordOpened, n.registry.Close, func() (err error) {
		for _, r := range n.replicas() {
			err = errors.Join(err, r.Close())
		}
		return err
	})
	if err := n.holdShards(); err != nil {
		return err
	}
	return n.recordOpened()
}

// refound carries out a promotion, if one is due. It is safe to interrupt: the mark stays until every group is done.
func (n *Node) refound() error {
	next := n.enrolment.get().GetPromotion()
	if next == nil {
		return nil
	}
	err := registry.Refound(n.registryConfig())
	for id := 0; err == nil && id < n.config.Shards; id++ {
		err = shard.Refound(n.shardConfig(id))
	}
	if err != nil {
		return fmt.Errorf("starting epoch %d: %w", next.GetGeneration(), err)
	}
	if err := n.enrolment.change(func(e *pb.NodeState) bool { *e = pb.NodeState{Membership: next}; return true }); err != nil {
		return err
	}
	return n.inspectData() // under the new epoch
}

// holdShards opens the replicas that the membership gives this node, and deletes those that it has taken away.
func (n *Node) holdShards() error {
	r := n.membership()
	for id := range n.config.Shards {
		n.mu.Lock()
		replica, wanted := n.shards[id], slices.Contains(r.Holders(membership.Shard(id)), n.config.Node)
		if !wanted {
			delete(n.shards, id)
		}
		n.mu.Unlock()

		var err error
		switch {
		case wanted && replica == nil:
			err = n.openShard(id)
		case !wanted && replica != nil:
			err = n.dropShard(replica)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) openShard(id int) error {
	replica, err := shard.Open(n.shardConfig(id))
	if err != nil {
		return err
	}
	n.mu.Lock()
	n.shards[id] = replica
	n.mu.Unlock()
	if !n.running.Load() {
		return nil // startGroups records them all at once
	}
	return n.recordOpened()
}

// dropShard forgets the watermark before it deletes the folder, or a crash in between would look like damage.
func (n *Node) dropShard(replica *shard.Replica) error {
	n.config.Log.Info("a shard has moved to other nodes", "shard", replica.Shard)
	g := membership.Shard(replica.Shard)
	if err := replica.Close(); err != nil {
		return err
	}
	if err := n.watermarks.Drop(g); err != nil {
		return err
	}
	if err := n.recordOpened(); err != nil {
		return err
	}
	return os.RemoveAll(n.groupDir(g))
}

func (n *Node) groupDir(g membership.Group) string {
	return filepath.Join(n.config.DataDir, g.String())
}

func (n *Node) groupConfig(g membership.Group) raftgroup.Config {
	c, r := &n.config, n.membership()
	settings := raftgroup.Config{
		Name: g.String(), Dir: n.groupDir(g), Node: c.Node, Server: r.Server(c.Node), Port: n.port, Log: c.Log.With("group", g.String()),
		Leisurely: g != membership.Registry, // which no call waits for
		Tuning:    raftgroup.Tuning{ElectionTimeout: c.ElectionTimeout, SnapshotEntries: c.SnapshotEntries, TrailingEntries: c.SnapshotEntries},
		Halt:      func(err error) { n.halt(fmt.Errorf("%v: %w", g, err)) },
	}
	settings.Committed = func(w raftgroup.Written) {
		if err := n.watermarks.Committed(watermarkOf(g, w)); err != nil {
			settings.Halt(err)
		}
	}
	if r.GetGroups()[g].GetBootstrapping() && slices.Contains(r.Voters(g), settings.Server) {
		settings.Founders = r.Voters(g)
	}
	return settings
}

func (n *Node) registryConfig() registry.Config {
	return registry.Config{
		Group: n.groupConfig(membership.Registry), Seed: n.config.Catalog, Parse: n.parse, Kinds: n.config.Kinds,
		Membership: n.membership, Offer: n.offer, Bus: n.bus, Metrics: n.metrics,
	}
}

func (n *Node) shardConfig(id int) shard.Config {
	return shard.Config{
		Shard: id, Kinds: n.config.Kinds, Layout: n.layout, Group: n.groupConfig(membership.Shard(id)), Retention: n.config.Retention,
		Catalog: func() *engine.CatalogVersion { return n.registry.Catalog() }, Parse: n.parse, Level: n.level, IsMember: n.isMember,
		MayLead: func(waited time.Duration) bool { return n.mayLead(id, waited) },
		Holders: func() []string { return n.membership().Holders(membership.Shard(id)) }, ClusterEpoch: n.membership().GetGeneration(), Bus: n.bus, Metrics: n.metrics,
	}
}
