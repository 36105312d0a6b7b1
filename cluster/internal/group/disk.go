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

// ErrRestart is a cause of a halt that opening the replica again will mend.
var ErrRestart = errors.New("the node must start again")

// disk is a replica's log and snapshots. It stops the node when it fails, since a replica that cannot write
// would otherwise keep winning elections, and one that reads wrong would pass the damage on.
type disk struct {
	*raftboltdb.BoltStore
	snapshots   *raft.FileSnapshotStore
	path        string
	halt        func(error)
	beforeWrite func()

	writingSince atomic.Pointer[time.Time]
}

func openDisk(c Config, log hclog.Logger) (_ *disk, err error) {
	d := &disk{path: filepath.Join(c.Dir, "raft.db"), halt: c.Halt, beforeWrite: c.beforeWrite}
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
	if d.beforeWrite != nil {
		d.beforeWrite()
	}
	return d.check(d.BoltStore.StoreLogs(entries))
}

// DeleteRange catches the one case that IsMonotonic does not mend. If the dropped tail went past the snapshot,
// Raft still believes that it has it, until it is opened again. A leader has too few entries in flight to
// leave such a tail, so this is only a net.
func (d *disk) DeleteRange(first, last uint64) error {
	if err := d.check(d.BoltStore.DeleteRange(first, last)); err != nil {
		return err
	}
	if left, err := d.LastIndex(); err != nil || left > 0 {
		return err
	}
	if saved, err := d.snapshots.List(); err == nil && len(saved) > 0 && first <= saved[0].Index && saved[0].Index < last {
		d.halt(fmt.Errorf("a snapshot has replaced a longer log: %w", ErrRestart))
	}
	return nil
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
