// Package registry is the one Raft group that every node holds: the membership, the catalog's versions, the
// replicated tables, the API's tokens, and notes of who changed those. Calls read the local copy and never wait
// for it, so they need none of its quorum.
package registry

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/raftgroup"
	"scpnode/services"
)

const (
	// Entries are few and can be large, so few are kept.
	keptEntries = 64
	saveEvery   = 200 * time.Millisecond
)

// Config describes this node's copy.
type Config struct {
	Group raftgroup.Config
	// Seed is this node's own catalog file. It serves until the cluster has a version, and the first leader's
	// becomes version 1.
	Seed  []byte
	Parse catalogs.Parser
	Kinds services.Kinds
	// Level returns the cluster's feature level.
	Level func() feature.Level
	// Membership returns the latest that this node knows of, from anywhere. Offer is given each that is committed.
	Membership func() membership.Membership
	Offer      func(*pb.Membership)
	Bus        *bus.Bus
	Metrics    *metrics.Recorder
}

// Registry is a running copy.
type Registry struct {
	Config
	machine *machine
	group   *raftgroup.Group
	lag     lag

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Open restores the copy from disk and starts it.
func Open(c Config) (*Registry, error) {
	m, err := newMachine(c)
	if err != nil {
		return nil, err
	}
	r := &Registry{Config: c, machine: m}
	queries, err := c.Bus.Subscribe(bus.Applied(c.Group.Node))
	if err != nil {
		return nil, err
	}
	c.Group.Tuning.TrailingEntries = keptEntries
	if r.group, err = raftgroup.Open(c.Group, r.machine); err != nil {
		return nil, errors.Join(err, queries.Close())
	}
	ctx, stop := context.WithCancel(context.Background())
	r.stop = stop
	r.workers.Go(func() { r.group.WhileLeader(ctx, r.serveChanges) })
	r.workers.Go(func() { r.serveApplied(ctx, queries) })
	r.workers.Go(func() { r.save(ctx) })
	return r, nil
}

// Recover makes a stopped copy the registry's only voter.
func Recover(c Config) error {
	c.Offer = func(*pb.Membership) {}
	m, err := newMachine(c)
	if err != nil {
		return err
	}
	return raftgroup.Recover(c.Group, m)
}

// Raft returns the copy's group.
func (r *Registry) Raft() *raftgroup.Group { return r.group }

// Applied returns the index of the last entry that this copy has applied.
func (r *Registry) Applied() uint64 {
	r.machine.mu.Lock()
	defer r.machine.mu.Unlock()
	return r.machine.index
}

// Close stops the copy.
func (r *Registry) Close() error {
	r.stop()
	r.workers.Wait()
	r.saveChanges()
	return r.group.Close()
}

// Catalog returns the newest catalog version that has reached this node.
func (r *Registry) Catalog() *catalogs.Parsed { return r.machine.current.Load() }

// CatalogVersions returns the versions that are kept, oldest first.
func (r *Registry) CatalogVersions() []*pb.CatalogVersion { return r.machine.history() }

// save takes a snapshot soon after each change. Raft replays its log only once there is a leader, so a node
// that starts without a quorum serves what its snapshot has. Saving takes at most a tenth of the time.
func (r *Registry) save(ctx context.Context) {
	for rest := saveEvery; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(rest):
		}
		began := time.Now()
		r.saveChanges()
		rest = max(saveEvery, 10*time.Since(began))
	}
}

func (r *Registry) saveChanges() {
	if !r.machine.unsaved.Load() {
		return
	}
	if err := r.group.Snapshot().Error(); err != nil {
		r.machine.unsaved.Store(true)
		r.Metrics.Report(metrics.RegistryFault, fmt.Errorf("taking a snapshot: %w", err))
	}
}
