package main

import (
	"context"
	"fmt"
	"time"

	"scpnode/internal/lab/devcluster"
)

const (
	tenfold = 10
	// growthRounds is how often each of two clusters is measured. They take turns, since the machine's speed
	// drifts, with a rest in which one finishes its archiving and collecting.
	growthRounds = 5
	growthRest   = 2 * time.Second
)

// growth compares a cluster with one that has ten times as much of something.
type growth struct {
	Sizes [2]int    `json:"sizes"`
	Rates [2]figure `json:"calls_per_second"`
	// Heaps are how much the leader's heap grew.
	Heaps     [2]figure `json:"heap_mb"`
	TimeRatio figure    `json:"time_per_call_ratio"`
}

type grower func(s *testCluster, ctx context.Context, size int) error

func measureGrowth(ctx context.Context, o options) (map[string]growth, error) {
	all := map[string]growth{}
	for _, of := range []struct {
		name string
		grow grower
	}{{"live_calls", (*testCluster).hold}, {"accounts", (*testCluster).open}, {"history", (*testCluster).age}} {
		o.announce(fmt.Sprint(of.name, " at ", o.growth, " and ten times that"))
		g := growth{Sizes: [2]int{o.growth, tenfold * o.growth}}
		err := withCluster(ctx, o, devcluster.Options{Nodes: 3}, func(small *testCluster) error {
			return withCluster(ctx, o, devcluster.Options{Nodes: 3}, func(large *testCluster) error { return g.compare(ctx, of.grow, small, large) })
		})
		if err != nil {
			return all, err
		}
		all[of.name] = g
	}
	return all, nil
}

// compare times the same number of calls on each cluster: as many as the smaller size.
func (g *growth) compare(ctx context.Context, grow grower, clusters ...*testCluster) error {
	for i, s := range clusters {
		grown, err := s.memoryFor(ctx, func() error { return grow(s, ctx, g.Sizes[i]) })
		if err != nil {
			return err
		}
		g.Heaps[i] = figure(grown["leader"].heap / megabyte)
	}
	var answered, seconds [2]figure
	for range growthRounds {
		for i, s := range clusters {
			time.Sleep(growthRest)
			load := s.calls(prepaidKey, s.accounts)
			load.Duration, load.Calls = 0, max(1, s.growth/growthRounds)
			report, err := s.run(ctx, s.Nodes, load)
			if err != nil {
				return err
			}
			answered[i], seconds[i] = answered[i]+figure(report.Answered), seconds[i]+figure(report.Seconds)
		}
	}
	g.Rates = [2]figure{answered[0] / seconds[0], answered[1] / seconds[1]}
	g.TimeRatio = g.Rates[0] / g.Rates[1]
	return nil
}

// hold places calls, and leaves them connected.
func (tc *testCluster) hold(ctx context.Context, calls int) error { return tc.place(ctx, calls, true) }

// age places whole calls, so that the log and the archive have that many halfway through the measurement.
func (tc *testCluster) age(ctx context.Context, calls int) error {
	return tc.place(ctx, calls-tc.growth/2, false)
}

// place repeats the calls that are shed, until it has placed enough.
func (tc *testCluster) place(ctx context.Context, calls int, leave bool) error {
	load := tc.calls(prepaidKey, tc.accounts)
	for load.Duration, load.Calls, load.Leave = 0, calls, leave; load.Calls > 0; {
		report, err := tc.run(ctx, tc.Nodes, load)
		if err == nil && report.Answered == 0 {
			err = errReleased
		}
		if err != nil {
			return fmt.Errorf("after %d calls: %w", calls-load.Calls, err)
		}
		load.Calls -= report.Answered
	}
	return nil
}
