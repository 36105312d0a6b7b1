package history

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// Change says who changed what.
type Change struct {
	Time   time.Time
	Author string
	services.Deed
}

// ChangeQuery picks changes; what is left empty picks all. SkipAccounts leaves the shards' archives unread.
type ChangeQuery struct {
	Since           time.Time
	Author, Subject string
	SkipAccounts    bool
}

func (q ChangeQuery) picks(c Change) bool {
	return !c.Time.Before(q.Since) && cmp.Or(q.Author, c.Author) == c.Author && cmp.Or(q.Subject, c.Subject) == c.Subject
}

// Changes returns up to limit changes from a cursor on. It merges the registry's notes with the facts that
// commands left in each shard's history. A cursor is good only with the query that it came from.
func (r *Reader) Changes(ctx context.Context, q ChangeQuery, cursor string, limit int) (Page[Change], error) {
	lastNote, positions, err := parseChangeCursor(cursor, int(r.Layout))
	if err != nil {
		return Page[Change]{}, err
	}
	if err := r.Registry.Sync(ctx); err != nil {
		return Page[Change]{}, err
	}
	m := &changeMerge{reader: r, query: q, limit: limit, lastNote: lastNote, page: Page[Change]{Items: []Change{}}}
	if err := m.openNotes(r.Registry.Notes()); err != nil {
		return Page[Change]{}, err
	}
	for id := range positions {
		if !r.mayHold(id, q) {
			continue
		}
		if cursor == "" && !q.Since.IsZero() {
			positions[id].batch, err = r.lastBatchBefore(ctx, id, q.Since)
			if err != nil {
				return Page[Change]{}, err
			}
		}
		if err := r.checkPosition(ctx, id, positions[id]); err != nil {
			return Page[Change]{}, err
		}
		m.shards = append(m.shards, &shardChanges{id: id, at: &positions[id]})
	}
	if err := m.run(ctx); err != nil {
		return Page[Change]{}, err
	}
	m.page.Next, m.page.Expired = formatChangeCursor(m.lastNote, positions), m.page.Expired && cursor != ""
	return m.page, nil
}

// mayHold reports whether a shard can have a change that the query picks.
func (r *Reader) mayHold(shard int, q ChangeQuery) bool {
	if q.SkipAccounts || q.Subject == "" {
		return !q.SkipAccounts
	}
	_, err := services.ParseNumber(q.Subject)
	return err == nil && r.Layout.Shard(engine.PartitionOf(q.Subject)) == shard
}

// lastBatchBefore doubles its step until it passes a time or the history's end, and then halves it.
func (r *Reader) lastBatchBefore(ctx context.Context, shard int, t time.Time) (uint64, error) {
	last, passed := uint64(1), false
	for step := uint64(1); step > 0; {
		batches, err := r.batches(ctx, shard, last+step)
		if err != nil {
			return 0, err
		}
		for _, batch := range batches {
			if batch.GetWallTime() >= t.UnixMilli() {
				if batch != batches[0] {
					return last, nil
				}
				batches = nil
				break
			}
			last = batch.GetPosition().GetSequence()
		}
		passed = passed || len(batches) == 0
		if passed {
			step /= 2
		} else {
			step *= 2
		}
	}
	return last, nil
}

// A cursor is the number of the last note read, a dash, and a position in each shard as for CDRs.
func formatChangeCursor(lastNote uint64, positions []position) string {
	return fmt.Sprint(lastNote, "-", formatCursor(positions))
}

func parseChangeCursor(cursor string, shards int) (lastNote uint64, positions []position, err error) {
	head, rest, _ := strings.Cut(cursor, "-")
	lastNote, _ = strconv.ParseUint(head, 10, 64) // checked below
	positions, err = parseCursor(rest, shards)
	if err != nil || cursor != "" && cursor != formatChangeCursor(lastNote, positions) {
		return 0, nil, fmt.Errorf("%.60q is %w", cursor, ErrBadCursor)
	}
	return lastNote, positions, nil
}

func changeOf(note *pb.Note) Change {
	entry := services.AuditEntry{Action: note.GetAction(), Subject: note.GetSubject(), Detail: note.GetDetail()}
	return Change{time.UnixMilli(note.GetWallTime()).UTC(), note.GetAuthor(), entry}
}
