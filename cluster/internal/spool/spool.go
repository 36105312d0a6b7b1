// Package spool takes the CDRs of calls that were answered without the Raft log to that log, exactly once each, by
// way of this node's disk. It owns the spool's file, and never delays a call's answer.
package spool

import (
	"context"
	"fmt"
	"time"

	"scpnode/cluster/internal/datadir"
	"scpnode/cluster/internal/lifecycle"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/wait"
	"scpnode/eventlog"
)

// MaxBytes bounds the file.
const MaxBytes = 1 << 30

const (
	// CDRs reach the disk in groups, after their calls have had their answers. A node that dies loses those of its
	// last writeEvery.
	writeEvery      = 50 * time.Millisecond
	recordsPerEntry = 1024
	// Each incarnation numbers its entries above those of any earlier one, so a spool that was rolled back repeats no
	// number. An incarnation rises by one for each millisecond, in which a spool takes far fewer entries than this.
	numbersPerIncarnation = 1 << 20
)

// Spool is safe for concurrent use.
type Spool struct {
	*Queue
	File    *eventlog.Spool
	life    *lifecycle.Scope
	dir     *datadir.Dir
	written chan struct{}
}

// Open opens a data directory's spool, and reports any CDRs that were lost with it. It writes to the disk at
// once, and to the log after Forward.
func Open(life *lifecycle.Scope, dir *datadir.Dir) (*Spool, error) {
	file, err := dir.Files.OpenSpool(MaxBytes)
	if err != nil {
		return nil, err
	}
	life.OnClose(file.Close)
	s := &Spool{Queue: NewQueue(dir.Metrics), File: file, life: life, dir: dir, written: make(chan struct{}, 1)}
	file.SkipTo(s.firstNumber())
	if err := s.checkForLoss(); err != nil {
		return nil, err
	}
	life.Go(s.write)
	return s, nil
}

func (s *Spool) firstNumber() uint64 { return s.dir.Incarnation() * numbersPerIncarnation }

func (s *Spool) checkForLoss() error {
	const lost = "with any CDRs that had yet to reach the log"
	last, err := s.File.Last()
	switch {
	case err != nil:
		return err
	case s.File.Damage != nil:
		s.metrics.Count(metrics.FileDamaged)
		s.metrics.Report(metrics.RecordLost, fmt.Errorf("set aside, %s: %w", lost, s.File.Damage))
	case last < s.dir.Watermarks.Spool():
		s.metrics.Report(metrics.RecordLost, fmt.Errorf("%s was missing or has been rolled back, %s", eventlog.SpoolFile, lost))
	}
	return s.saveWatermark()
}

func (s *Spool) saveWatermark() error {
	last, err := s.File.Last()
	if err != nil {
		return err
	}
	return s.dir.Watermarks.SetSpool(last)
}

// write moves queued CDRs to the disk until the context ends, and then once more.
func (s *Spool) write(ctx context.Context) {
	for ctx.Err() == nil {
		wait.Sleep(ctx, writeEvery)
		for len(s.records) > 0 {
			s.writeEntry()
			wait.Notify(s.written)
		}
	}
}

func (s *Spool) writeEntry() {
	entry := &pb.Spooled{Records: s.Take(recordsPerEntry)}
	payload, err := entry.MarshalVT()
	if err == nil {
		err = s.File.Append(payload)
	}
	if err != nil {
		s.metrics.Report(metrics.RecordLost, fmt.Errorf("spooling %d records: %w", len(entry.GetRecords()), err))
	} else if err := s.saveWatermark(); err != nil {
		s.metrics.Report(metrics.SpoolFault, err)
	}
}
