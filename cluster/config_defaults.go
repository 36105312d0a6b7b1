package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/registry"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/sccp"
)

// WithDefaults returns the Config with a default for each setting that it leaves out. They are the defaults of the
// configuration file too. Start and Restore call it themselves.
func (c Config) WithDefaults() Config {
	c.Cluster = cmp.Or(c.Cluster, "scpnode")
	c.Shards = cmp.Or(c.Shards, 1)
	c.SnapshotEntries = cmp.Or(c.SnapshotEntries, 8192)
	c.Retention = cmp.Or(c.Retention, 90*24*time.Hour)
	c.Log = cmp.Or(c.Log, slog.Default())
	c.Kinds = kindsOrBuiltin(c.Kinds)
	c.ParseCatalog = parserOrDefault(c.ParseCatalog, c.Kinds)

	c.Members = slices.Clone(c.Members)
	votingSites := map[string]bool{}
	for i := range c.Members {
		m := &c.Members[i]
		m.Site = cmp.Or(m.Site, "main")
		if m.Role != Standby {
			votingSites[m.Site] = true
		}
	}
	if len(votingSites) > 1 {
		c.ElectionTimeout = cmp.Or(c.ElectionTimeout, 300*time.Millisecond)
	}
	c.ElectionTimeout = cmp.Or(c.ElectionTimeout, 150*time.Millisecond)
	if len(c.Members) == 1 {
		c.Node = cmp.Or(c.Node, c.Members[0].ID)
	}
	c.RaftListen = cmp.Or(c.RaftListen, c.self().Raft)
	if len(c.NATS.URLs) == 0 {
		c.NATS.Listen = cmp.Or(c.NATS.Listen, c.self().NATS)
	}

	s := &c.Signalling
	s.AnswerWithin = cmp.Or(s.AnswerWithin, 3*time.Second)
	s.Overload = cmp.Or(s.Overload, Overload{Delay: 250 * time.Millisecond, SCON: true, CallGap: true})
	if len(s.Subsystems) == 0 {
		s.Subsystems = []sccp.SSN{sccp.SSNCAP}
	}
	return c
}

func kindsOrBuiltin(kinds services.Kinds) services.Kinds {
	if kinds == nil {
		return catalog.BuiltinKinds()
	}
	return kinds
}

func parserOrDefault(parse engine.Parser, kinds services.Kinds) engine.Parser {
	if parse != nil {
		return parse
	}
	return func(source []byte) (*catalog.Catalog, error) { return catalog.Parse(source, kinds) }
}

// check refuses a Config that describes no node.
func (c *Config) check() error {
	switch {
	case c.DataDir == "":
		return errors.New("cluster.Config needs a DataDir")
	case len(c.Members) == 0 || len(c.Members) > MaxMembers:
		return fmt.Errorf("cluster.Config needs 1 to %d Members, this node included", MaxMembers)
	case slices.ContainsFunc(c.Members, func(m Member) bool { return m.ID == "" || m.Raft == "" }):
		return errors.New("cluster.Config needs an ID and a Raft address for each of its Members")
	case !slices.ContainsFunc(c.Members, func(m Member) bool { return m.Role == Full }):
		return errors.New("cluster.Config needs a member with the role Full")
	case c.self().ID == "":
		return fmt.Errorf("cluster.Config has the Node %q, which is not the ID of any of its Members", c.Node)
	case c.Shards < 1 || c.Shards > engine.Partitions || c.Replicas < 0:
		return fmt.Errorf("cluster.Config needs 1 to %d Shards, and Replicas cannot be negative", engine.Partitions)
	}
	if err := c.Kinds.Check(); err != nil {
		return err
	}
	return registry.CheckKinds(c.Kinds)
}

// checkForStart also asks for what only a running node needs.
func (c *Config) checkForStart() error {
	if err := c.check(); err != nil {
		return err
	}
	switch {
	case len(c.Catalog) == 0:
		return errors.New("cluster.Config needs a Catalog, such as catalog.Sample")
	case c.Signalling.PointCode == 0:
		return errors.New("cluster.Config needs a Signalling.PointCode")
	case len(c.NATS.URLs) == 0 && c.self().NATS == "":
		return fmt.Errorf("cluster.Config needs a NATS address for the member %s, or NATS.URLs", c.Node)
	}
	for name := range c.Connectors {
		if _, err := c.Kinds.Named(name); err != nil {
			return fmt.Errorf("cluster.Config has a connector for %q, which is not the name of any of its Kinds", name)
		}
	}
	return nil
}
