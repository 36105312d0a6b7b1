package cluster

import (
	"context"
	"maps"
	"slices"
	"time"

	"scpnode/cluster/internal/health"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/replicas"
	"scpnode/cluster/internal/signalling"
	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/stack/diameter"
	"scpnode/stack/m3ua"
)

// Severity says how soon an alarm needs somebody.
type Severity string

// The severities.
const (
	Critical Severity = "critical" // calls or records are being lost
	Warning  Severity = "warning"  // they will be, if it is left or if one more thing fails
)

// Alarm is something wrong now.
type Alarm struct {
	Name     string   `json:"name"`
	Severity Severity `json:"severity"`
	// Node raised it, about a Subject such as a member or a link, if there can be several.
	Node    string    `json:"node"`
	Subject string    `json:"subject"`
	Cause   string    `json:"cause"`
	Since   time.Time `json:"since"`
	// Remedy is a place in the manual.
	Remedy string `json:"remedy"`
}

// AlarmKind is what all alarms of one name share.
type AlarmKind struct {
	Name     string
	Severity Severity
}

// Remedy returns the place in the manual that says what to do.
func (k AlarmKind) Remedy() string { return health.Remedy(k.Name) }

// AlarmKinds lists every alarm that a node with the built-in kinds of service can raise.
func AlarmKinds() []AlarmKind { return alarmKinds(catalog.BuiltinKinds()) }

// AlarmKinds lists every alarm that this node can raise.
func (n *Node) AlarmKinds() []AlarmKind { return alarmKinds(n.config.Kinds) }

func alarmKinds(kinds services.Kinds) []AlarmKind {
	return convert(health.AlarmKinds(kinds), func(k health.AlarmKind) AlarmKind { return AlarmKind{k.Name, Severity(k.Severity)} })
}

// Alarms gathers those of every member that answers, the critical first. It needs no quorum.
func (n *Node) Alarms(ctx context.Context) []Alarm {
	all := []Alarm{}
	for _, node := range n.Stats(ctx).Nodes {
		all = append(all, node.Alarms...)
	}
	return convert(health.MergeAlarms(convert(all, Alarm.monitored), n.config.Kinds), alarmOf)
}

func alarmOf(a health.Alarm) Alarm {
	return Alarm{a.Name, Severity(a.Severity), a.Node, a.Subject, a.Cause, a.Since, a.Remedy}
}

func (a Alarm) monitored() health.Alarm {
	return health.Alarm{Name: a.Name, Severity: string(a.Severity), Node: a.Node, Subject: a.Subject, Cause: a.Cause, Since: a.Since, Remedy: a.Remedy}
}

// Stats are the counts of every member that answers. They need no quorum.
type Stats struct {
	At time.Time `json:"at"`
	// LatencyBoundsMs are the upper ends of a Histogram's buckets.
	LatencyBoundsMs []float64   `json:"latency_bounds_ms"`
	Nodes           []NodeStats `json:"nodes"`
}

// NodeStats are one node's counts since it started.
type NodeStats struct {
	ID   string `json:"id"`
	Site string `json:"site"`
	// Unreachable says why the node did not answer, if so. The rest is then empty.
	Unreachable string    `json:"unreachable,omitempty"`
	Version     string    `json:"version" mask:"-"`
	Started     time.Time `json:"started,omitzero"`
	Ready       bool      `json:"ready"`

	// Calls is the sum of Begun, which counts a call at the node that read it.
	Calls uint64      `json:"calls"`
	Begun []CallCount `json:"begun"`
	// Ended counts a call at the leader that committed its CDR.
	Ended []CallCount `json:"ended"`
	// Failures counts the calls that were refused, got a fallback, or ended in an error.
	Failures uint64 `json:"failures"`

	ReplyLatency  Histogram         `json:"reply_latency"`
	CommitLatency Histogram         `json:"commit_latency"`
	Takeovers     uint64            `json:"takeovers"`
	Incidents     map[string]uint64 `json:"incidents"`

	Links         []m3ua.AssociationStatus `json:"links"`
	DiameterPeers []diameter.PeerStatus    `json:"diameter_peers"`
	Certificates  []Certificate            `json:"certificates"`
	Alarms        []Alarm                  `json:"alarms"`
}

