package shard

import (
	"context"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
)

const (
	// Expiring counts the minutes for which CDRs that no export has read were in the last tenth of their retention.
	Expiring metrics.Incident = "cdrs_expiring_unexported"
	// Unexported counts the archive files that retention deleted with such CDRs in them.
	Unexported metrics.Incident = "cdrs_expired_unexported"

	warnEvery = time.Minute
)

func exportedSubject(shard int, node string) bus.Subject {
	return bus.Subject(fmt.Sprintf("exported.%d.%s", shard, node))
}

// NoteExport tells a replica that an export has read up to a batch. If it does not hear, it will ask the others.
func NoteExport(b *bus.Bus, shard int, node string, sequence uint64) {
	b.Publish(exportedSubject(shard, node), "", &pb.Exported{Sequence: sequence})
}

// expire deletes the files that are past their retention, and first raises the alarm for CDRs that go unread.
func (r *Replica) expire(ctx context.Context, now time.Time) error {
	for ctx.Err() == nil {
		last, err := r.history.archive.Overdue(now.Add(-r.Retention))
		if last == 0 {
			return err
		}
		if unread := r.firstUnread(ctx, last); unread != 0 {
			cause := fmt.Errorf("retention is deleting batches %d to %d of shard %d, with CDRs that no export has read", unread, last, r.Shard)
			r.Metrics.Report(Unexported, cause)
		}
		if err := r.history.archive.Expire(last); err != nil {
			return err
		}
		r.Group.Log.Info("deleted an archive file past its retention", "up_to_batch", last)
	}
	return nil
}

// warn raises the alarm while there is still time to export.
func (r *Replica) warn(ctx context.Context, now time.Time) error {
	last, err := r.history.archive.Aged(now.Add(r.Retention/10 - r.Retention))
	if last == 0 {
		return err
	}
	if unread := r.firstUnread(ctx, last); unread != 0 {
		r.Metrics.Report(Expiring, fmt.Errorf("retention will delete batches %d to %d of shard %d within %v, and no export has read their CDRs",
			unread, last, r.Shard, r.Retention/10))
	}
	return nil
}

// firstUnread returns the first batch, up to last, that may have a CDR which no export has read. It is zero for none.
func (r *Replica) firstUnread(ctx context.Context, last uint64) uint64 {
	if r.history.exported.Load() < last {
		r.askExported(ctx)
	}
	unread, err := r.firstCDR(r.history.exported.Load()+1, last)
	if err != nil {
		r.Metrics.Report(metrics.ArchiveFault, err) // and a file that cannot be read must still go
	}
	return unread
}

func (r *Replica) askExported(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, pageTimeout)
	defer cancel()
	for _, peer := range r.Holders() {
		var theirs pb.Exported
		if r.Bus.Request(ctx, exportedSubject(r.Shard, peer), &pb.Exported{}, &theirs) == nil {
			raise(&r.history.exported, theirs.GetSequence())
		}
	}
}

// firstCDR returns the first batch of a range that has one, or that may have and cannot be read. It is zero for none.
func (r *Replica) firstCDR(from, last uint64) (uint64, error) {
	archive := r.history.archive
	for from = archive.Next(from); from != 0 && from <= last; from = archive.Next(from) {
		entries, err := archive.Read(from, pageBytes)
		if err != nil {
			return from, err
		}
		for _, entry := range entries[:min(uint64(len(entries)), last-from+1)] {
			batch, err := DecodeBatch(entry.Record)
			if err != nil || slices.ContainsFunc(batch.GetEvents(), func(e *pb.Event) bool { return e.GetCallRecorded() != nil }) {
				return entry.Sequence, err
			}
		}
		from += uint64(len(entries))
	}
	return 0, nil
}
