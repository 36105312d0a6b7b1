package main

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/lab/ocs"
	"scpnode/internal/lab/sim"
	"scpnode/stack/diameter"
)

// electionTimeout is that of a development cluster.
const electionTimeout = 150 * time.Millisecond

type result struct {
	Cores   int    `json:"cores"`
	Shards  int    `json:"shards"`
	Seconds figure `json:"seconds"`

	CallsPerSecond figure `json:"calls_per_second"`
	// ProcessorTime is in microseconds for a call, at the top rate.
	ProcessorTime map[string]figure `json:"processor_us_per_call"`

	VsRaftUnbatched figure `json:"vs_raft_unbatched,omitzero"`
	VsRaftBatched   figure `json:"vs_raft_batched,omitzero"`
	VsOneNode       figure `json:"vs_one_node,omitzero"`
	P99VsRaftCommit figure `json:"p99_vs_raft_commit,omitzero"`

	Raft     bareRaft    `json:"bare_raft,omitzero"`
	OneNode  figure      `json:"one_node_calls_per_second,omitzero"`
	Latency  sim.Latency `json:"half_rate_latency_ms,omitzero"`
	Shed     int         `json:"half_rate_shed,omitzero"`
	Failover failover    `json:"failover,omitzero"`
	Overload overload    `json:"overload,omitzero"`
	// Other holds calls a second of other kinds, and OtherVsPrepaid their ratios to CallsPerSecond.
	Other          map[string]figure `json:"other_calls_per_second,omitempty"`
	OtherVsPrepaid map[string]figure `json:"other_vs_prepaid,omitempty"`
}

type failover struct {
	PauseMs          figure `json:"pause_ms"`
	ElectionTimeouts figure `json:"election_timeouts"`
}

type overload struct {
	Offered   figure `json:"offered_per_second"`
	Completed figure `json:"completed_per_second"`
	VsTop     figure `json:"vs_top_rate"`
	P99       figure `json:"p99_ms"`
	Shed      int    `json:"shed"`
	Dropped   int    `json:"live_calls_dropped"`
}

func measure(ctx context.Context, o options) (r result, err error) {
	r = result{
		Cores: runtime.NumCPU(), Shards: o.shards, Seconds: figure(o.length.Seconds()),
		Other: map[string]figure{}, OtherVsPrepaid: map[string]figure{},
	}
	if o.quick {
		err = withCluster(ctx, o, devcluster.Options{Nodes: 3}, func(tc *testCluster) error { return r.topRate(ctx, tc) })
		return r, err
	}
	if r.Raft, err = measureRaft(ctx, o); err != nil {
		return r, err
	}
	if err := r.threeNodes(ctx, o); err != nil {
		return r, err
	}
	if r.OneNode, err = topRateOf(ctx, o, "one node", devcluster.Options{Nodes: 1}); err != nil {
		return r, err
	}
	if r.Other["mutual_tls"], err = topRateOf(ctx, o, "mutual TLS", devcluster.Options{Nodes: 3, TLS: true}); err != nil {
		return r, err
	}
	messages := r.CallsPerSecond * messagesPerCall
	r.VsRaftUnbatched, r.VsRaftBatched = messages/r.Raft.Unbatched, messages/r.Raft.Batched
	r.VsOneNode, r.P99VsRaftCommit = r.CallsPerSecond/r.OneNode, figure(r.Latency.P99)/r.Raft.CommitP99
	for name, rate := range r.Other {
		r.OtherVsPrepaid[name] = rate / r.CallsPerSecond
	}
	return r, nil
}

func topRateOf(ctx context.Context, o options, what string, c devcluster.Options) (rate figure, err error) {
	o.announce(what)
	err = withCluster(ctx, o, c, func(tc *testCluster) (err error) {
		rate, err = tc.rate(ctx, tc.calls(prepaidKey, tc.accounts))
		return err
	})
	return rate, err
}

