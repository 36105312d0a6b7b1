package shard

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"scpnode/eventlog"
)

const (
	// Batches go to the archive in groups, to keep its syncs from competing with the log's. Until then
	// Raft's log has them.
	archiveEvery = time.Second
	archiveBytes = 1 << 20
	// maxUnarchivedBytes is where a slow archive starts to hold up the log.
	maxUnarchivedBytes = 64 << 20
)

// history writes committed batches to the archive, off the commit path.
type history struct {
	archive *eventlog.Archive
	halt    func(error)
	// due is the last batch that the archive should have by now. Any that it lacks up to there is a gap.
	due atomic.Uint64
	// exported is the last batch that an export is known to have read.
	exported atomic.Uint64

	mu      sync.Mutex
	pending []eventlog.Entry
	bytes   int

	writing sync.Mutex
	failed  error

	full, closing chan struct{}
	writer        sync.WaitGroup
}

func openHistory(dir string, halt func(error), replaceable func(damage error) bool) (*history, error) {
	archive, err := eventlog.OpenArchive(dir, replaceable)
	if err != nil {
		return nil, err
	}
	h := &history{archive: archive, halt: halt, full: make(chan struct{}, 1), closing: make(chan struct{})}
	h.exported.Store(archive.Exported())
	h.writer.Go(h.write)
	return h, nil
}

func (h *history) add(entry eventlog.Entry) {
	h.mu.Lock()
	h.pending = append(h.pending, entry)
	h.bytes += len(entry.Record)
	bytes := h.bytes
	h.mu.Unlock()

	switch {
	case bytes > maxUnarchivedBytes:
		_ = h.flush() // a failure has already halted the node
	case bytes > archiveBytes:
		select {
		case h.full <- struct{}{}:
		default:
		}
	}
}

// expect notes that batches up to a sequence number exist, though they may never have passed through here.
func (h *history) expect(sequence uint64) { raise(&h.due, sequence) }

func raise(counter *atomic.Uint64, to uint64) {
	for old := counter.Load(); old < to && !counter.CompareAndSwap(old, to); {
		old = counter.Load()
	}
}

// startGeneration gives up on the batches that this archive lacks, since no other replica is left to ask.
// It also forgets any export of batches that are lost.
func (h *history) startGeneration() error {
	if err := h.flush(); err != nil {
		return err
	}
	h.exported.Store(min(h.exported.Load(), h.due.Load()))
	if !h.hasGap() {
		return nil
	}
	return h.archive.Forgo(h.due.Load())
}

func (h *history) saveExported() error { return h.archive.SetExported(h.exported.Load()) }

func (h *history) hasGap() bool {
	due := h.due.Load()
	_, complete := h.archive.Extent()
	return complete < due
}

func (h *history) write() {
	ticker := time.NewTicker(archiveEvery)
	defer ticker.Stop()
	for h.flush() == nil {
		select {
		case <-ticker.C:
		case <-h.full:
		case <-h.closing:
			return
		}
	}
}

// flush returns once all that was added before is on disk.
func (h *history) flush() error {
	h.writing.Lock()
	defer h.writing.Unlock()
	h.mu.Lock()
	entries := h.pending
	h.pending, h.bytes = nil, 0
	h.mu.Unlock()

	if h.failed != nil || len(entries) == 0 {
		return h.failed
	}
	if err := h.archive.Append(entries); err != nil {
		h.failed = fmt.Errorf("writing the archive: %w", err)
		h.halt(h.failed)
		return h.failed
	}
	h.expect(entries[len(entries)-1].Sequence)
	return nil
}

func (h *history) close() error {
	close(h.closing)
	h.writer.Wait()
	return errors.Join(h.flush(), h.saveExported(), h.archive.Close())
}
