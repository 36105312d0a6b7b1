package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"golang.org/x/sync/errgroup"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
	"scpnode/stack/m3ua"
)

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
func (n *Node) Overview(ctx context.Context) (Overview, error) {
	o := Overview{Shards: make([]Shard, n.config.Shards)}
	asking, ctx := errgroup.WithContext(ctx)
	for id := range o.Shards {
		asking.Go(func() error {
			var shardStatus pb.ShardStatus
			err := n.ask(ctx, n.layout.Owned(id)[0], &pb.Input{Body: &pb.Input_ShardStatus{ShardStatus: &pb.ShardStatus{}}}, &shardStatus)
			o.Shards[id] = Shard{id, shardStatus.GetLeader(), shardStatus.GetDialogues(), shardStatus.GetLingering(), shardStatus.GetCatalogVersion()}
			return err
		})
	}
	err := asking.Wait()
	for _, s := range o.Shards {
		o.Dialogues += s.Dialogues
		o.Lingering += s.Lingering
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
	// Undelivered counts the ended calls whose last report a charging server has yet to take.
	Undelivered int `json:"undelivered"`
}

// Status returns this node's own view.
func (n *Node) Status() Status {
	s := Status{
		ID: n.config.Node, Ready: n.Ready() == nil, Backlog: n.edge.Backlog(), SpoolBytes: n.spool.Bytes(), CatalogVersion: n.registry.Catalog().Version,
		Listeners: n.listeners, Links: n.wire.Status(), Incidents: n.incidents(),
	}
	gauges := n.Gauges()
	for _, r := range n.replicas() {
		at := r.Status()
		lag := max(at.Sequence, n.peers.Load().furthest(membership.Shard(r.Shard))) - at.Sequence
		s.Replicas = append(s.Replicas, Replica{r.Shard, r.Raft().Role(), at.Sequence, at.Dialogues, at.SnapshotsRestored, lag, undelivered(gauges, r.Shard)})
	}
	return s
}

// Serving reports why a call could not get from a switch through this node to the log now, if so. It asks
// more than Ready, which the nodes use among themselves, and which an STP's failure must not change.
func (n *Node) Serving() error {
	return cmp.Or(n.Ready(), n.unrecorded(), n.edge.Stalled(n.now(), commandTimeout), n.cutOff())
}

// unrecorded reports that the membership has yet to say that this node has run. In a new cluster a shard may have
// its leader before the registry does, and until then no survivor could be promoted.
func (n *Node) unrecorded() error {
	if n.membership().Member(n.config.Node).GetFeatureLevel() == 0 {
		return errors.New("the cluster has yet to record this node's first start")
	}
	return nil
}

// cutOff reports that this node has links, and that neither they nor a listener can bring it a call.
func (n *Node) cutOff() error {
	if len(n.config.Signalling.Links) == 0 || n.isWitness() || slices.ContainsFunc(n.wire.Status(), n.linkUp) {
		return nil
	}
	return errors.New("none of this node's signalling links is up")
}

// linkUp allows for an ASP that rests because we have withdrawn, or because another has overridden it.
func (n *Node) linkUp(link m3ua.AssociationStatus) bool {
	resting := link.State == m3ua.StateInactive || link.State == m3ua.StateDeactivating
	return link.State == m3ua.StateActive || resting && (link.LastError == "" || n.withdrawn.Load())
}

// Traffic returns the counts of M3UA messages.
func (n *Node) Traffic() m3ua.Counters { return n.wire.Counters() }

// StateHash is a digest of a replica. Replicas at the same sequence number have the same.
type StateHash struct {
	Shard    int    `json:"shard"`
	Sequence uint64 `json:"sequence"`
	Hash     string `json:"hash"`
}

// StateHashes reads all of this node's state, so it takes time in proportion.
func (n *Node) StateHashes() ([]StateHash, error) {
	var hashes []StateHash
	for _, r := range n.replicas() {
		sequence, hash, err := r.Hash()
		if err != nil {
			return nil, err
		}
		hashes = append(hashes, StateHash{r.Shard, sequence, hash})
	}
	return hashes, nil
}

// GaugeValue is what one of a kind's gauges reads at this node's replica of a shard.
type GaugeValue struct {
	services.Gauge
	Shard int
	Value int
}

// Gauges reads every kind's gauges at each of this node's replicas.
func (n *Node) Gauges() (values []GaugeValue) {
	for _, r := range n.replicas() {
		for _, kind := range n.config.Kinds {
			for _, gauge := range kind.Gauges {
				values = append(values, GaugeValue{gauge, r.Shard, r.Sum(func(rows services.Rows) int { return gauge.Count(rows) })})
			}
		}
	}
	return values
}
