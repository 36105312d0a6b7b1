package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"scpnode/internal/lab/devcluster"
)

// steadyAfter is how long a load runs before the first snapshot.
const steadyAfter = 500 * time.Millisecond

// liveResult is what a large state costs.
type liveResult struct {
	Calls int `json:"live_calls"`
	// Heap and Resident are in bytes for a call, over what the node had without them.
	Heap     map[string]figure `json:"heap_bytes_per_call"`
	Resident map[string]figure `json:"resident_bytes_per_call"`

	RateEmpty figure `json:"calls_per_second_without_them"`
	RateFull  figure `json:"calls_per_second_beside_them"`
	TimeRatio figure `json:"time_per_call_ratio"`

	P99         figure `json:"p99_ms"`
	SnapshotP99 figure `json:"p99_during_snapshots_ms"`
	SnapshotsVs figure `json:"snapshot_p99_vs_usual"`
	SnapshotMs  figure `json:"snapshot_ms"`
	// Shed calls are answered at once, which would flatter the percentiles.
	Shed int `json:"shed"`
}

func measureLive(ctx context.Context, o options) (r liveResult, err error) {
	r = liveResult{Calls: o.live, Heap: map[string]figure{}, Resident: map[string]figure{}}
	err = withCluster(ctx, o, devcluster.Options{Nodes: 3}, func(tc *testCluster) (err error) {
		tc.announce("the top rate with no other calls")
		if r.RateEmpty, err = tc.rate(ctx, tc.calls(prepaidKey, tc.accounts)); err != nil {
			return err
		}
		if err := r.fill(ctx, tc); err != nil {
			return err
		}
		tc.announce("the top rate beside them")
		if r.RateFull, err = tc.rate(ctx, tc.calls(prepaidKey, tc.accounts)); err != nil {
			return err
		}
		r.TimeRatio = r.RateEmpty / r.RateFull
		return r.snapshotLatency(ctx, tc)
	})
	return r, err
}

func (r *liveResult) fill(ctx context.Context, tc *testCluster) error {
	tc.announce(fmt.Sprint("memory with ", tc.live, " live calls"))
	grown, err := tc.memoryFor(ctx, func() error { return tc.hold(ctx, tc.live) })
	for role, m := range grown {
		r.Heap[role], r.Resident[role] = figure(m.heap/float64(tc.live)), figure(m.resident/float64(tc.live))
	}
	return err
}

// snapshotLatency has each node in turn take a snapshot, and then measures for as long again without.
func (r *liveResult) snapshotLatency(ctx context.Context, tc *testCluster) error {
	tc.announce("latency at half that rate, with snapshots and without")
	load, taken := tc.at(r.RateFull/2), make(chan struct{})
	var snapshots errgroup.Group
	snapshots.Go(func() (err error) {
		defer close(taken)
		time.Sleep(steadyAfter)
		began := time.Now()
		for _, n := range tc.Nodes {
			err = errors.Join(err, tc.Client().At(n.Admin).Snapshot(ctx))
		}
		r.SnapshotMs = milliseconds(time.Since(began)) / figure(len(tc.Nodes))
		return err
	})
	load.Duration, load.Until = 0, taken
	during, err := tc.run(ctx, tc.Nodes, load)
	if err := errors.Join(err, snapshots.Wait()); err != nil {
		return err
	}
	load.Duration, load.Until = max(tc.length, time.Duration(during.Seconds*float64(time.Second))), nil
	usual, err := tc.run(ctx, tc.Nodes, load)
	r.P99, r.SnapshotP99 = figure(usual.Latency.P99), figure(during.Latency.P99)
	r.SnapshotsVs, r.Shed = r.SnapshotP99/r.P99, during.Released+usual.Released
	return err
}
