package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"scpnode/internal/devcluster"
	"scpnode/internal/sim"
)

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
}

type memory struct{ heap, resident float64 }

func measureLive(ctx context.Context, o options) (r liveResult, err error) {
	r = liveResult{Calls: o.live, Heap: map[string]figure{}, Resident: map[string]figure{}}
	err = onStage(ctx, o, devcluster.Options{Nodes: 3}, func(s *stage) (err error) {
		s.say("the top rate with no other calls")
		if r.RateEmpty, err = s.rate(ctx, s.calls(prepaidKey, s.accounts)); err != nil {
			return err
		}
		if err := r.fill(ctx, s); err != nil {
			return err
		}
		s.say("the top rate beside them")
		if r.RateFull, err = s.rate(ctx, s.calls(prepaidKey, s.accounts)); err != nil {
			return err
		}
		r.TimeRatio = r.RateEmpty / r.RateFull
		return r.snapshotLatency(ctx, s)
	})
	return r, err
}

func (r *liveResult) fill(ctx context.Context, s *stage) error {
	s.say(fmt.Sprint("memory with ", s.live, " live calls"))
	before, err := s.memories(ctx)
	if err != nil {
		return err
	}
	load := s.calls(prepaidKey, s.accounts)
	// Some may be shed.
	for load.Duration, load.Calls, load.Leave = 0, s.live, true; load.Calls > 0; {
		report, err := s.run(ctx, s.Nodes, load)
		if err != nil || report.Answered == 0 {
			return errors.Join(fmt.Errorf("%d calls are up", s.live-load.Calls), err)
		}
		load.Calls -= report.Answered
	}
	after, err := s.memories(ctx)
	for id, m := range after {
		r.Heap[id], r.Resident[id] = figure((m.heap-before[id].heap)/float64(s.live)), figure((m.resident-before[id].resident)/float64(s.live))
	}
	return err
}

func (s *stage) memories(ctx context.Context) (map[string]memory, error) {
	all := map[string]memory{}
	for _, n := range s.Nodes {
		resident, errResident := s.metric(ctx, n, "process_resident_memory_bytes")
		_, errCollect := s.Client().At(n.Admin).Profile(ctx, "heap", 0) // which collects the garbage
		heap, errHeap := s.metric(ctx, n, "go_memstats_heap_alloc_bytes")
		if err := errors.Join(errResident, errCollect, errHeap); err != nil {
			return nil, err
		}
		all[n.ID] = memory{heap, resident}
	}
	return all, nil
}

// snapshotLatency has one node after another take a snapshot, for the whole of a measurement.
func (r *liveResult) snapshotLatency(ctx context.Context, s *stage) error {
	s.say("latency at half that rate, without and with snapshots")
	usual, err := s.run(ctx, s.Nodes, s.at(r.RateFull/2))
	if err != nil {
		return err
	}
	var during sim.Report
	var running errgroup.Group
	running.Go(func() (err error) {
		during, err = s.run(ctx, s.Nodes, s.at(r.RateFull/2))
		return err
	})
	running.Go(func() error {
		began := time.Now()
		for i := 0; time.Since(began) < s.length; i++ {
			if err := s.Client().At(s.Nodes[i%len(s.Nodes)].Admin).Snapshot(ctx); err != nil {
				return err
			}
			r.SnapshotMs = milliseconds(time.Since(began)) / figure(i+1)
		}
		return nil
	})
	if err := running.Wait(); err != nil {
		return err
	}
	r.P99, r.SnapshotP99 = figure(usual.Latency.P99), figure(during.Latency.P99)
	r.SnapshotsVs = r.SnapshotP99 / r.P99
	return nil
}
