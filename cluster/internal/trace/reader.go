// Package trace finds calls in a shard's archive, and gathers what happened to one.
//
// There is no index, which would cost every call something on every replica. Times and serial numbers rise along
// the log, so it can be bisected by either, and the rest is skimmed without being decoded.
package trace

import (
	"context"
	"errors"
	"fmt"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
	"scpnode/services"
)

// Replica is the copy of a shard that is read.
type Replica interface {
	// Flush puts in the archive every batch that has been applied.
	Flush() error
	// View gives a function the committed state. No batch is applied meanwhile.
	View(func(*engine.State))
}

// Reader answers questions about one replica.
type Reader struct {
	Archive *eventlog.Archive
	Replica Replica
	Kinds   services.Kinds
	// SearchBytes is how much of the log one search reads for calls, and twice that for their records.
	SearchBytes int
}

// Answer returns what it has found by the time that its context ends. A panic, as in a kind's Narrate, fails only the query.
func (r Reader) Answer(ctx context.Context, q *pb.CallQuery) (a *pb.CallAnswer, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	a = &pb.CallAnswer{}
	switch s := q.GetSearch(); {
	case s.GetLive():
		a.Hits = r.searchLive(s)
	case s != nil:
		a.Hits, err = r.search(ctx, s)
	default:
		a.Trace, err = r.trace(ctx, q.GetTrace())
	}
	return a, err
}

// walk skims batches until visit returns false. The first error that a batch's methods meet ends it too.
func (r Reader) walk(from uint64, d eventlog.Direction, visit func(*batch) bool) error {
	var b batch
	err := r.Archive.Walk(from, d, func(sequence uint64, payload []byte) bool {
		b.reset(sequence, payload)
		return b.err == nil && visit(&b) && b.err == nil
	})
	if b.err != nil {
		err = errors.Join(err, fmt.Errorf("batch %d: %w", b.sequence, b.err))
	}
	return err
}

// lastBy returns a sequence number after which every batch is later than a wall time.
func (r Reader) lastBy(wall int64) (uint64, error) {
	low, high := uint64(0), r.Archive.Last()
	for low < high {
		middle, later := high-(high-low)/2, true
		if err := r.walk(middle, eventlog.Forward, func(b *batch) bool { later = b.wall > wall; return false }); err != nil {
			return 0, err
		}
		if later {
			high = middle - 1
		} else {
			low = middle
		}
	}
	return low, nil
}
