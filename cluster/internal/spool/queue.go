package spool

import (
	"fmt"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

const maxQueued = 65536

// Queue holds the CDRs that wait for the disk. Any goroutine may add to it, and one may take from it.
type Queue struct {
	records chan []byte
	metrics *metrics.Recorder
}

// NewQueue returns an empty queue.
func NewQueue(recorder *metrics.Recorder) *Queue {
	return &Queue{records: make(chan []byte, maxQueued), metrics: recorder}
}

// Add never blocks. If the queue is full, it reports the CDR as lost.
func (q *Queue) Add(cdr *pb.CDR) {
	select {
	case q.records <- pb.Append(nil, cdr):
	default:
		q.metrics.Report(metrics.RecordLost, fmt.Errorf("%d records wait for the disk", maxQueued))
	}
}

// Take removes up to limit encoded CDRs, oldest first.
func (q *Queue) Take(limit int) (records [][]byte) {
	for range min(len(q.records), limit) {
		records = append(records, <-q.records)
	}
	return records
}

// FallsBehind reports whether the queue is half full.
func (q *Queue) FallsBehind() bool { return len(q.records) >= maxQueued/2 }
