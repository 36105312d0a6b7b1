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
	// Heaps are what the growing added to the leader's.
	Heaps     [2]figure `json:"heap_mb"`
	TimeRatio figure    `json:"time_per_call_ratio"`
}

type grower func(s *stage, ctx context.Context, size int) error

func measureGrowth(ctx context.Context, o options) (map[string]growth, error) {
	all := map[string]growth{}
	for _, of := range []struct {
		name string
		grow grower
	}{{"live_calls", (*stage).hold}, {"accounts", (*stage).open}, {"history", (*stage).age}} {
		o.say(fmt.Sprint(of.name, " at ", o.growth, " and ten times that"))
		g := growth{Sizes: [2]int{o.growth, tenfold * o.growth}}
		err := onStage(ctx, o, devcluster.Options{Nodes: 3}, func(small *stage) error {
			return onStage(ctx, o, devcluster.Options{Nodes: 3}, func(large *stage) error { return g.compare(ctx, of.grow, small, large) })
		})
		if err != nil {
			return all, err
		}
		all[of.name] = g
	}
	return all, nil
}

// compare times as many calls as the smaller size on each stage.
func (g *growth) compare(ctx context.Context, grow grower, stages ...*stage) error {
	for i, s := range stages {
		grown, err := s.memoryFor(ctx, func() error { return grow(s, ctx, g.Sizes[i]) })
		if err != nil {
			return err
		}
		g.Heaps[i] = figure(grown["leader"].heap / megabyte)
	}
	var answered, seconds [2]figure
	for range growthRounds {
		for i, s := range stages {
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

// hold leaves calls up.
func (s *stage) hold(ctx context.Context, calls int) error { return s.place(ctx, calls, true) }

// age places whole calls, so that the log and the archive have that many halfway through the measurement.
func (s *stage) age(ctx context.Context, calls int) error {
	return s.place(ctx, calls-s.growth/2, false)
}

// place makes up for calls that are shed.
func (s *stage) place(ctx context.Context, calls int, leave bool) error {
	load := s.calls(prepaidKey, s.accounts)
	for load.Duration, load.Calls, load.Leave = 0, calls, leave; load.Calls > 0; {
		report, err := s.run(ctx, s.Nodes, load)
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
