package raftgroup

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// entryCost is what replaying an entry costs beside its data, in bytes of a snapshot.
	entryCost    = 4 << 10
	compactEvery = time.Second
	// bytesPerEntry turns the count of entries between snapshots into a size: 16 MiB for 8192. Under load
	// an entry holds hundreds of calls, and the count alone would leave minutes of log to replay.
	bytesPerEntry = 2 << 10

	// A snapshot works for one turn, rests for two, and syncs as it goes, so that no commit waits long for a
	// CPU core or for the disk.
	snapshotTurn = time.Millisecond
	syncBytes    = 1 << 20
	// The log is deleted in steps for the same reason.
	deleteStep  = 64
	deletePause = 5 * time.Millisecond
)

// compact takes a snapshot whenever one is due.
func (g *Group) compact(ctx context.Context) {
	// The replicas drift apart, so that a quorum is rarely busy at once.
	scattered := func() uint64 { return g.config.Tuning.SnapshotEntries + rand.N(g.config.Tuning.SnapshotEntries/4+1) }
	for entries := scattered(); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(compactEvery):
		}
		if g.snapshotDue(entries) && g.Snapshot().Error() == nil { // Raft logs an error
			entries = scattered()
		}
	}
}

// snapshotDue reports whether so many entries, or their worth in bytes, have passed since the last snapshot, and
// outweigh it. Snapshots then cost a call no more when the state is large.
func (g *Group) snapshotDue(entries uint64) bool {
	saved, err := g.disk.snapshots.List()
	last := &raft.SnapshotMeta{}
	if len(saved) > 0 {
		last = saved[0]
	}
	passed := max(g.AppliedIndex(), last.Index) - last.Index
	logged := g.disk.logged.Load()
	enough := passed >= entries || passed > 0 && logged/bytesPerEntry >= entries
	return err == nil && enough && passed*entryCost+logged >= uint64(last.Size)
}

var errOvertaken = errors.New("the leader has sent a later snapshot meanwhile")

// paced is the state machine of a running group.
type paced struct {
	raft.FSM
	disk        *disk
	restores    atomic.Uint64
	checkpoints *checkpoints
}

func (m *paced) Apply(entry *raft.Log) any {
	result := m.FSM.Apply(entry)
	if state, ok := m.FSM.(Digester); ok {
		m.checkpoints.add(entry.Index, state.Digest())
	}
	return result
}

func (m *paced) Restore(from io.ReadCloser) error {
	m.restores.Add(1)
	m.checkpoints.clear()
	return m.FSM.Restore(from)
}

func (m *paced) Snapshot() (raft.FSMSnapshot, error) {
	m.disk.logged.Store(0)
	state, err := m.FSM.Snapshot()
	return pacedSnapshot{state, m, m.restores.Load()}, err
}

type pacedSnapshot struct {
	raft.FSMSnapshot
	of       *paced
	restores uint64
}

func (s pacedSnapshot) Persist(sink raft.SnapshotSink) error {
	// Raft's sink syncs only at the end, and does not expose its file.
	file, err := os.OpenFile(filepath.Join(s.of.disk.snapshots.dir, sink.ID()+unfinished, stateFile), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	err = s.FSMSnapshot.Persist(&pacedSink{SnapshotSink: sink, disk: s.of.disk, file: file, woke: time.Now()})
	if s.of.restores.Load() != s.restores {
		err = errOvertaken // Raft would take this one for its latest
	}
	return errors.Join(err, file.Close())
}

type pacedSink struct {
	raft.SnapshotSink
	disk     *disk
	file     *os.File
	woke     time.Time
	unsynced int
}

func (s *pacedSink) Write(p []byte) (int, error) {
	n, err := s.SnapshotSink.Write(p)
	s.unsynced += n
	if err == nil && s.unsynced >= syncBytes {
		s.unsynced, err = 0, s.file.Sync()
	}
	if time.Since(s.woke) >= snapshotTurn {
		s.disk.throttle(2 * snapshotTurn)
		s.woke = time.Now()
	}
	return n, err
}
