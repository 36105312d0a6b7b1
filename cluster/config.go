package cluster

import (
	"crypto/tls"
	"log/slog"
	"slices"
	"time"

	"scpnode/cluster/internal/feature"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// Config describes one node. It needs DataDir, Members, Catalog and Signalling.PointCode, and Node if there are
// several members. WithDefaults gives the rest their values.
type Config struct {
	Cluster string
	Node    string
	DataDir string
	// Members include this node. They found the cluster, together with Replicas and LeaderSites. After that
	// the cluster's own membership counts, and they only say where to find the others.
	Members []Member
	// Shards is the number of Raft groups, and Replicas the number of voters in each; zero suits the members.
	Shards, Replicas int
	LeaderSites      []string
	// RaftListen is the address to bind.
	RaftListen string
	// RaftTLS is nil for plain TCP.
	RaftTLS MutualTLS
	NATS    NATS
	// Certificates lists those in use, and may be nil.
	Certificates func() []Certificate

	ElectionTimeout time.Duration
	SnapshotEntries uint64
	// Retention is how long the archive keeps CDRs and traces.
	Retention time.Duration

	// FeatureLevel, if set, holds the cluster at that level, so that its nodes can go back to an earlier release.
	FeatureLevel uint32

	Signalling Signalling
	// Catalog is the source of the catalog's first version. Once the cluster has one, it is not used.
	Catalog      []byte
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

// NATS is either the address to bind an embedded server to, or the operator's own servers.
type NATS struct {
	Listen      string
	URLs        []string
	Credentials string // a file
	// Mutual secures the embedded server, and is nil for plain TCP.
	Mutual MutualTLS
	// Client, if set, has the authorities and the certificate for the next connection to one of URLs.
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

// self returns this node among the Members, or the zero Member.
func (c *Config) self() Member {
	if i := slices.IndexFunc(c.Members, func(m Member) bool { return m.ID == c.Node }); i >= 0 {
		return c.Members[i]
	}
	return Member{}
}

// connectors are by the name that a kind's external requests carry. Level 1 had one connector, and no name for it.
func (c *Config) connectors() map[string]services.Connector {
	connectors := map[string]services.Connector{"": c.Carrier}
	for _, kind := range c.Kinds {
		connector, found := c.Connectors[kind.Name]
		if found && feature.Level(kind.FeatureLevel) == feature.First {
			connectors[""] = connector
		} else if found {
			connectors[kind.Name] = connector
		}
	}
	return connectors
}
