package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/metrics"
	"scpnode/dialogue"
	"scpnode/stack/diameter"
	"scpnode/stack/m3ua"
)

const statsWithin = time.Second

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

// DiameterConnector is a services.Connector whose Diameter peers the node monitors.
type DiameterConnector interface{ Peers() []diameter.PeerStatus }

// A fallback is counted at the edge, since its CDR may wait long for a quorum.
var (
	failedAtEdge = []metrics.Incident{metrics.BeginRefused, metrics.UnknownService, metrics.Fallback}
	failedInLog  = []dialogue.Ending{dialogue.Failed, dialogue.Overdue, dialogue.Aborted, dialogue.Silent}
)

// LatencyBoundsMs returns the upper ends of a Histogram's buckets.
func LatencyBoundsMs() (bounds []float64) {
	for _, bound := range metrics.Bounds {
		bounds = append(bounds, float64(bound)/float64(time.Millisecond))
	}
	return bounds
}

// Stats asks every member.
func (n *Node) Stats(ctx context.Context) Stats {
	ctx, cancel := context.WithTimeout(ctx, statsWithin)
	defer cancel()
	members := n.membership().GetMembers()
	all := Stats{At: time.Now().UTC(), LatencyBoundsMs: LatencyBoundsMs(), Nodes: make([]NodeStats, len(members))}
	var asking sync.WaitGroup
	for i, m := range members {
		asking.Go(func() {
			theirs, err := n.statsOf(ctx, m.GetId())
			if err != nil {
				theirs = NodeStats{ID: m.GetId(), Site: m.GetSite(), Unreachable: err.Error()}
			}
			all.Nodes[i] = theirs
		})
	}
	asking.Wait()
	return all
}

func statsSubject(node string) bus.Subject { return bus.Subject("stats." + node) }

// statsOf reads them in the API's own form, which a node of another release can read too.
func (n *Node) statsOf(ctx context.Context, node string) (s NodeStats, err error) {
	if node == n.config.Node {
		return n.OwnStats(), nil
	}
	var answer wrapperspb.BytesValue
	if err := n.bus.Request(ctx, statsSubject(node), &emptypb.Empty{}, &answer); err != nil {
		return s, cmp.Or((*n.peers.Load())[node].err, fmt.Errorf("no answer on the bus: %w", err))
	}
	err = json.Unmarshal(answer.GetValue(), &s)
	return s, err
}

func (n *Node) serveStats(ctx context.Context, requests *bus.Inbox) {
	defer requests.Close()
	for {
		select {
		case <-ctx.Done():
			return
		case m := <-requests.C:
			encoded, err := json.Marshal(n.OwnStats())
			if err != nil {
				n.metrics.Report(metrics.BusFault, err)
				continue
			}
			requests.Answer(m, wrapperspb.Bytes(encoded))
		}
	}
}

// OwnStats returns this node's counts.
func (n *Node) OwnStats() NodeStats {
	begun, ended := n.metrics.Calls()
	s := NodeStats{
		ID: n.config.Node, Site: n.membership().Member(n.config.Node).GetSite(), Version: n.config.Version, Started: n.started.UTC(), Ready: n.Serving() == nil,
		Begun: callCounts(begun), Ended: callCounts(ended), Takeovers: n.metrics.Takeovers.Load(), Incidents: n.incidents(),
		Links: append([]m3ua.AssociationStatus{}, n.wire.Status()...), DiameterPeers: n.diameterPeers(),
		Certificates: append([]Certificate{}, n.Certificates()...), Alarms: n.alarms.raised(),
	}
	s.ReplyLatency.Counts, s.ReplyLatency.SumMs = n.metrics.Replies.Read()
	s.CommitLatency.Counts, s.CommitLatency.SumMs = n.metrics.Commits.Read()
	for _, c := range s.Begun {
		s.Calls += c.Count
	}
	for _, c := range s.Ended {
		if slices.Contains(failedInLog, c.Outcome) {
			s.Failures += c.Count
		}
	}
	for _, incident := range failedAtEdge {
		s.Failures += s.Incidents[string(incident)]
	}
	return s
}

func callCounts(totals map[metrics.Series]uint64) []CallCount {
	counts := []CallCount{}
	for series, count := range totals {
		counts = append(counts, CallCount{series.Service, dialogue.Ending(series.Outcome), count})
	}
	slices.SortFunc(counts, func(a, b CallCount) int {
		return cmp.Or(cmp.Compare(a.Service, b.Service), cmp.Compare(a.Outcome, b.Outcome))
	})
	return counts
}

func (n *Node) incidents() map[string]uint64 {
	counts := map[string]uint64{}
	for incident, count := range n.metrics.Counts() {
		counts[string(incident)] = count
	}
	return counts
}

func (n *Node) diameterPeers() []diameter.PeerStatus {
	peers := []diameter.PeerStatus{}
	connectors := n.config.connectors()
	for _, kind := range slices.Sorted(maps.Keys(connectors)) {
		if connector, ok := connectors[kind].(DiameterConnector); ok {
			peers = append(peers, connector.Peers()...)
		}
	}
	return peers
}
