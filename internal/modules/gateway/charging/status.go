package charging

import (
	"cmp"
	"errors"
	"maps"

	"github.com/prometheus/client_golang/prometheus"

	"scpnode/stack/diameter"
)

// Outcome is how a request ended.
type Outcome string

// The outcomes.
const (
	Accepted  Outcome = "accepted"
	Refused   Outcome = "refused"
	NotSent   Outcome = "not_sent"
	Lost      Outcome = "lost"
	Silent    Outcome = "silent"
	Malformed Outcome = "malformed"
)

var outcomes = []Outcome{Accepted, Refused, NotSent, Lost, Silent, Malformed}

// Status is one node's view of the charging servers.
type Status struct {
	OriginHost string                `json:"origin_host"`
	Peers      []diameter.PeerStatus `json:"peers"`
	Pending    int                   `json:"pending"`
	Requests   map[Outcome]uint64    `json:"requests"`
}

// Status returns the state of the peers, and counts since the node started.
func (c *Carrier) Status() Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	return Status{c.config.Identity(c.config.Node).Host, c.client.Peers(), c.client.Pending(), maps.Clone(c.outcomes)}
}

// Peers implements cluster.DiameterCarrier.
func (c *Carrier) Peers() []diameter.PeerStatus { return c.client.Peers() }

func (c *Carrier) count(answer diameter.Answer, err error) {
	outcome := Malformed
	switch {
	case err == nil && cmp.Or(answer.Inner, answer.Result).Succeeded():
		outcome = Accepted
	case err == nil:
		outcome = Refused
	case errors.Is(err, diameter.ErrNotSent):
		outcome = NotSent
	case errors.Is(err, diameter.ErrLost):
		outcome = Lost
	case errors.Is(err, diameter.ErrSilent):
		outcome = Silent
	}
	c.mu.Lock()
	c.outcomes[outcome]++
	n := c.outcomes[outcome]
	c.mu.Unlock()
	// A flood of nonsense is logged ever more rarely.
	if outcome == Malformed && n&(n-1) == 0 {
		c.config.Client.Log.Warn("a charging server's answer made no sense", "cause", err, "count", n)
	}
}

var (
	peerOpen    = prometheus.NewDesc("scpnode_diameter_peer_open", "Whether the connection to a peer is open.", []string{"peer"}, nil)
	connections = prometheus.NewDesc("scpnode_diameter_connections_total", "Connections opened to a peer.", []string{"peer"}, nil)
	pending     = prometheus.NewDesc("scpnode_diameter_pending_requests", "Credit-control requests that wait for an answer.", nil, nil)
	requests    = prometheus.NewDesc("scpnode_diameter_requests_total", "Credit-control requests, by how they ended.", []string{"outcome"}, nil)
)

// Describe implements prometheus.Collector.
func (*Carrier) Describe(descriptions chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{peerOpen, connections, pending, requests} {
		descriptions <- d
	}
}

// Collect implements prometheus.Collector.
func (c *Carrier) Collect(metrics chan<- prometheus.Metric) {
	status := c.Status()
	metrics <- prometheus.MustNewConstMetric(pending, prometheus.GaugeValue, float64(status.Pending))
	for _, outcome := range outcomes {
		metrics <- prometheus.MustNewConstMetric(requests, prometheus.CounterValue, float64(status.Requests[outcome]), string(outcome))
	}
	for _, p := range status.Peers {
		var open float64
		if p.Open {
			open = 1
		}
		metrics <- prometheus.MustNewConstMetric(peerOpen, prometheus.GaugeValue, open, p.Address)
		metrics <- prometheus.MustNewConstMetric(connections, prometheus.CounterValue, float64(p.Connections), p.Address)
	}
}