// CallCount is the calls of one service, and once they have ended, of one outcome.
type CallCount struct {
	Service string          `json:"service"`
	Outcome dialogue.Ending `json:"outcome,omitempty"`
	Count   uint64          `json:"count"`
}

// Histogram has a count for each of LatencyBoundsMs, and one more for what lies beyond them.
type Histogram struct {
	Counts []uint64 `json:"counts"`
	SumMs  float64  `json:"sum_ms"`
}

func histogramOf(counts []uint64, sumMs float64) Histogram { return Histogram{counts, sumMs} }

// DiameterConnector is a services.Connector whose Diameter peers the node monitors.
type DiameterConnector interface{ Peers() []diameter.PeerStatus }

func (n *Node) diameterPeers() []diameter.PeerStatus {
	all := []diameter.PeerStatus{}
	for _, kind := range slices.Sorted(maps.Keys(n.connectors)) {
		if connector, ok := n.connectors[kind].(DiameterConnector); ok {
			all = append(all, connector.Peers()...)
		}
	}
	return all
}

// Certificate is one that a node has in use.
type Certificate struct {
	Use     string    `json:"use"`
	Expires time.Time `json:"expires"`
	// Fault says why what its files now hold is not in use, if so.
	Fault string `json:"fault,omitempty"`
}

func (c Certificate) monitored() health.Certificate { return health.Certificate(c) }

// Certificates is empty without TLS.
func (n *Node) Certificates() []Certificate { return n.config.Certificates() }

// LatencyBoundsMs returns the upper ends of a Histogram's buckets.
func LatencyBoundsMs() (bounds []float64) { return health.LatencyBoundsMs() }

// Stats asks every member.
func (n *Node) Stats(ctx context.Context) Stats {
	return Stats{time.Now().UTC(), LatencyBoundsMs(), n.stats.Gather(ctx, func(m *pb.Member, cause error) NodeStats {
		return NodeStats{ID: m.GetId(), Site: m.GetSite(), Unreachable: cause.Error()}
	})}
}

// OwnStats returns this node's counts.
func (n *Node) OwnStats() NodeStats {
	recorder, counts := n.dir.Metrics, health.Count(n.dir.Metrics)
	callCountOf := func(c health.CallCount) CallCount { return CallCount(c) }
	return NodeStats{
		ID: n.config.Node, Site: n.dir.Membership().Member(n.config.Node).GetSite(), Version: n.config.Version,
		Started: n.started.UTC(), Ready: n.Serving() == nil, Takeovers: recorder.Takeovers.Load(), Incidents: counts.Incidents,
		Calls: counts.Calls, Begun: convert(counts.Begun, callCountOf), Ended: convert(counts.Ended, callCountOf), Failures: counts.Failures,
		ReplyLatency: histogramOf(recorder.Replies.Read()), CommitLatency: histogramOf(recorder.Commits.Read()),
		Links: append([]m3ua.AssociationStatus{}, n.signalling.Wire.Status()...), DiameterPeers: n.diameterPeers(),
		Certificates: append([]Certificate{}, n.Certificates()...), Alarms: convert(n.monitor.Alarms(), alarmOf),
	}
}

// Ready reports why this node could not serve a call now, if so.
func (n *Node) Ready() error { return n.readiness.Ready() }

// Serving reports why a call could not get from an SSP through this node to the log now, if so. It asks more than
// Ready, which the nodes use among themselves, and which an STP's failure must not change.
func (n *Node) Serving() error { return n.readiness.Serving() }

// Traffic returns the counts of M3UA messages.
func (n *Node) Traffic() m3ua.Counters { return n.signalling.Wire.Counters() }

// Overview is the whole cluster, as its leaders have committed it.
type Overview struct {
	Shards    []Shard `json:"shards"`
	Dialogues uint64  `json:"dialogues"`
	// Lingering counts the calls that are over, and that an outside server has yet to be told of.
	Lingering uint64 `json:"lingering"`
}

