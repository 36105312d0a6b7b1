package cluster

import (
	"log/slog"
	"time"

	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/m3ua"
	"scpnode/stack/sccp"
)

// Config describes one node. Its caller has checked it, and has given every setting a value.
type Config struct {
	Cluster string
	Node    string
	DataDir string
	// Members are the cluster's nodes, this one included, in the same order on each.
	Members []Member
	// Shards is the number of Raft groups, and Replicas the number of members that hold each.
	Shards, Replicas int
	// RaftListen and NATSListen are the addresses to bind.
	RaftListen, NATSListen string

	ElectionTimeout time.Duration
	SnapshotEntries uint64
	// Retention is how long the archive keeps CDRs and traces.
	Retention time.Duration

	Signalling Signalling
	// Catalog is the source of the catalog's first version. Once the cluster has one, it is not used.
	Catalog      []byte
	ParseCatalog func(source []byte) (*catalog.Catalog, error)
	// Carrier reaches the outside servers of services, and may be nil.
	Carrier services.Carrier
	Log     *slog.Logger
}

// Member is a node as the others reach it.
type Member struct {
	ID         string
	Raft, NATS string
}

// Signalling is a node's place in the SS7 network.
type Signalling struct {
	PointCode   m3ua.PointCode
	Subsystems  []sccp.SSN
	GlobalTitle string
	// AnswerWithin is how long a new call may wait before it gets its service's fallback.
	AnswerWithin time.Duration
	Listeners    []m3ua.ListenerConfig
	Links        []m3ua.LinkConfig
}

// holders returns the members that hold a shard. Each shard starts one further along the list, which
// spreads them when there are more members than replicas.
func (c *Config) holders(shard int) []Member {
	holders := make([]Member, c.Replicas)
	for i := range holders {
		holders[i] = c.Members[(shard+i)%len(c.Members)]
	}
	return holders
}
