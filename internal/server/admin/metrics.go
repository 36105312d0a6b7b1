package admin

import (
	"net/http"
	"slices"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"scpnode/cluster"
	"scpnode/internal/version"
	"scpnode/stack/m3ua"
)

func (api *API) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), nodeCollector{api.node})
	for _, e := range api.extensions {
		if e.Metrics != nil {
			registry.MustRegister(e.Metrics)
		}
	}
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("scpnode_"+name, help, labels, nil)
}

// No label holds a number, an account or anything else that a peer chooses.
var (
	buildMetric = describe("build_info", "Always 1; the labels say what runs.", "version", "commit", "go_version")
	nodeMetric  = describe("node_info", "Always 1; the labels say which member this is.", "node", "site")
	readyMetric = describe("ready", "1 if this node can serve a call.")
	alarmMetric = describe("alarms", "Alarms that this node has raised now.", "name", "severity")

	begunMetric     = describe("calls_begun_total", "New calls that this node has read.", "service")
	endedMetric     = describe("calls_ended_total", "CDRs that this node has committed as a leader.", "service", "outcome")
	failedMetric    = describe("calls_failed_total", "Calls that were refused, got a fallback, or ended in an error.")
	replyMetric     = describe("reply_latency_seconds", "From reading a new call to its first reply.")
	backlogMetric   = describe("backlog", "Messages that this node holds until a shard answers.")
	spoolMetric     = describe("spool_bytes", "CDRs that wait on this node for the log.")
	incidentsMetric = describe("incidents_total", "Things dropped, refused or worked around.", "kind")
	catalogMetric   = describe("catalog_version", "The newest catalog that this node has.")

	commitMetric    = describe("commit_latency_seconds", "From proposing a batch to applying it, at its leader.")
	takeoversMetric = describe("leader_changes_total", "Times that this node has begun to lead a shard.")
	leaderMetric    = describe("shard_leader", "1 if this node leads the shard.", "shard")
	batchesMetric   = describe("shard_batches_total", "Batches that this replica has applied.", "shard")
	lagMetric       = describe("shard_lag_batches", "How far this replica is behind the furthest.", "shard")
	dialoguesMetric = describe("shard_dialogues", "Live dialogues in this replica.", "shard")

	linkMetric     = describe("m3ua_active_associations", "Active associations of a link or a listener.", "name", "kind")
	queuedMetric   = describe("m3ua_queued_bytes", "What waits to be written to signalling peers.")
	messagesMetric = describe("m3ua_data_total", "M3UA DATA messages.", "direction")
	droppedMetric  = describe("m3ua_dropped_total", "M3UA messages that went no further.", "reason")
	refusedMetric  = describe("m3ua_peers_refused_total", "Signalling peers that a listener turned away.", "reason")

	expiryMetric = describe("certificate_expiry_timestamp_seconds", "When a certificate in use ends.", "use")
	reloadMetric = describe("certificate_reload_failed", "1 if what its files now hold is not in use.", "use")
)

// nodeCollector reads the node at each scrape, so that the node itself needs no metrics library.
type nodeCollector struct{ node *cluster.Node }

// Describe sends nothing, which makes the collector unchecked: some series appear only once they count.
func (nodeCollector) Describe(chan<- *prometheus.Desc) {}

func (c nodeCollector) Collect(out chan<- prometheus.Metric) {
	page, stats, status, build := scrape(out), c.node.OwnStats(), c.node.Status(), version.Get()
	page.gauge(buildMetric, 1, build.Version, build.Commit, build.Go)
	page.gauge(nodeMetric, 1, stats.ID, stats.Site)
	page.gauge(readyMetric, oneIf(stats.Ready))
	page.gauge(backlogMetric, float64(status.Backlog))
	page.gauge(spoolMetric, float64(status.SpoolBytes))
	page.gauge(catalogMetric, float64(status.CatalogVersion))
	page.alarms(c.node.AlarmKinds(), stats.Alarms)
	page.calls(stats)
	page.replicas(status.Replicas)
	for _, g := range c.node.Gauges() {
		page.gauge(describe(g.Name, g.Help, "shard"), float64(g.Value), strconv.Itoa(g.Shard))
	}
	page.signalling(stats.Links, c.node.Traffic())
	for _, certificate := range stats.Certificates {
		page.gauge(expiryMetric, float64(certificate.Expires.Unix()), certificate.Use)
		page.gauge(reloadMetric, oneIf(certificate.Fault != ""), certificate.Use)
	}
}

type scrape chan<- prometheus.Metric

func (s scrape) alarms(kinds []cluster.AlarmKind, raised []cluster.Alarm) {
	for _, kind := range kinds {
		alarms := slices.DeleteFunc(slices.Clone(raised), func(a cluster.Alarm) bool { return a.Name != kind.Name })
		s.gauge(alarmMetric, float64(len(alarms)), kind.Name, string(kind.Severity))
	}
}

func (s scrape) calls(stats cluster.NodeStats) {
	for _, c := range stats.Begun {
		s.counter(begunMetric, c.Count, c.Service)
	}
	for _, c := range stats.Ended {
		s.counter(endedMetric, c.Count, c.Service, string(c.Outcome))
	}
	for kind, count := range stats.Incidents {
		s.counter(incidentsMetric, count, kind)
	}
	s.counter(failedMetric, stats.Failures)
	s.counter(takeoversMetric, stats.Takeovers)
	s.histogram(replyMetric, stats.ReplyLatency)
	s.histogram(commitMetric, stats.CommitLatency)
}

func (s scrape) replicas(replicas []cluster.Replica) {
	for _, r := range replicas {
		shard := strconv.Itoa(r.Shard)
		s.gauge(leaderMetric, oneIf(r.Role == "leader"), shard)
		s.gauge(dialoguesMetric, float64(r.Dialogues), shard)
		s.gauge(lagMetric, float64(r.LagBatches), shard)
		s.counter(batchesMetric, r.Sequence, shard)
	}
}

func (s scrape) signalling(links []m3ua.AssociationStatus, traffic m3ua.Counters) {
	type port struct{ name, kind string }
	active, queued := map[port]float64{}, 0
	for _, link := range links {
		p := port{link.Name, "link"}
		if link.Accepted {
			p.kind = "listener"
		}
		active[p] += oneIf(link.State == m3ua.StateActive)
		queued += link.QueuedBytes
	}
	for p, count := range active {
		s.gauge(linkMetric, count, p.name, p.kind)
	}
	s.gauge(queuedMetric, float64(queued))
	s.counter(messagesMetric, traffic.DataIn, "in")
	s.counter(messagesMetric, traffic.DataOut, "out")
	s.counter(refusedMetric, traffic.PeersRefused, "limit")
	s.counter(refusedMetric, traffic.PeersBarred, "address")
	for reason, count := range traffic.Dropped {
		s.counter(droppedMetric, count, m3ua.DropReason(reason).String())
	}
}

func (s scrape) gauge(d *prometheus.Desc, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(d, prometheus.GaugeValue, value, labels...)
}

func (s scrape) counter(d *prometheus.Desc, value uint64, labels ...string) {
	s <- prometheus.MustNewConstMetric(d, prometheus.CounterValue, float64(value), labels...)
}

func (s scrape) histogram(d *prometheus.Desc, h cluster.Histogram) {
	bounds, buckets, total := cluster.LatencyBoundsMs(), map[float64]uint64{}, uint64(0)
	for i, count := range h.Counts {
		total += count
		if i < len(bounds) {
			buckets[bounds[i]/1000] = total
		}
	}
	s <- prometheus.MustNewConstHistogram(d, total, h.SumMs/1000, buckets)
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
