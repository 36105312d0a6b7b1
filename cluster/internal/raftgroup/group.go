// Package raftgroup wraps hashicorp/raft: its stores, its settings, changes of its members and
// its leader, and one port that all of a node's groups share.
package raftgroup

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// Tuning is what an operator may set.
type Tuning struct {
	// ElectionTimeout is the silence after which a follower stands for election.
	ElectionTimeout time.Duration
	// SnapshotEntries is the fewest entries between snapshots, and TrailingEntries how many stay after one.
	SnapshotEntries, TrailingEntries uint64
}

// Config describes this node's part in a group.
type Config struct {
	Name string
	Dir  string
	Node string
	// Server is the node's name in Raft: its ID, and after a # whatever tells its disks apart.
	Server string
	// InitialVoters bootstrap the group, if this replica has no state. Without them it waits for a leader to add it.
	InitialVoters []string
	Tuning        Tuning
	// Throttled makes snapshots and compactions pause now and then, so that commits do not wait for them.
	Throttled bool
	Port      *Port
	Log       *slog.Logger
	// Halt stops the node, when going on could make this replica differ from the others.
	Halt func(error)

	// Committed, if set, is called with the log's watermark after each commit.
	Committed func(Watermark)

	beforeWrite func() // lets a test hang the disk
}

// Group is a running member.
type Group struct {
	*raft.Raft
	config    Config
	disk      *disk
	layer     *layer
	transport *transport

	checkpoints checkpoints

	leadership leadership
	catchUpTo  map[string]uint64 // the index that each future voter must reach

	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Open restores the state machine from disk and joins the group.
func Open(c Config, machine raft.FSM) (*Group, error) {
	settings := c.settings()
	d, err := openDisk(c, settings.Logger)
	if err != nil {
		return nil, err
	}
	g := &Group{config: c, disk: d, layer: c.Port.layer(c.Name, c.Server), catchUpTo: map[string]uint64{}}
	g.transport = newTransport(g.layer, c.Dir, settings.Logger)
	if err := g.start(settings, &paced{FSM: machine, disk: d, checkpoints: &g.checkpoints}); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", c.Dir, err), g.transport.Close(), d.Close())
	}
	ctx, stop := context.WithCancel(context.Background())
	g.stop = stop
	d.throttled.Store(c.Throttled)
	g.workers.Go(g.transport.receive)
	g.workers.Go(func() { g.compact(ctx) })
	g.workers.Go(func() { g.watchProgress(ctx) })
	g.workers.Go(func() { g.watchLeader(ctx) })
	return g, nil
}

func (g *Group) start(settings *raft.Config, machine raft.FSM) error {
	logs, err := raft.NewLogCache(cachedEntries, g.disk)
	if err != nil {
		return err
	}
	// Every initial voter writes the same first entry, so it does not matter who starts first.
	if len(g.config.InitialVoters) > 0 {
		err = raft.BootstrapCluster(settings, logs, g.disk, g.disk.snapshots, g.transport, voting(g.config.InitialVoters...))
		if err != nil && !errors.Is(err, raft.ErrCantBootstrap) {
			return err
		}
	}
	g.Raft, err = raft.NewRaft(settings, machine, logs, &orderedVotes{StableStore: g.disk}, g.disk.snapshots, g.transport)
	g.transport.raft.Store(g.Raft)
	return err
}

// Recover makes a stopped replica its group's only voter, and commits every entry that it has. The machine
// must not be used afterwards.
func Recover(c Config, machine raft.FSM) error {
	settings := c.settings()
	d, err := openDisk(c, settings.Logger)
	if err != nil {
		return err
	}
	_, nowhere := raft.NewInmemTransport("")
	if err = raft.RecoverCluster(settings, machine, d, d, d.snapshots, nowhere, voting(c.Server)); err != nil {
		err = fmt.Errorf("%s: %w", c.Dir, err)
	}
	return errors.Join(err, d.Close())
}

func voting(servers ...string) (c raft.Configuration) {
	for _, server := range servers {
		c.Servers = append(c.Servers, raft.Server{ID: raft.ServerID(server), Address: raft.ServerAddress(server)})
	}
	return c
}

func (c Config) settings() *raft.Config {
	s := raft.DefaultConfig()
	s.LocalID = raft.ServerID(c.Server)
	s.Logger = newRaftLog(c.Log.With("part", "raft"))
	s.HeartbeatTimeout = c.Tuning.ElectionTimeout
	s.ElectionTimeout = c.Tuning.ElectionTimeout
	s.LeaderLeaseTimeout = c.Tuning.ElectionTimeout
	s.SnapshotThreshold = math.MaxUint64 // Group.compact decides
	s.TrailingLogs = c.Tuning.TrailingEntries
	s.BatchApplyCh = true
	s.ShutdownOnRemove = false
	return s
}

// Close stops this replica.
func (g *Group) Close() error {
	g.stop()
	g.disk.throttled.Store(false)
	stopping := g.Shutdown()
	errTransport := g.transport.Close() // which ends the requests that Raft would wait for
	errRaft := stopping.Error()
	g.workers.Wait()
	return errors.Join(errTransport, errRaft, g.disk.Close())
}
