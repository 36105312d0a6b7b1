package raftgroup

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"scpnode/eventlog"
)

const cachedEntries = 256 // spares the leader a read from bbolt for each follower

// ErrRestart is a cause of a halt that opening the replica again will mend.
var ErrRestart = errors.New("the node must start again")

// disk is a replica's log and snapshots. It stops the node when it fails, since a replica that cannot write
// would otherwise keep winning elections, and one that reads wrong would pass the damage on.
type disk struct {
	*store
	snapshots   snapshots
	beforeWrite func()

	writingSince atomic.Pointer[time.Time]
	logged       atomic.Uint64 // bytes since the last snapshot that it took
	throttled    atomic.Bool   // until the group stops
}

// openDisk reads all that Raft will start from, since Raft would panic at a damaged entry, and fall back on
// an older snapshot whose entries it no longer has.
func openDisk(c Config, log hclog.Logger) (_ *disk, err error) {
	d := &disk{snapshots: snapshots{dir: filepath.Join(c.Dir, snapshotsDir), halt: c.Halt}, beforeWrite: c.beforeWrite}
	// The log is made first, so it is lost and not new if the snapshots' folder is there without it.
	if _, err := os.Stat(d.snapshots.dir); err != nil {
		if err := os.MkdirAll(c.Dir, 0o700); err != nil {
			return nil, err
		}
		if err := eventlog.CreateBolt(filepath.Join(c.Dir, logFile), entriesBucket, valuesBucket); err != nil {
			return nil, err
		}
	}
	saved, err := Snapshots(c.Dir)
	if err == nil && len(saved) > 0 {
		err = saved[len(saved)-1].checkMeta()
	}
	if err == nil {
		d.store, err = openStore(c.Dir, false)
	}
	if err != nil {
		return nil, err
	}
	err = d.scan(saved, func(index uint64, data []byte) {
		if len(saved) == 0 || index > saved[len(saved)-1].index {
			d.logged.Add(uint64(len(data)))
		}
	})
	if err == nil && c.Committed != nil {
		err = d.reportCommits(c.Committed)
	}
	if err == nil {
		d.snapshots.FileSnapshotStore, err = raft.NewFileSnapshotStoreWithLogger(c.Dir, keptSnapshots, log)
	}
	if err == nil {
		err = d.snapshots.removeUnfinished()
	}
	if err == nil {
		err = errors.Join(eventlog.SyncDir(c.Dir), eventlog.SyncDir(filepath.Dir(c.Dir)))
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	d.fail = c.Halt
	return d, nil
}

func (d *disk) throttle(pause time.Duration) {
	if d.throttled.Load() {
		time.Sleep(pause)
	}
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
	for _, entry := range entries {
		d.logged.Add(uint64(len(entry.Data)))
	}
	return d.store.StoreLogs(entries)
}

// DeleteRange catches the one case that IsMonotonic does not mend. If the dropped tail went past the snapshot,
// Raft still believes that it has it, until it is opened again. A leader has too few entries in flight to
// leave such a tail, so this is only a precaution.
func (d *disk) DeleteRange(first, last uint64) error {
	end, err := d.LastIndex()
	// Only a compaction, which leaves the end of the log, may be cut short by a crash.
	for ; err == nil && d.throttled.Load() && last < end && first+deleteStep < last; first += deleteStep {
		err = d.store.DeleteRange(first, first+deleteStep-1)
		d.throttle(deletePause)
	}
	if err == nil {
		err = d.store.DeleteRange(first, last)
	}
	if err != nil {
		return err
	}
	if left, err := d.LastIndex(); err != nil || left > 0 {
		return err
	}
	saved, err := d.snapshots.List()
	if err != nil || len(saved) == 0 {
		return err
	}
	// An empty log cannot show by a gap that its snapshot has gone missing.
	if err := d.SetUint64([]byte(snapshotKey), saved[0].Index); err != nil {
		return err
	}
	if first <= saved[0].Index && saved[0].Index < last {
		d.fail(fmt.Errorf("a snapshot has replaced a longer log: %w", ErrRestart))
	}
	return nil
}
