package gateway

import "github.com/prometheus/client_golang/prometheus"

var (
	peerOpen    = prometheus.NewDesc("scpnode_diameter_peer_open", "Whether the connection to a peer is open.", []string{"peer"}, nil)
	connections = prometheus.NewDesc("scpnode_diameter_connections_total", "Connections opened to a peer.", []string{"peer"}, nil)
	pending     = prometheus.NewDesc("scpnode_diameter_pending_requests", "Credit-control requests that wait for an answer.", nil, nil)
	requests    = prometheus.NewDesc("scpnode_diameter_requests_total", "Credit-control requests, by how they ended.", []string{"outcome"}, nil)
)

// Describe implements prometheus.Collector.
func (*connector) Describe(descriptions chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{peerOpen, connections, pending, requests} {
		descriptions <- d
	}
}

// Collect implements prometheus.Collector.
func (c *connector) Collect(metrics chan<- prometheus.Metric) {
	status := c.status()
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
