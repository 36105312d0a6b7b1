package shard

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services"
)

// machine is the engine's state as a raft.FSM.
type machine struct {
	kinds     services.Kinds
	shard     int
	history   *history
	metrics   *metrics.Recorder
	halt      func(error)
	level     *feature.Cluster
	proposals proposals
	room      []byte  // in which Apply unpacks
	barrier   barrier // the latest that Apply has seen
	// catalogsChanged is signalled when the state has adopted or retired a catalog version.
	catalogsChanged chan struct{}

	mu        sync.RWMutex
	state     *engine.State
	appliedAt time.Time
	batchTime int64
	restores  uint64
	gapAt     uint64 // the entry at which a gap began, until a batch follows on again
	failed    error  // once set, the state may be half evolved, and nothing more is applied or saved
}

func newMachine(h *history, c Config) *machine {
	return &machine{
		shard: c.Shard, history: h, metrics: c.Metrics, halt: c.Group.Halt, level: c.Level,
		kinds: c.Kinds, state: engine.NewState(c.Kinds), appliedAt: time.Now(), catalogsChanged: make(chan struct{}, 1),
	}
}

// Apply returns nil, or the error that kept the entry from taking effect.
func (m *machine) Apply(entry *raft.Log) any {
	if len(entry.Data) == 0 { // a new leader's barrier
		m.barrier = barrier{entry.Index, entry.Term}
		return m.failure()
	}
	var batch pb.PackedBatch
	var err error
	draft := m.proposals.take(entry.Data)
	if draft != nil {
		batch = draft.Batch()
	} else {
		batch, err = skimBatch(&m.room, entry.Data)
	}

	m.mu.Lock()
	if err == nil {
		err = m.evolve(batch, draft, entry)
	}
	switch {
	case err == nil:
		m.appliedAt, m.batchTime = time.Now(), batch.Head.GetWallTime()
	case errors.Is(err, engine.ErrFenced):
		m.metrics.Count(metrics.BatchFenced)
	default:
		m.fail(fmt.Errorf("log entry %d: %w", entry.Index, err))
	}
	m.mu.Unlock()

	if err == nil {
		m.history.add(ArchiveEntry(batch.Head, entry.Data))
	}
	return err
}

// evolve applies a batch, by way of its draft if this node decided it.
func (m *machine) evolve(batch pb.PackedBatch, draft *engine.Draft, entry *raft.Log) (err error) {
	at := batch.Head.GetPosition()
	if m.failed != nil {
		return m.failed
	}
	if err := m.level.Learn(at.GetFeatureLevel()); err != nil {
		return err
	}
	if m.gapAt == 0 && m.barrier.isGap(m.state.Position(), at, entry.Term) {
		m.gapAt = entry.Index
		m.metrics.Report(metrics.ReplicaDiverged, fmt.Errorf("shard %d is at batch %d, and its log goes on with batch %d",
			m.shard, m.state.Position().GetSequence(), at.GetSequence()))
	}
	catalogChanges := m.state.CatalogChanges()
	if draft != nil {
		err = m.state.Absorb(batch.Head, draft.State)
	} else {
		err = m.state.Apply(batch)
	}
	if err == nil {
		m.gapAt = 0
	}
	if m.state.CatalogChanges() != catalogChanges {
		m.noteCatalogs()
	}
	return err
}

func (m *machine) noteCatalogs() {
	select {
	case m.catalogsChanged <- struct{}{}:
	default:
	}
}

// Digest implements raftgroup.Digester.
func (m *machine) Digest() uint64 {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.Digest()
}

// Snapshot refuses to save a state that has stopped at a gap, since Raft would take it to be up to date.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	m.mu.RLock()
	gapAt := m.gapAt
	m.mu.RUnlock()
	if gapAt != 0 {
		return nil, fmt.Errorf("shard %d has been unable to follow its log since entry %d", m.shard, gapAt)
	}
	state, err := m.copy()
	return snapshot{state, m.history}, err
}

func (m *machine) Restore(from io.ReadCloser) error {
	state, err := engine.Restore(m.kinds, eventlog.ReadStream(from))
	if err != nil {
		return err
	}
	if err := m.level.Learn(state.Position().GetFeatureLevel()); err != nil {
		m.halt(err)
		return err
	}
	m.history.expect(state.Position().GetSequence())
	m.mu.Lock()
	defer m.mu.Unlock()
	m.state, m.appliedAt = state, time.Now()
	m.restores++
	m.gapAt = 0
	m.noteCatalogs()
	return nil
}

func (m *machine) fail(err error) {
	if m.failed == nil {
		m.failed = err
		m.halt(err)
	}
}

func (m *machine) failure() error {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.failed
}

func (m *machine) copy() (*engine.State, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.state.Clone(), m.failed
}

type snapshot struct {
	state   *engine.State
	history *history
}

// Persist waits for the archive first, because Raft compacts the log as soon as it returns.
func (s snapshot) Persist(sink raft.SnapshotSink) error {
	if err := s.history.flush(); err != nil {
		return err
	}
	return eventlog.WriteStream(sink, s.state.Snapshot())
}

func (snapshot) Release() {}
