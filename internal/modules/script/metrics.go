package script

import (
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"scpnode/services/script"
)

// metrics implements prometheus.Collector.
type metrics struct {
	outcomes *prometheus.CounterVec
	pending  *prometheus.GaugeVec
	seconds  *prometheus.HistogramVec
}

func newMetrics() *metrics {
	return &metrics{
		outcomes: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "scpnode_script_http_requests_total", Help: "Scripts' HTTP requests, by the class of their status or by their failure.",
		}, []string{"service", "outcome"}),
		pending: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "scpnode_script_http_pending_requests", Help: "Scripts' HTTP requests that wait for an answer.",
		}, []string{"service"}),
		seconds: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "scpnode_script_http_request_seconds", Help: "How long scripts' HTTP requests took to be answered, or to fail.",
		}, []string{"service"}),
	}
}

// Describe implements prometheus.Collector.
func (m *metrics) Describe(descriptions chan<- *prometheus.Desc) {
	m.outcomes.Describe(descriptions)
	m.pending.Describe(descriptions)
	m.seconds.Describe(descriptions)
}

// Collect implements prometheus.Collector.
func (m *metrics) Collect(values chan<- prometheus.Metric) {
	m.outcomes.Collect(values)
	m.pending.Collect(values)
	m.seconds.Collect(values)
}

// declare makes a service's metrics read 0 before its first request.
func (m *metrics) declare(service string) {
	m.pending.WithLabelValues(service)
	for _, outcome := range []script.Failure{"2xx", "4xx", "5xx", script.Timeout, script.Unreachable, script.TooLarge, script.Overloaded} {
		m.outcomes.WithLabelValues(service, string(outcome))
	}
}

// track counts a request as pending, until the function that it returns is called.
func (m *metrics) track(service string) (ended func()) {
	began, pending := time.Now(), m.pending.WithLabelValues(service)
	pending.Inc()
	return func() {
		pending.Dec()
		m.seconds.WithLabelValues(service).Observe(time.Since(began).Seconds())
	}
}

func (m *metrics) countAnswer(service string, status int) {
	m.outcomes.WithLabelValues(service, fmt.Sprintf("%dxx", status/100)).Inc()
}

func (m *metrics) countFailure(service string, why script.Failure) {
	m.outcomes.WithLabelValues(service, string(why)).Inc()
}
