package group

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"
)

const (
	// entryCost is what replaying an entry costs beside its data, in bytes of a snapshot.
	entryCost    = 4 << 10
	compactEvery = time.Second

	// A snapshot works for one turn in three, and syncs as it goes, so that no commit waits long for a core or
	// for the disk.
	snapshotTurn = time.Millisecond
	syncBytes    = 1 << 20
	// The log is deleted in steps for the same reason.
	deleteStep  = 64
	deletePause = 5 * time.Millisecond
)

// compact takes a snapshot once enough entries have passed, and they outweigh the last one. Snapshots then
// cost a call no more when the state is large.
func (g *Group) compact(ctx context.Context) {
	var last raft.SnapshotMeta
	// The replicas drift apart, so that a quorum is rarely busy at once.
	later := func() uint64 { return g.config.Tuning.SnapshotEntries + rand.N(g.config.Tuning.SnapshotEntries/4+1) }
	for wanted := later(); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(compactEvery):
		}
		due := func() bool {
			entries := max(g.AppliedIndex(), last.Index) - last.Index
			return entries >= wanted && entries*entryCost+g.disk.logged.Load() >= uint64(last.Size)
		}
		if !due() {
			continue
		}
		if saved, err := g.disk.snapshots.List(); err == nil && len(saved) > 0 {
			last = *saved[0] // which a leader may have sent, or an operator asked for
		}
		if due() && g.Snapshot().Error() == nil { // Raft logs an error
			wanted = later()
			g.disk.logged.Store(0)
		}
	}
}

// paced is the state machine of a running group. It hurries once the group is stopping.
type paced struct {
	raft.FSM
	running context.Context
	dir     string // of snapshots
}

func (m paced) Snapshot() (raft.FSMSnapshot, error) {
	state, err := m.FSM.Snapshot()
	return pacedSnapshot{state, m}, err
}

type pacedSnapshot struct {
	raft.FSMSnapshot
	of paced
}

func (s pacedSnapshot) Persist(sink raft.SnapshotSink) error {
	// Raft's sink syncs only at the end, and does not lend its file.
	file, err := os.OpenFile(filepath.Join(s.of.dir, sink.ID()+".tmp", stateFile), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(s.FSMSnapshot.Persist(&pacedSink{SnapshotSink: sink, running: s.of.running, file: file, woke: time.Now()}), file.Close())
}

type pacedSink struct {
	raft.SnapshotSink
	running  context.Context
	file     *os.File
	woke     time.Time
	unsynced int
}

func (s *pacedSink) Write(p []byte) (int, error) {
	n, err := s.SnapshotSink.Write(p)
	if s.unsynced += n; err == nil && s.unsynced >= syncBytes {
		s.unsynced, err = 0, s.file.Sync()
	}
	if time.Since(s.woke) >= snapshotTurn && s.running.Err() == nil {
		time.Sleep(2 * snapshotTurn)
		s.woke = time.Now()
	}
	return n, err
}
