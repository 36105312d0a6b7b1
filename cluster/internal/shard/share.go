package shard

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/time/rate"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/eventlog"
)

const (
	pageBytes     = 256 << 10
	pageTimeout   = 2 * time.Second
	maintainEvery = time.Second
)

// ReadHistory asks a replica for the batches from a sequence number on.
func ReadHistory(ctx context.Context, b *bus.Bus, shard int, node string, from uint64) (*pb.HistoryPage, error) {
	ctx, cancel := context.WithTimeout(ctx, pageTimeout)
	defer cancel()
	page := &pb.HistoryPage{}
	return page, b.Request(ctx, bus.History(shard, node), &pb.HistoryRequest{From: from}, page)
}

func (r *Replica) serveHistory(ctx context.Context, requests *bus.Inbox) {
	defer requests.Close()
	for {
		select {
		case <-ctx.Done():
			return
		case m := <-requests.C:
			r.answer(requests, m)
		}
	}
}

func (r *Replica) answer(requests *bus.Inbox, m *nats.Msg) {
	if requests.Subject(m) == bus.History(r.Shard, r.Group.Node) {
		if request := new(pb.HistoryRequest); requests.Decode(m, request) {
			requests.Answer(m, r.page(request.GetFrom()))
		}
		return
	}
	exported := &pb.Exported{}
	if !requests.Decode(m, exported) {
		return
	}
	raise(&r.history.exported, exported.GetSequence())
	if m.Reply != "" {
		requests.Answer(m, &pb.Exported{Sequence: r.history.exported.Load()})
	}
}

// page answers with no records if it cannot read them, and the asker turns to another replica.
func (r *Replica) page(from uint64) *pb.HistoryPage {
	var entries []eventlog.Entry
	var err error
	if from > r.history.due.Load() {
		err = r.history.flush()
	}
	page := &pb.HistoryPage{Floor: r.history.archive.Gone(from), Applied: r.history.due.Load()}
	if err == nil {
		entries, err = r.history.archive.Read(from, pageBytes)
	}
	if err != nil {
		r.Metrics.Report(metrics.ArchiveFault, err)
	}
	for _, entry := range entries {
		page.Records = append(page.Records, entry.Record)
	}
	return page
}

// maintainHistory applies the retention, and fetches the batches that this replica skipped by a snapshot, or
// lost with a damaged file.
func (r *Replica) maintainHistory(ctx context.Context) {
	ticker := time.NewTicker(maintainEvery)
	defer ticker.Stop()
	warnings := rate.Sometimes{Interval: warnEvery}
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			err := errors.Join(r.history.saveExported(), r.expire(ctx, now), r.forgoIfAlone())
			warnings.Do(func() { err = errors.Join(err, r.warn(ctx, now)) })
			if err != nil {
				r.Metrics.Report(metrics.ArchiveFault, err)
			}
			for _, peer := range r.Holders() {
				if peer == r.Group.Node {
					continue
				}
				if err := r.fillGap(ctx, peer); err != nil {
					r.Metrics.Report(metrics.ArchiveFault, err)
				}
			}
		}
	}
}

// forgoIfAlone lets exports go on past a file that is gone, when there is no other copy to wait for.
func (r *Replica) forgoIfAlone() error {
	due := r.history.due.Load()
	_, complete := r.history.archive.Extent()
	if complete >= due || !r.alone() {
		return nil
	}
	return errors.Join(fmt.Errorf("the only archive of shard %d lacks batch %d", r.Shard, complete+1), r.history.archive.Forgo(due))
}

// fillGap copies from one peer for as long as there is a gap and the peer can fill it.
func (r *Replica) fillGap(ctx context.Context, peer string) error {
	for {
		due := r.history.due.Load()
		_, complete := r.history.archive.Extent()
		if complete >= due {
			return nil
		}
		page, err := ReadHistory(ctx, r.Bus, r.Shard, peer, complete+1)
		switch {
		case err != nil:
			return fmt.Errorf("fetching batch %d from %s: %w", complete+1, peer, err)
		case len(page.GetRecords()) > 0:
			err = r.store(page)
		case page.GetFloor() > complete:
			err = r.history.archive.Forgo(page.GetFloor())
		default:
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (r *Replica) store(page *pb.HistoryPage) error {
	var entries []eventlog.Entry
	for _, record := range page.GetRecords() {
		batch, err := SkimBatch(record)
		if err != nil {
			return err
		}
		entries = append(entries, ArchiveEntry(batch.Head, record))
	}
	return r.history.archive.Append(entries)
}