// Shard is one Raft group.
type Shard struct {
	ID             int    `json:"id"`
	Leader         string `json:"leader"`
	Dialogues      uint64 `json:"dialogues"`
	Lingering      uint64 `json:"lingering"`
	CatalogVersion uint64 `json:"catalog_version"`
}

// Overview asks every shard.
func (n *Node) Overview(ctx context.Context) (o Overview, err error) {
	statuses, err := n.edge.ShardStatuses(ctx)
	for id, s := range statuses {
		o.Shards = append(o.Shards, Shard{id, s.GetLeader(), s.GetDialogues(), s.GetLingering(), s.GetCatalogVersion()})
		o.Dialogues += s.GetDialogues()
		o.Lingering += s.GetLingering()
	}
	return o, err
}

// Status is one node's own view. It needs no quorum, and may lag.
type Status struct {
	ID      string `json:"id"`
	Ready   bool   `json:"ready"`
	Backlog int    `json:"backlog"`
	// SpoolBytes is the size of the CDRs that wait on this node for the log.
	SpoolBytes     uint64                   `json:"spool_bytes"`
	CatalogVersion uint64                   `json:"catalog_version"`
	Replicas       []Replica                `json:"replicas"`
	Listeners      []Listener               `json:"listeners"`
	Links          []m3ua.AssociationStatus `json:"links"`
	// Incidents counts what was dropped, refused or worked around since the node started.
	Incidents map[string]uint64 `json:"incidents"`
}

// Listener is where a node takes M3UA.
type Listener struct {
	Transport m3ua.Transport `json:"transport"`
	Address   string         `json:"address"`
}

// Replica is a node's copy of a shard.
type Replica struct {
	Shard             int    `json:"shard"`
	Role              string `json:"role"`
	Sequence          uint64 `json:"sequence"`
	Dialogues         uint64 `json:"dialogues"`
	SnapshotsRestored uint64 `json:"snapshots_restored"`
	// LagBatches is how far it is behind where the furthest replica was at the last greeting.
	LagBatches uint64 `json:"lag_batches"`
	// Undelivered counts the ended calls whose last report an OCS has yet to take.
	Undelivered int `json:"undelivered"`
}

// Status returns this node's own view.
func (n *Node) Status() Status {
	s := Status{
		ID: n.config.Node, Ready: n.Ready() == nil, Backlog: n.edge.Ingress.Backlog(), SpoolBytes: n.spool.File.Bytes(),
		CatalogVersion: n.registry.Catalog().Version, Links: n.signalling.Wire.Status(), Incidents: health.Incidents(n.dir.Metrics),
		Listeners: convert(n.signalling.Listeners, func(l signalling.Listener) Listener { return Listener(l) }),
	}
	for _, r := range n.groups.Shards() {
		at := r.Status()
		lag := n.peers.Latest().Behind(membership.Shard(r.Shard), at.Sequence)
		undelivered := n.groups.Gauge(r, undeliveredGauge)
		s.Replicas = append(s.Replicas, Replica{r.Shard, r.Raft().Role(), at.Sequence, at.Dialogues, at.SnapshotsRestored, lag, undelivered})
	}
	return s
}

// GaugeValue is what one of a kind's gauges reads at this node's replica of a shard.
type GaugeValue struct {
	services.Gauge
	Shard int
	Value int
}

// Gauges reads every kind's gauges at each of this node's replicas.
func (n *Node) Gauges() []GaugeValue {
	return convert(n.groups.Gauges(), func(g replicas.GaugeValue) GaugeValue { return GaugeValue(g) })
}

// StateHash is a digest of a replica. Replicas at the same sequence number have the same.
type StateHash struct {
	Shard    int    `json:"shard"`
	Sequence uint64 `json:"sequence"`
	Hash     string `json:"hash"`
}

// StateHashes reads all of this node's state, so it takes time in proportion.
func (n *Node) StateHashes() ([]StateHash, error) {
	hashes, err := n.groups.StateHashes()
	return convert(hashes, func(h replicas.StateHash) StateHash { return StateHash(h) }), err
}

// Snapshot saves each of this node's shards and compacts its log, without waiting for that to be due.
func (n *Node) Snapshot() error { return n.groups.Snapshot() }
