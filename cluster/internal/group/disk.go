package group

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"scpnode/eventlog"
)

const (
	keptSnapshots = 2
	cachedEntries = 256 // spares the leader a read from bbolt for each follower
)

// disk is a replica's log and snapshots. It stops the node when it fails, since a replica that cannot write
// would otherwise keep winning elections, and one that reads wrong would pass the damage on.
type disk struct {
	*raftboltdb.BoltStore
	snapshots *raft.FileSnapshotStore
	path      string
	halt      func(error)

	writingSince atomic.Pointer[time.Time]
}

func openDisk(c Config, log hclog.Logger) (_ *disk, err error) {
	d := &disk{path: filepath.Join(c.Dir, "raft.db"), halt: c.Halt}
	if err := os.MkdirAll(c.Dir, 0o700); err != nil {
		return nil, err
	}
	if d.snapshots, err = raft.NewFileSnapshotStoreWithLogger(c.Dir, keptSnapshots, log); err != nil {
		return nil, err
	}
	d.BoltStore, err = raftboltdb.New(raftboltdb.Options{Path: d.path, BoltOptions: eventlog.BoltOptions(), MsgpackUseNewTimeFormat: true})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.path, err)
	}
	if err := errors.Join(eventlog.SyncDir(c.Dir), eventlog.SyncDir(filepath.Dir(c.Dir))); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// IsMonotonic makes Raft drop a follower's whole log when it installs a snapshot. Otherwise a conflicting
// tail can survive the snapshot, and the leader sends one snapshot after another.
func (*disk) IsMonotonic() bool { return true }

func (d *disk) StoreLogs(entries []*raft.Log) error {
	d.writingSince.Store(new(time.Now()))
	defer d.writingSince.Store(nil)
	return d.check(d.BoltStore.StoreLogs(entries))
}

func (d *disk) GetLog(index uint64, entry *raft.Log) error {
	err := d.BoltStore.GetLog(index, entry)
	switch {
	case errors.Is(err, raft.ErrLogNotFound):
		return err
	case err != nil:
		err = fmt.Errorf("entry %d is %w: %w", index, eventlog.ErrDamaged, err)
	case entry.Type == raft.LogCommand && len(entry.Data) > 0:
		if _, err = eventlog.Unseal(entry.Data); err != nil {
			err = fmt.Errorf("entry %d: %w", index, err)
		}
	}
	return d.check(err)
}

func (d *disk) check(err error) error {
	if err != nil {
		err = fmt.Errorf("%s: %w", d.path, err)
		d.halt(err)
	}
	return err
}
