package admin

import (
	"net/http"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"scpnode/cluster"
	"scpnode/stack/m3ua"
)

func metricsHandler(node *cluster.Node, carrier prometheus.Collector) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), nodeCollector{node}, carrier)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("scpnode_"+name, help, labels, nil)
}

var (
	readyMetric     = describe("ready", "1 if this node can serve a call.")
	backlogMetric   = describe("backlog", "Messages that this node holds until a shard answers.")
	leaderMetric    = describe("shard_leader", "1 if this node leads the shard.", "shard")
	batchesMetric   = describe("shard_batches_total", "Batches that this replica has applied.", "shard")
	dialoguesMetric = describe("shard_dialogues", "Live dialogues in this replica.", "shard")
	incidentsMetric = describe("incidents_total", "Things dropped, refused or worked around.", "kind")
	messagesMetric  = describe("m3ua_data_total", "M3UA DATA messages.", "direction")
	droppedMetric   = describe("m3ua_dropped_total", "M3UA messages that went no further.", "reason")
)

// nodeCollector reads the node at each scrape, so that the node itself needs no metrics library.
type nodeCollector struct{ node *cluster.Node }

// Describe sends nothing, which makes the collector unchecked: some series appear only once they count.
func (nodeCollector) Describe(chan<- *prometheus.Desc) {}

func (c nodeCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(d *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
	}
	counter := func(d *prometheus.Desc, value uint64, labels ...string) {
		out <- prometheus.MustNewConstMetric(d, prometheus.CounterValue, float64(value), labels...)
	}
	status, traffic := c.node.Status(), c.node.Traffic()
	gauge(readyMetric, oneIf(status.Ready))
	gauge(backlogMetric, float64(status.Backlog))
	for _, r := range status.Replicas {
		shard := strconv.Itoa(r.Shard)
		gauge(leaderMetric, oneIf(r.Role == "leader"), shard)
		gauge(dialoguesMetric, float64(r.Dialogues), shard)
		counter(batchesMetric, r.Sequence, shard)
	}
	for kind, count := range status.Incidents {
		counter(incidentsMetric, count, kind)
	}
	counter(messagesMetric, traffic.DataIn, "in")
	counter(messagesMetric, traffic.DataOut, "out")
	for reason, count := range traffic.Dropped {
		counter(droppedMetric, count, m3ua.DropReason(reason).String())
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
