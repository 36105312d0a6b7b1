package cluster

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"scpnode/cluster/internal/compat"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/membership"
	"scpnode/eventlog"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// Config describes one node. It needs DataDir, Members and Catalog, and Node if there are several members. Any other
// setting gets its default if it is left out, unless its comment gives zero a meaning.
type Config struct {
	Cluster string
	Node    string
	DataDir string
	// Members include this node. They bootstrap the cluster, together with Replicas and LeaderSites. After that
	// the cluster's own membership counts, and they only say where to find the others.
	Members []Member
	// Shards is the number of Raft groups, and Replicas the number of voters in each; zero suits the members.
	Shards, Replicas int
	LeaderSites      []string
	// RaftListen is the address to bind. The default is this node's Member.Raft.
	RaftListen string
	// RaftTLS is nil for plain TCP.
	RaftTLS MutualTLS
	NATS    NATS
	// Certificates lists those in use, and may be nil.
	Certificates func() []Certificate

	ElectionTimeout time.Duration
	// SnapshotEntries is the fewest log entries between snapshots.
	SnapshotEntries uint64
	// Retention is how long the archive keeps CDRs and traces. The default is 90 days.
	Retention time.Duration

	// FeatureLevel, if set, holds the cluster at that level, so that its nodes can go back to an earlier release.
	FeatureLevel uint32

	Signalling Signalling
	// Catalog is the source of the catalog's first version. Once the cluster has one, it is not used.
	Catalog []byte
	// ParseCatalog reads each version. The default is catalog.Parse with Kinds.
	ParseCatalog func(source []byte) (*catalog.Catalog, error)
	// Kinds are the kinds of service that the node runs. The default is catalog.BuiltinKinds.
	Kinds services.Kinds
	// Connectors reach the outside servers of services, by the name of their kind.
	Connectors map[string]services.Connector
	// Carrier is the connector of the built-in kind that has one.
	//
	// Deprecated: use Connectors.
	Carrier services.Connector
	Log     *slog.Logger
	// Version is the release that this process runs, for the others to see.
	Version string

	level feature.Level // lets a test stand in for another release
}

// MutualTLS returns the settings for either end of a connection between nodes. They must refuse an end that
// has not proved itself a node of this cluster, and then one whose names admit refuses.
type MutualTLS = func(admit func(nodes []string) error) *tls.Config

// NATS is either the address to bind an embedded server to, or the operator's own servers.
type NATS struct {
	Listen      string
	URLs        []string
	Credentials string // a file
	// Mutual secures the embedded server, and is nil for plain TCP.
	Mutual MutualTLS
	// Client, if set, has the CAs and the certificate for the next connection to one of URLs.
	Client func() *tls.Config
}

// Signalling is a node's place in the SS7 network.
type Signalling struct {
	PointCode   m3ua.PointCode
	Subsystems  []sccp.SSN
	GlobalTitle string
	// AnswerWithin is how long a new call may wait before it gets its service's fallback.
	AnswerWithin time.Duration
	// NeverWithdraw keeps a node on the network when it cannot serve calls and others can.
	NeverWithdraw bool
	Overload      Overload
	Listeners     []m3ua.ListenerConfig
	Links         []m3ua.LinkConfig
}

// Overload says how a node behaves when it is offered more calls than a shard can take. With the zero
// value it sheds no call, and sends no SCON and no CallGap.
type Overload struct {
	// Delay is how long messages may keep waiting for their shard before new calls are shed.
	Delay time.Duration
	// SCON and CallGap say how the network is told.
	SCON, CallGap bool
}

// WithDefaults returns the Config with the defaults that Start and Restore give it.
func (c Config) WithDefaults() Config {
	c.SnapshotEntries = cmp.Or(c.SnapshotEntries, 8192)
	c.Retention = cmp.Or(c.Retention, 90*24*time.Hour)
	c.Cluster = cmp.Or(c.Cluster, "scpnode")
	c.Shards = cmp.Or(c.Shards, 1)
	c.Log = cmp.Or(c.Log, slog.Default())
	if c.Certificates == nil {
		c.Certificates = func() []Certificate { return nil }
	}
	if c.Kinds == nil {
		c.Kinds = catalog.BuiltinKinds()
	}
	if c.ParseCatalog == nil {
		kinds := c.Kinds
		c.ParseCatalog = func(source []byte) (*catalog.Catalog, error) { return catalog.Parse(source, kinds) }
	}

	if len(c.Members) == 1 {
		c.Node = cmp.Or(c.Node, c.Members[0].ID)
	}
	c.ElectionTimeout = cmp.Or(c.ElectionTimeout, membership.ElectionTimeout(convert(c.Members, Member.stored)))
	c.RaftListen = cmp.Or(c.RaftListen, c.self().Raft)
	c.NATS.Listen = cmp.Or(c.NATS.Listen, c.self().NATS)

	c.Signalling.AnswerWithin = cmp.Or(c.Signalling.AnswerWithin, 3*time.Second)
	if len(c.Signalling.Subsystems) == 0 {
		c.Signalling.Subsystems = []sccp.SSN{sccp.SSNCAP}
	}
	return c
}

// check refuses a Config that describes no node. A restore needs no more than that.
func (c *Config) check() error {
	if err := membership.CheckConfigured(convert(c.Members, Member.stored), c.Node); err != nil {
		return fmt.Errorf("cluster.Config: %w", err)
	}
	switch {
	case c.DataDir == "":
		return errors.New("cluster.Config needs a DataDir")
	case c.Shards < 1 || c.Shards > engine.Partitions || c.Replicas < 0:
		return fmt.Errorf("cluster.Config needs 1 to %d Shards, and Replicas cannot be negative", engine.Partitions)
	}
	return compat.CheckKinds(c.Kinds, c.Connectors)
}

// checkToRun adds what only a running node needs.
func (c *Config) checkToRun() error {
	switch err := c.check(); {
	case err != nil:
		return err
	case c.RaftListen == "" && len(c.Members) > 1:
		return fmt.Errorf("cluster.Config needs a Raft address for the member %s, or RaftListen", c.Node)
	case c.NATS.Listen == "" && len(c.NATS.URLs) == 0:
		return fmt.Errorf("cluster.Config needs a NATS address for the member %s, or NATS.Listen or NATS.URLs", c.Node)
	}
	return nil
}

func (c *Config) identity() eventlog.Identity {
	return eventlog.Identity{Cluster: c.Cluster, Node: c.Node, Shards: c.Shards}
}

// self returns this node among the Members, or the zero Member.
func (c *Config) self() Member {
	if i := slices.IndexFunc(c.Members, func(m Member) bool { return m.ID == c.Node }); i >= 0 {
		return c.Members[i]
	}
	return Member{}
}
