package main

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime/pprof"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"scpnode/internal/lab/devcluster"
)

const processorMetric = "process_cpu_seconds_total"

// roles names the nodes by what they do in shard 0.
func (s *stage) roles(ctx context.Context) (map[string]*devcluster.Node, error) {
	leader, err := s.Leader(ctx, 0)
	roles := map[string]*devcluster.Node{"leader": leader}
	for _, n := range s.Nodes {
		if n != leader {
			roles[fmt.Sprint("follower", len(roles))] = n
		}
	}
	return roles, err
}

// processorTimes returns the seconds that each process has used so far, this one included.
func (s *stage) processorTimes(ctx context.Context) (map[string]float64, error) {
	times := map[string]float64{}
	families, errOwn := prometheus.DefaultGatherer.Gather()
	for _, family := range families {
		if family.GetName() == processorMetric {
			times["switch"] = family.GetMetric()[0].GetCounter().GetValue()
		}
	}
	roles, err := s.roles(ctx)
	for role, n := range roles {
		if err == nil {
			times[role], err = s.metric(ctx, n, processorMetric)
		}
	}
	return times, cmp.Or(errOwn, err)
}

func (s *stage) metric(ctx context.Context, n *devcluster.Node, name string) (float64, error) {
	page, err := s.Client().At(n.Admin).Metrics(ctx)
	if err != nil {
		return 0, err
	}
	match := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(name) + ` (\S+)$`).FindSubmatch(page)
	if match == nil {
		return 0, fmt.Errorf("node %s has no metric %s on this system", n.ID, name)
	}
	return strconv.ParseFloat(string(match[1]), 64)
}

// startProfiles profiles every process for one measurement, if that was asked for.
func (s *stage) startProfiles(ctx context.Context) (wait func() error) {
	var profiling errgroup.Group
	if s.profile == "" {
		return profiling.Wait
	}
	roles, err := s.roles(ctx)
	if err = cmp.Or(err, os.MkdirAll(s.profile, 0o750)); err != nil {
		return func() error { return err }
	}
	save := func(name string, profile []byte) error {
		return os.WriteFile(filepath.Join(s.profile, name), profile, 0o600)
	}
	for role, n := range roles {
		profiling.Go(func() error {
			profile, err := s.Client().At(n.Admin).Profile(ctx, "profile", s.length)
			allocations, errAllocations := s.Client().At(n.Admin).Profile(ctx, "allocs", 0)
			return cmp.Or(err, errAllocations, save(role+".pprof", profile), save(role+"-allocs.pprof", allocations))
		})
	}
	profiling.Go(func() error {
		var profile bytes.Buffer
		if err := pprof.StartCPUProfile(&profile); err != nil {
			return err
		}
		time.Sleep(s.length)
		pprof.StopCPUProfile()
		return save("switch.pprof", profile.Bytes())
	})
	return profiling.Wait
}

type memory struct{ heap, resident float64 }

// memories are by role.
func (s *stage) memories(ctx context.Context) (map[string]memory, error) {
	all := map[string]memory{}
	roles, err := s.roles(ctx)
	for role, n := range roles {
		if err != nil {
			break
		}
		resident, errResident := s.metric(ctx, n, "process_resident_memory_bytes")
		_, errCollect := s.Client().At(n.Admin).Profile(ctx, "heap", 0) // which collects the garbage
		heap, errHeap := s.metric(ctx, n, "go_memstats_heap_alloc_bytes")
		all[role], err = memory{heap, resident}, cmp.Or(errResident, errCollect, errHeap)
	}
	return all, err
}

// memoryFor returns what some work adds to each node's.
func (s *stage) memoryFor(ctx context.Context, work func() error) (map[string]memory, error) {
	before, err := s.memories(ctx)
	if err := cmp.Or(err, work()); err != nil {
		return nil, err
	}
	grown, err := s.memories(ctx)
	for role, m := range grown {
		grown[role] = memory{m.heap - before[role].heap, m.resident - before[role].resident}
	}
	return grown, err
}
