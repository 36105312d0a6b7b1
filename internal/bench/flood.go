package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"

	"scpnode/internal/bench/flood"
	"scpnode/internal/lab/devcluster"
)

const (
	// floodBusyLoops compete for the cores during a flood, but not while the top rate is measured.
	floodBusyLoops = 2
	maxFloodFactor = 100
	maxFloodCalls  = 1 << 28
)

// floodResult counts Begins. Those that are offered and not sent were held back in the SSP by back-pressure.
type floodResult struct {
	TopRate figure `json:"top_calls_per_second"`
	Seconds figure `json:"seconds_to_last_answer"`

	Offered  int `json:"offered"`
	Sent     int `json:"sent"`
	Read     int `json:"read"`
	Answered int `json:"answered"`
	Admitted int `json:"admitted"`

	EmergencyPlaced    int    `json:"emergency_placed"`
	EmergencyConnected int    `json:"emergency_connected"`
	SlowestEmergency   figure `json:"slowest_emergency_ms"`

	RecordsLost  int               `json:"records_lost"`
	PeakResident map[string]figure `json:"peak_resident_mb"`
}

func measureFlood(ctx context.Context, o options) (r floodResult, err error) {
	unflooded := o
	unflooded.floodFactor = 0
	if r.TopRate, err = topRateOf(ctx, unflooded, "the top rate", devcluster.Options{Nodes: 3}); err != nil {
		return r, err
	}
	// A new cluster, whose peak memory is the flood's alone.
	err = withCluster(ctx, o, devcluster.Options{Nodes: 3}, func(tc *testCluster) error { return r.flood(ctx, tc) })
	return r, err
}

func (r *floodResult) flood(ctx context.Context, tc *testCluster) error {
	tc.announce(fmt.Sprintf("%v times that rate, beside %d busy loops", tc.floodFactor, floodBusyLoops))
	rate := tc.floodFactor * float64(r.TopRate)
	report, err := flood.Run(ctx, flood.Load{
		Addresses: tc.M3UA(), Callers: tc.callers(tc.accounts), Calls: int(min(rate*tc.length.Seconds(), maxFloodCalls)), Rate: rate,
		Timeout: sspTimeout, BusyLoops: floodBusyLoops,
	})
	r.Offered, r.Sent, r.Answered, r.Admitted = report.Offered, report.Sent, report.Answered, report.Admitted
	r.EmergencyPlaced, r.EmergencyConnected = report.EmergencyPlaced, report.EmergencyConnected
	r.SlowestEmergency, r.Seconds = milliseconds(report.SlowestEmergency), figure(report.Took.Seconds())
	if err := errors.Join(err, r.readNodes(ctx, tc)); err != nil {
		return err
	}
	if r.Answered != r.Read || r.EmergencyConnected != r.EmergencyPlaced {
		return fmt.Errorf("%d of %d Begins were answered, and %d of %d calls to 112 went through",
			r.Answered, r.Read, r.EmergencyConnected, r.EmergencyPlaced)
	}
	return nil
}

func (r *floodResult) readNodes(ctx context.Context, tc *testCluster) error {
	r.PeakResident = map[string]figure{}
	for _, n := range tc.Nodes {
		page, err := tc.Client().At(n.Admin).Metrics(ctx)
		if err != nil {
			return err
		}
		r.Read += sumOf(page, `scpnode_calls_begun_total\{.*\}`)
		r.RecordsLost += sumOf(page, `scpnode_incidents_total\{kind="record_lost"\}`)
		if r.PeakResident[n.ID], err = peakResident(n); err != nil {
			return err
		}
	}
	return nil
}

// sumOf adds up the counters whose name and labels match a pattern.
func sumOf(page []byte, pattern string) (sum int) {
	for _, match := range regexp.MustCompile(`(?m)^`+pattern+` ([0-9.e+]+)$`).FindAllSubmatch(page, -1) {
		value, _ := strconv.ParseFloat(string(match[1]), 64) // Prometheus wrote it
		sum += int(value)
	}
	return sum
}

// peakResident is in megabytes. It asks Linux, since sampling would miss the peak.
func peakResident(n *devcluster.Node) (figure, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.PID))
	if err != nil {
		return 0, fmt.Errorf("the peak memory of node %s: %w", n.ID, err)
	}
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		return 0, fmt.Errorf("this system does not give the peak memory of node %s", n.ID)
	}
	kilobytes, err := strconv.ParseFloat(string(match[1]), 64)
	return figure(kilobytes * 1024 / megabyte), err
}
