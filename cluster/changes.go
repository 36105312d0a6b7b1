package cluster

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/registry"
	"scpnode/services"
)

type authorKey struct{}

// WithAuthor names who asks for the changes that are made with a context.
func WithAuthor(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, authorKey{}, name)
}

func (n *Node) author(ctx context.Context) string {
	if name, named := ctx.Value(authorKey{}).(string); named {
		return name
	}
	return registry.NodeAuthor(n.config.Node)
}

// Change says who changed what.
type Change struct {
	Time   time.Time `json:"time"`
	Author string    `json:"author"`
	services.AuditEntry
}

// ChangeQuery picks changes. What is left empty picks all.
type ChangeQuery struct {
	Since           time.Time
	Author, Subject string
	// SkipAccounts leaves the shards' archives unread, which is much quicker.
	SkipAccounts bool
}

func (q ChangeQuery) picks(c Change) bool {
	return !c.Time.Before(q.Since) && cmp.Or(q.Author, c.Author) == c.Author && cmp.Or(q.Subject, c.Subject) == c.Subject
}

// ChangePage is a stretch of the changes, oldest first. Next, More and Expired are as in a CDRPage.
type ChangePage struct {
	Changes []Change `json:"changes"`
	Next    string   `json:"next"`
	More    bool     `json:"more"`
	Expired bool     `json:"expired,omitempty"`
}

// Changes returns up to limit changes from a cursor on. It merges the registry's notes with the facts that
// commands left in each shard's history. A cursor is good only with the query that it came from.
func (n *Node) Changes(ctx context.Context, q ChangeQuery, cursor string, limit int) (ChangePage, error) {
	lastNote, places, err := parseChangeCursor(cursor, n.config.Shards)
	if err != nil {
		return ChangePage{}, err
	}
	if err := n.registry.Sync(ctx); err != nil {
		return ChangePage{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	m := &changeMerge{node: n, query: q, limit: limit, lastNote: lastNote, page: ChangePage{Changes: []Change{}}}
	if err := m.openNotes(n.registry.Notes()); err != nil {
		return ChangePage{}, err
	}
	for id := range places {
		if !n.mayHold(id, q) {
			continue
		}
		if cursor == "" && !q.Since.IsZero() {
			places[id].batch, err = n.lastBatchBefore(ctx, id, q.Since)
		}
		if err := cmp.Or(err, n.checkPlace(ctx, id, places[id])); err != nil {
			return ChangePage{}, err
		}
		m.shards = append(m.shards, &shardChanges{id: id, at: &places[id]})
	}
	if err := m.run(ctx); err != nil {
		return ChangePage{}, err
	}
	m.page.Next, m.page.Expired = formatChangeCursor(m.lastNote, places), m.page.Expired && cursor != ""
	return m.page, nil
}

// mayHold spares the shards that cannot have a change to the query's subject.
func (n *Node) mayHold(shard int, q ChangeQuery) bool {
	if q.SkipAccounts || q.Subject == "" {
		return !q.SkipAccounts
	}
	_, err := services.ParseNumber(q.Subject)
	return err == nil && n.layout.Shard(engine.PartitionOf(q.Subject)) == shard
}

// lastBatchBefore doubles its step until it passes a time or the history's end, and then halves it.
func (n *Node) lastBatchBefore(ctx context.Context, shard int, t time.Time) (uint64, error) {
	last, passed := uint64(1), false
	for step := uint64(1); step > 0; {
		batches, err := n.history(ctx, shard, last+step)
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
		if passed = passed || len(batches) == 0; passed {
			step /= 2
		} else {
			step *= 2
		}
	}
	return last, nil
}

// A cursor is the number of the last note read, a dash, and a place in each shard as for CDRs.
func formatChangeCursor(lastNote uint64, places []place) string {
	return fmt.Sprint(lastNote, "-", formatCursor(places))
}

func parseChangeCursor(cursor string, shards int) (lastNote uint64, places []place, err error) {
	head, rest, _ := strings.Cut(cursor, "-")
	lastNote, _ = strconv.ParseUint(head, 10, 64) // judged below
	if places, err = parseCursor(rest, shards); err != nil || cursor != "" && cursor != formatChangeCursor(lastNote, places) {
		return 0, nil, fmt.Errorf("%.60q is %w", cursor, ErrBadCursor)
	}
	return lastNote, places, nil
}

func changeOf(note *pb.Note) Change {
	auditEntry := services.AuditEntry{Action: note.GetAction(), Subject: note.GetSubject(), Detail: note.GetDetail()}
	return Change{time.UnixMilli(note.GetWallTime()).UTC(), note.GetAuthor(), auditEntry}
}
