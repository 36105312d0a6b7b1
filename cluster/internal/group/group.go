// Package group is the thin adapter round hashicorp/raft: its stores, its settings, and one port that all
// of a node's groups share.
package group

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"scpnode/eventlog"
)

const (
	keptSnapshots = 2
	cachedEntries = 256 // spares the leader a read from bbolt for each follower
	rpcTimeout    = 5 * time.Second
)

// Member is a node that holds a copy of the log.
type Member struct {
	Node    string
	Address string
}

// Tuning is what an operator may set.
type Tuning struct {
	// ElectionTimeout is the silence after which a follower stands for election.
	ElectionTimeout time.Duration
	// SnapshotEntries is how many entries pass between snapshots, and TrailingEntries how many stay after one.
	SnapshotEntries, TrailingEntries uint64
}

// Config describes this node's part in a group.
type Config struct {
	Name    string
	Dir     string
	Node    string
	Members []Member // used only to found the group; after that its log knows best
	Tuning  Tuning
	Port    *Port
	Log     *slog.Logger
}

// Group is a running member.
type Group struct {
	*raft.Raft
	log       *slog.Logger
	store     *raftboltdb.BoltStore
	transport *raft.NetworkTransport
}

// Open restores the state machine from disk and joins the group.
func Open(c Config, machine raft.FSM) (_ *Group, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("%s: %w", c.Dir, err)
		}
	}()
	if err := os.MkdirAll(c.Dir, 0o700); err != nil {
		return nil, err
	}
	log := newRaftLog(c.Log.With("part", "raft"))
	snapshots, err := raft.NewFileSnapshotStoreWithLogger(c.Dir, keptSnapshots, log)
	if err != nil {
		return nil, err
	}
	store, err := raftboltdb.New(raftboltdb.Options{
		Path: filepath.Join(c.Dir, "raft.db"), BoltOptions: eventlog.BoltOptions(), MsgpackUseNewTimeFormat: true,
	})
	if err != nil {
		return nil, err
	}
	g := &Group{log: c.Log, store: store, transport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: c.Port.layer(c.Name), MaxPool: 3, Timeout: rpcTimeout, Logger: log, MsgpackUseNewTimeFormat: true,
	})}
	settings := c.settings()
	settings.Logger = log
	if err := g.start(c, settings, machine, snapshots); err != nil {
		return nil, errors.Join(err, g.transport.Close(), store.Close())
	}
	return g, nil
}

func (g *Group) start(c Config, settings *raft.Config, machine raft.FSM, snapshots raft.SnapshotStore) error {
	if err := errors.Join(eventlog.SyncDir(c.Dir), eventlog.SyncDir(filepath.Dir(c.Dir))); err != nil {
		return err
	}
	logs, err := raft.NewLogCache(cachedEntries, gapless{g.store})
	if err != nil {
		return err
	}
	// Every founder writes the same first entry, so it does not matter who starts first.
	var founders raft.Configuration
	for _, m := range c.Members {
		founders.Servers = append(founders.Servers, raft.Server{ID: raft.ServerID(m.Node), Address: raft.ServerAddress(m.Address)})
	}
	err = raft.BootstrapCluster(settings, logs, g.store, snapshots, g.transport, founders)
	if err != nil && !errors.Is(err, raft.ErrCantBootstrap) {
		return err
	}
	g.Raft, err = raft.NewRaft(settings, machine, logs, g.store, snapshots, g.transport)
	return err
}

func (c Config) settings() *raft.Config {
	s := raft.DefaultConfig()
	s.LocalID = raft.ServerID(c.Node)
	s.HeartbeatTimeout = c.Tuning.ElectionTimeout
	s.ElectionTimeout = c.Tuning.ElectionTimeout
	s.LeaderLeaseTimeout = c.Tuning.ElectionTimeout
	s.SnapshotThreshold = c.Tuning.SnapshotEntries
	s.TrailingLogs = c.Tuning.TrailingEntries
	s.SnapshotInterval = time.Second // how often the threshold is looked at
	s.BatchApplyCh = true
	return s
}

// Close leaves the group's work to the others.
func (g *Group) Close() error {
	return errors.Join(g.Shutdown().Error(), g.transport.Close(), g.store.Close())
}

// gapless makes Raft drop a follower's whole log when it installs a snapshot. Otherwise a conflicting
// tail can survive the snapshot, and the leader sends one snapshot after another.
type gapless struct{ raft.LogStore }

func (gapless) IsMonotonic() bool { return true }