func (r *result) threeNodes(ctx context.Context, o options) (err error) {
	server, err := ocs.Start(ocs.Config{
		At:   diameter.Endpoint{Transport: diameter.TCP, Address: "127.0.0.1:0"},
		Self: diameter.Identity{Host: "ocs.example.net", Realm: "example.net"}, Balance: 1 << 40,
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	return withCluster(ctx, o, devcluster.Options{Nodes: 3, OCS: server.Addr().String()}, func(tc *testCluster) error {
		for _, step := range []func(context.Context, *testCluster) error{r.topRate, r.halfRate, r.otherCalls, r.overload, r.failover} {
			if err := step(ctx, tc); err != nil {
				return err
			}
		}
		return nil
	})
}

func (r *result) topRate(ctx context.Context, tc *testCluster) error {
	tc.announce("three nodes at the top rate")
	before, err := tc.processorTimes(ctx)
	if err != nil {
		return err
	}
	profiled := tc.startProfiles(ctx)
	report, err := tc.run(ctx, tc.Nodes, tc.calls(prepaidKey, tc.accounts))
	after, errAfter := tc.processorTimes(ctx)
	if err := errors.Join(err, errAfter, profiled()); err != nil {
		return err
	}
	if report.Answered == 0 {
		return errReleased
	}
	r.CallsPerSecond, r.ProcessorTime = figure(float64(report.Answered)/report.Seconds), map[string]figure{}
	for process, seconds := range after {
		r.ProcessorTime[process] = figure((seconds - before[process]) * 1e6 / float64(report.Answered))
	}
	return nil
}

func (r *result) halfRate(ctx context.Context, tc *testCluster) error {
	tc.announce("latency at half that rate")
	report, err := tc.run(ctx, tc.Nodes, tc.at(r.CallsPerSecond/2))
	r.Latency, r.Shed = report.Latency, report.Released
	return err
}

func (r *result) otherCalls(ctx context.Context, tc *testCluster) (err error) {
	for _, other := range []struct {
		name string
		load sim.Load
	}{
		{"one_account", tc.calls(prepaidKey, 1)}, {"gateway", tc.calls(gatewayKey, tc.accounts)}, {"portability", tc.calls(portabilityKey, tc.accounts)},
	} {
		tc.announce("calls of " + other.name)
		if r.Other[other.name], err = tc.rate(ctx, other.load); err != nil {
			return err
		}
	}
	return nil
}

func (r *result) overload(ctx context.Context, tc *testCluster) error {
	tc.announce("three times the top rate")
	load, o := tc.at(3*r.CallsPerSecond), &r.Overload
	ended := load.Ended
	load.Ended = func(script sim.Script, record sim.Record) {
		ended(script, record)
		if record.Failure != "" && record.Grants > 0 {
			o.Dropped++
		}
	}
	report, err := tc.run(ctx, tc.Nodes, load)
	o.Offered, o.Completed = figure(float64(report.Calls)/tc.length.Seconds()), figure(float64(report.Answered)/report.Seconds)
	o.VsTop, o.P99, o.Shed = o.Completed/r.CallsPerSecond, figure(report.Latency.P99), report.Released
	return err
}

// failover finds the longest silence that the SSP hears after the kill. It calls only through the other
// nodes, since what is inside the killed one is lost with it. Other shards would fill the silence, so with several
// the pause is that of the slowest reply.
func (r *result) failover(ctx context.Context, tc *testCluster) error {
	tc.announce("a failover at half the top rate")
	leader, err := tc.Leader(ctx, 0)
	if err != nil {
		return err
	}
	var killed, last, longest atomic.Int64
	began := time.Now()
	tc.onReceive.Store(new(func() {
		now := int64(time.Since(began))
		if since := max(last.Swap(now), killed.Load()); killed.Load() > 0 {
			longest.Store(max(longest.Load(), now-since))
		}
	}))
	kill := time.AfterFunc(tc.length/2, func() {
		killed.Store(int64(time.Since(began)))
		leader.Kill()
	})
	defer kill.Stop()
	others := slices.DeleteFunc(slices.Clone(tc.Nodes), func(n *devcluster.Node) bool { return n == leader })
	report, err := tc.run(ctx, others, tc.at(r.CallsPerSecond/2))
	pause := time.Duration(longest.Load())
	if tc.shards > 1 {
		pause = time.Duration(report.Latency.Max * float64(time.Millisecond))
	}
	r.Failover = failover{milliseconds(pause), figure(pause.Seconds() / electionTimeout.Seconds())}
	return err
}
