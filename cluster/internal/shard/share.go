package shard

import (
	"context"
	"fmt"
	"time"

	"scpnode/cluster/internal/bus"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/tally"
	"scpnode/eventlog"
)

const (
	pageBytes   = 256 << 10
	pageTimeout = 2 * time.Second
	tendEvery   = time.Second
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
			var request pb.HistoryRequest
			if requests.Decode(m, &request) {
				requests.Answer(m, r.page(request.GetFrom()))
			}
		}
	}
}

// page answers with no records if it cannot read them, and the asker turns to another replica.
func (r *Replica) page(from uint64) *pb.HistoryPage {
	var entries []eventlog.Entry
	var err error
	if from > r.history.due.Load() {
		err = r.history.flush()
	}
	floor, _ := r.history.archive.Extent()
	page := &pb.HistoryPage{Floor: floor, Applied: r.history.due.Load()}
	if err == nil {
		entries, err = r.history.archive.Read(from, pageBytes)
	}
	if err != nil {
		r.Tally.Report(tally.ArchiveFault, err)
	}
	for _, entry := range entries {
		page.Records = append(page.Records, entry.Record)
	}
	return page
}

// tendHistory applies the retention, and fetches the batches that this replica skipped by a snapshot.
func (r *Replica) tendHistory(ctx context.Context) {
	ticker := time.NewTicker(tendEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			if deleted, err := r.history.archive.Expire(now.Add(-r.Retention)); err != nil {
				r.Tally.Report(tally.ArchiveFault, err)
			} else if deleted > 0 {
				r.Group.Log.Info("deleted archive files past their retention", "files", deleted)
			}
			for _, peer := range r.Holders() {
				if peer == r.Group.Node {
					continue
				}
				if err := r.fillGap(ctx, peer); err != nil {
					r.Tally.Report(tally.ArchiveFault, err)
				}
			}
		}
	}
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
		batch, err := DecodeBatch(record)
		if err != nil {
			return err
		}
		entries = append(entries, archiveEntry(batch, record))
	}
	return r.history.archive.Append(entries)
}
