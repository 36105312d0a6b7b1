package replicas

import (
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/cluster/internal/registry"
	"scpnode/cluster/internal/shard"
	"scpnode/cluster/internal/ss7"
	"scpnode/services"
)

// Config has the settings that a node's groups share.
type Config struct {
	Kinds services.Kinds
	// Seed is the source of the node's own catalog file.
	Seed            []byte
	Parse           catalogs.Parser
	ElectionTimeout time.Duration
	SnapshotEntries uint64
	Retention       time.Duration
	// MayLead reports whether a replica that was elected so long ago may start to lead.
	MayLead func(r *shard.Replica, waited time.Duration) bool
}

func (s *Set) groupConfig(g membership.Group) raftgroup.Config {
	m := s.dir.Membership()
	tuning := raftgroup.Tuning{
		ElectionTimeout: s.config.ElectionTimeout, SnapshotEntries: s.config.SnapshotEntries, TrailingEntries: s.config.SnapshotEntries,
	}
	c := raftgroup.Config{
		Name: g.String(), Dir: s.dir.GroupDir(g), Node: s.dir.Node, Server: m.Server(s.dir.Node),
		Tuning: tuning, Port: s.port, Log: s.dir.Log.With("group", g.String()),
		Throttled: g != membership.Registry, // no call waits for the registry's commits
		Halt:      func(err error) { s.life.HaltOn(fmt.Errorf("%v: %w", g, err)) },
	}
	c.Committed = func(w raftgroup.Watermark) {
		if err := s.dir.Committed(g, w); err != nil {
			c.Halt(err)
		}
	}
	if m.GetGroups()[g].GetBootstrapping() && slices.Contains(m.Voters(g), c.Server) {
		c.InitialVoters = m.Voters(g)
	}
	return c
}

func (s *Set) registryConfig() registry.Config {
	return registry.Config{
		Group: s.groupConfig(membership.Registry), Seed: s.config.Seed, Parse: s.config.Parse, Kinds: s.config.Kinds,
		Level: s.dir.Level.Level, Membership: s.dir.Membership, Bus: s.bus, Metrics: s.dir.Metrics,
		Offer: func(m *pb.Membership) { s.life.HaltOn(s.dir.Offer(m)) },
	}
}

func (s *Set) shardConfig(id int) shard.Config {
	return shard.Config{
		Shard: id, Layout: engine.Layout(s.dir.Shards), Group: s.groupConfig(membership.Shard(id)),
		Kinds: s.config.Kinds, Protocols: ss7.NewProtocols(s.registry), Parse: s.config.Parse, Retention: s.config.Retention,
		Generation: s.dir.Membership().GetGeneration(), Level: s.dir.Level, IsMember: s.dir.IsMember,
		Bus: s.bus, Metrics: s.dir.Metrics,
		Catalog: func() *catalogs.Parsed { return s.registry.Catalog() }, // a promotion has no registry, and never asks
		Holders: func() []string { return s.holders(id) },
		MayLead: func(waited time.Duration) bool { return s.mayLead(id, waited) },
	}
}
