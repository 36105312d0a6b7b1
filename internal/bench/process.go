package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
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
func (tc *testCluster) roles(ctx context.Context) (map[string]*devcluster.Node, error) {
	leader, err := tc.Leader(ctx, 0)
	roles := map[string]*devcluster.Node{"leader": leader}
	for _, n := range tc.Nodes {
		if n != leader {
			roles[fmt.Sprint("follower", len(roles))] = n
		}
	}
	return roles, err
}

// processorTimes returns the seconds that each process has used so far, this one included.
func (tc *testCluster) processorTimes(ctx context.Context) (map[string]float64, error) {
	times := map[string]float64{}
	families, errOwn := prometheus.DefaultGatherer.Gather()
	for _, family := range families {
		if family.GetName() == processorMetric {
			times["switch"] = family.GetMetric()[0].GetCounter().GetValue()
		}
	}
	roles, err := tc.roles(ctx)
	for role, n := range roles {
		if err == nil {
			times[role], err = tc.metric(ctx, n, processorMetric)
		}
	}
	return times, cmp.Or(errOwn, err)
}

func (tc *testCluster) metric(ctx context.Context, n *devcluster.Node, name string) (float64, error) {
	page, err := tc.Client().At(n.Admin).Metrics(ctx)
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
func (tc *testCluster) startProfiles(ctx context.Context) (wait func() error) {
	var profiling errgroup.Group
	if tc.profile == "" {
		return profiling.Wait
	}
	roles, err := tc.roles(ctx)
	if err == nil {
		err = os.MkdirAll(tc.profile, 0o750)
	}
	if err != nil {
		return func() error { return err }
	}
	save := func(name string, profile []byte) error {
		return os.WriteFile(filepath.Join(tc.profile, name), profile, 0o600)
	}
	for role, n := range roles {
		profiling.Go(func() error {
			profile, err := tc.Client().At(n.Admin).Profile(ctx, "profile", tc.length)
			allocations, errAllocations := tc.Client().At(n.Admin).Profile(ctx, "allocs", 0)
			return errors.Join(err, errAllocations, save(role+".pprof", profile), save(role+"-allocs.pprof", allocations))
		})
	}
	profiling.Go(func() error {
		var profile bytes.Buffer
		if err := pprof.StartCPUProfile(&profile); err != nil {
			return err
		}
		time.Sleep(tc.length)
		pprof.StopCPUProfile()
		return save("switch.pprof", profile.Bytes())
	})
	return profiling.Wait
}

type memory struct{ heap, resident float64 }

// memories are by role.
func (tc *testCluster) memories(ctx context.Context) (map[string]memory, error) {
	all := map[string]memory{}
	roles, err := tc.roles(ctx)
	for role, n := range roles {
		if err != nil {
			break
		}
		resident, errResident := tc.metric(ctx, n, "process_resident_memory_bytes")
		_, errCollect := tc.Client().At(n.Admin).Profile(ctx, "heap", 0) // which collects the garbage
		heap, errHeap := tc.metric(ctx, n, "go_memstats_heap_alloc_bytes")
		all[role], err = memory{heap, resident}, cmp.Or(errResident, errCollect, errHeap)
	}
	return all, err
}

// memoryFor returns how much memory some work adds to each node.
func (tc *testCluster) memoryFor(ctx context.Context, work func() error) (map[string]memory, error) {
	before, err := tc.memories(ctx)
	if err != nil {
		return nil, err
	}
	if err := work(); err != nil {
		return nil, err
	}
	grown, err := tc.memories(ctx)
	for role, m := range grown {
		grown[role] = memory{m.heap - before[role].heap, m.resident - before[role].resident}
	}
	return grown, err
}
