package cluster

import (
	"context"

	"golang.org/x/sync/errgroup"

	"scpnode/cluster/internal/pb"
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
			var census pb.Census
			err := n.ask(ctx, n.layout.Owned(id)[0], &pb.Input{Body: &pb.Input_Census{Census: &pb.Census{}}}, &census)
			o.Shards[id] = Shard{id, census.GetLeader(), census.GetDialogues(), census.GetLingering(), census.GetCatalogVersion()}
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
}

// Status returns this node's own view.
func (n *Node) Status() Status {
	s := Status{
		ID: n.config.Node, Ready: n.Ready() == nil, Backlog: n.edge.Backlog(), SpoolBytes: n.spool.Bytes(), CatalogVersion: n.registry.Catalog().Version,
		Listeners: n.listeners, Links: n.wire.Status(), Incidents: map[string]uint64{},
	}
	for _, r := range n.replicas() {
		at := r.Status()
		s.Replicas = append(s.Replicas, Replica{r.Shard, r.Raft().Role(), at.Sequence, at.Dialogues, at.SnapshotsRestored})
	}
	for incident, count := range n.tally.Counts() {
		s.Incidents[string(incident)] = count
	}
	return s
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
