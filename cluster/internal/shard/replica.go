// Package shard runs one replica of a shard: the engine's state behind Raft, its archive, and, while this
// node leads, the loop that connects package leader to the bus and the log. It imports no protocol.
package shard

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/services"
)

// Config describes a replica.
type Config struct {
	Shard     int
	Layout    engine.Layout
	Kinds     services.Kinds
	Group     raftgroup.Config
	Retention time.Duration
	Catalog   func() *catalogs.Parsed
	// Protocols belongs to this replica alone.
	Protocols engine.Protocols
	Level     *feature.Cluster
	// IsMember reports whether a node belongs to the cluster.
	IsMember func(node string) bool
	// MayLead reports whether a new leader that has waited so long may start, as far as its state is trusted.
	MayLead func(waited time.Duration) bool
	Parse   catalogs.Parser
	Bus     *bus.Bus
	Metrics *metrics.Recorder
	// Generation is the cluster's. A node starts again when that changes.
	Generation uint64
	// Holders returns the nodes that have a copy of the shard.
	Holders func() []string
}

// Replica is a running copy of a shard.
type Replica struct {
	Config
	machine *machine
	history *history
	group   *raftgroup.Group

	catalogCache *engine.CatalogCache
	parsing      sync.Mutex // held while the catalog cache is loaded

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Open restores a replica from disk and starts it.
func Open(c Config) (*Replica, error) {
	history, err := c.openHistory()
	if err != nil {
		return nil, err
	}
	history.archive.SuitRetention(c.Retention)
	requests, err := c.Bus.Subscribe(bus.History(c.Shard, c.Group.Node), exportedSubject(c.Shard, c.Group.Node))
	if err != nil {
		return nil, errors.Join(err, history.close())
	}
	images, err := c.Bus.Subscribe(imageSubject(c.Shard, c.Group.Node))
	if err != nil {
		return nil, errors.Join(err, requests.Close(), history.close())
	}
	queries, err := c.Bus.Subscribe(callsSubject(c.Shard, c.Group.Node))
	if err != nil {
		return nil, errors.Join(err, requests.Close(), images.Close(), history.close())
	}
	r := &Replica{Config: c, history: history, machine: newMachine(history, c), catalogCache: engine.NewCatalogCache(c.Parse.Read)}
	if r.group, err = raftgroup.Open(c.Group, r.machine); err != nil {
		return nil, errors.Join(r.machine.failure(), err, requests.Close(), images.Close(), queries.Close(), history.close())
	}
	ctx, stop := context.WithCancel(context.Background())
	r.stop = stop
	r.workers.Go(func() { r.group.WhileLeader(ctx, r.lead) })
	r.workers.Go(func() { r.serveHistory(ctx, requests) })
	r.workers.Go(func() { r.serveImages(ctx, images) })
	r.workers.Go(func() { r.serveCalls(ctx, queries) })
	r.workers.Go(func() { r.maintainHistory(ctx) })
	r.workers.Go(func() { r.keepCatalogsParsed(ctx) })
	return r, nil
}

// Recover makes a stopped replica its shard's only voter.
func Recover(c Config) error {
	history, err := c.openHistory()
	if err != nil {
		return err
	}
	if err = raftgroup.Recover(c.Group, newMachine(history, c)); err == nil {
		err = history.startGeneration()
	}
	return errors.Join(err, history.close())
}

func (c Config) openHistory() (*history, error) {
	return openHistory(ArchiveDir(c.Group.Dir), c.Group.Halt, func(damage error) bool {
		if c.alone() {
			return false
		}
		c.Metrics.Count(metrics.FileDamaged)
		c.Group.Log.Warn("setting an archive file aside, to copy it afresh from the others", "damage", damage)
		return true
	})
}

// alone reports whether no other node has a copy of the shard.
func (c Config) alone() bool { return slices.Equal(c.Holders(), []string{c.Group.Node}) }

// ArchiveDir returns where the archive is in a shard's folder.
func ArchiveDir(shardDir string) string { return filepath.Join(shardDir, "archive") }

// Raft returns the replica's group.
func (r *Replica) Raft() *raftgroup.Group { return r.group }

// Close stops the replica.
func (r *Replica) Close() error {
	r.stop()
	r.workers.Wait()
	return errors.Join(r.group.Close(), r.history.close())
}

// Status describes a replica's progress.
type Status struct {
	BatchTime         int64 // wall time of the last batch applied in this run
	ArchiveGap        bool
	Sequence          uint64
	Dialogues         uint64
	SnapshotsRestored uint64
	// GapAt is the index of the log from which this replica has been unable to follow, or zero.
	GapAt uint64
}

// Status returns this replica's own view, which may lag.
func (r *Replica) Status() Status {
	gap := r.history.hasGap()
	r.machine.mu.RLock()
	defer r.machine.mu.RUnlock()
	return Status{
		BatchTime:         r.machine.batchTime,
		ArchiveGap:        gap,
		Sequence:          r.machine.state.Position().GetSequence(),
		Dialogues:         r.machine.state.LiveCalls(),
		SnapshotsRestored: r.machine.restores,
		GapAt:             r.machine.gapAt,
	}
}

// Hash returns a digest of the state, and the batch that it stands at.
func (r *Replica) Hash() (sequence uint64, hash string, err error) {
	state, err := r.machine.copy()
	if err != nil {
		return 0, "", err
	}
	hash, err = state.Hash()
	return state.Position().GetSequence(), hash, err
}

// View gives a function the committed state, which no batch changes meanwhile.
func (r *Replica) View(read func(*engine.State)) {
	r.machine.mu.RLock()
	defer r.machine.mu.RUnlock()
	read(r.machine.state)
}

// Gauge returns the value of one of a kind's gauges in this replica.
func (r *Replica) Gauge(kind *services.Kind, gauge services.Gauge) (value int) {
	var err error
	r.View(func(s *engine.State) { value, err = s.Count(kind, gauge.Count) })
	if err != nil {
		r.Metrics.Report(metrics.ServiceWarning, fmt.Errorf("%s: gauge %s: %w", kind.Name, gauge.Name, err))
	}
	return value
}

// Tamper changes the committed state without the log, so that a test of a whole node can make a replica diverge.
// Outside a test it panics.
func (r *Replica) Tamper(change func(*engine.State)) {
	if !testing.Testing() {
		panic("shard: Tamper is only for tests")
	}
	r.machine.mu.Lock()
	defer r.machine.mu.Unlock()
	change(r.machine.state)
}
