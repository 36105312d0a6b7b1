package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"scpnode/internal/lab/devcluster"
	"scpnode/internal/server/config"
)

const (
	megabyte = 1e6
	// soakRetention is the shortest allowed, so that the archive stops growing within a run.
	soakRetention = 10 * time.Minute
)

// soakRow is one interval of a long run at a fixed rate. Sizes are the leader's, at its end.
type soakRow struct {
	Calls         int    `json:"calls"`
	Shed          int    `json:"shed"`
	P50           figure `json:"p50_ms"`
	P99           figure `json:"p99_ms"`
	ProcessorTime figure `json:"nodes_processor_us_per_call"`
	Heap          figure `json:"heap_mb"`
	Resident      figure `json:"resident_mb"`
	Log           figure `json:"log_and_snapshots_mb"`
	Archive       figure `json:"archive_mb"`
	Compactions   int    `json:"compactions"`
}

func soak(ctx context.Context, o options) (rows []soakRow, err error) {
	cluster := devcluster.Options{Nodes: 3, Adjust: func(_ int, f *config.File) { f.Retention = soakRetention }}
	err = withCluster(ctx, o, cluster, func(tc *testCluster) error {
		for i := range int(o.soak / o.length) {
			tc.announce(fmt.Sprintf("stretch %d of %d", i+1, o.soak/o.length))
			row, err := tc.soakInterval(ctx)
			if err != nil {
				return err
			}
			rows = append(rows, row)
		}
		return nil
	})
	return rows, err
}

func (tc *testCluster) soakInterval(ctx context.Context) (row soakRow, err error) {
	before, errBefore := tc.processorTimes(ctx)
	profiled := tc.startProfiles(ctx)
	report, errRun := tc.run(ctx, tc.Nodes, tc.at(figure(tc.soakRate)))
	after, errAfter := tc.processorTimes(ctx)
	memories, errMemory := tc.memories(ctx)
	leader, err := tc.Leader(ctx, 0)
	if err := errors.Join(profiled(), errBefore, errRun, errAfter, errMemory, err); err != nil {
		return row, err
	}
	row = soakRow{
		Calls: report.Answered, Shed: report.Released, P50: figure(report.Latency.P50), P99: figure(report.Latency.P99),
		Heap: figure(memories["leader"].heap / megabyte), Resident: figure(memories["leader"].resident / megabyte),
	}
	delete(after, "switch")
	for process, seconds := range after {
		row.ProcessorTime += figure((seconds - before[process]) * 1e6 / float64(report.Answered))
	}
	return row, row.measureDisk(leader, tc.snapshots)
}

// measureDisk counts the snapshots that it has not seen before, each of which has compacted the log.
func (row *soakRow) measureDisk(n *devcluster.Node, seen map[string]bool) error {
	return filepath.WalkDir(n.DataDir(), func(path string, entry fs.DirEntry, err error) error {
		var info fs.FileInfo
		if err == nil {
			info, err = entry.Info()
		}
		switch {
		case errors.Is(err, fs.ErrNotExist): // an old snapshot has just gone
		case err != nil:
			return err
		case entry.IsDir():
			if strings.HasSuffix(filepath.Dir(path), filepath.Join("shard-0", "snapshots")) && !strings.HasSuffix(path, ".tmp") && !seen[path] {
				seen[path] = true
				row.Compactions++
			}
		case filepath.Base(filepath.Dir(path)) == "archive":
			row.Archive += figure(info.Size()) / megabyte
		default:
			row.Log += figure(info.Size()) / megabyte
		}
		return nil
	})
}
