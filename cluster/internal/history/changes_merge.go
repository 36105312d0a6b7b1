package history

import (
	"context"
	"fmt"
	"time"

	"scpnode/cluster/internal/pb"
)

// changeMerge fills a page in order of time, by always reading on in the log that is furthest behind.
type changeMerge struct {
	reader *Reader
	query  ChangeQuery
	limit  int
	page   Page[Change]
	reads  int // how many more pages of batches it may read

	notes    []*pb.Note // unread
	lastNote uint64
	shards   []*shardChanges
}

type shardChanges struct {
	id      int
	at      *position
	batches []*pb.Batch // unread
	ended   bool
}

func (m *changeMerge) openNotes(kept []*pb.Note) error {
	var dropped uint64
	if len(kept) > 0 {
		dropped = kept[0].GetNumber() - 1
	}
	if m.lastNote > dropped+uint64(len(kept)) {
		return errOtherHistory
	}
	m.notes, m.page.Expired = kept[max(m.lastNote, dropped)-dropped:], m.lastNote < dropped
	return nil
}

func (m *changeMerge) run(ctx context.Context) error {
	m.reads = len(m.shards) + maxPagesScanned
	for !m.page.More {
		switch oldest, err := m.furthestBehind(ctx); {
		case err != nil || m.page.More:
			return err
		case len(m.notes) > 0 && (oldest == nil || m.notes[0].GetWallTime() <= oldest.time()):
			if m.take(changeOf(m.notes[0])) {
				m.lastNote, m.notes = m.notes[0].GetNumber(), m.notes[1:]
			}
		case oldest == nil:
			return nil
		default:
			if err := m.readBatch(oldest); err != nil {
				return err
			}
		}
	}
	return nil
}

// furthestBehind returns nil once every shard has ended. It ends the page if the reads run out.
func (m *changeMerge) furthestBehind(ctx context.Context) (oldest *shardChanges, err error) {
	for _, s := range m.shards {
		if len(s.batches) == 0 && !s.ended {
			m.reads--
			if m.reads < 0 {
				m.page.More = true
				return nil, nil
			}
			if err := m.fill(ctx, s); err != nil {
				return nil, err
			}
		}
		if !s.ended && (oldest == nil || s.time() < oldest.time()) {
			oldest = s
		}
	}
	return oldest, nil
}

func (s *shardChanges) time() int64 { return s.batches[0].GetWallTime() }

func (m *changeMerge) fill(ctx context.Context, s *shardChanges) (err error) {
	s.batches, err = m.reader.batches(ctx, s.id, s.at.batch)
	s.ended = len(s.batches) == 0
	if !s.ended && s.batches[0].GetPosition().GetSequence() != s.at.batch {
		*s.at, m.page.Expired = position{batch: s.batches[0].GetPosition().GetSequence()}, true
	}
	return err
}

// take reports whether a change is dealt with. It is not if it belongs on the next page.
func (m *changeMerge) take(c Change) bool {
	switch {
	case !m.query.picks(c):
	case len(m.page.Items) == m.limit:
		m.page.More = true
	default:
		m.page.Items = append(m.page.Items, c)
	}
	return !m.page.More
}

func (m *changeMerge) readBatch(s *shardChanges) error {
	batch := s.batches[0]
	for ; s.at.event < len(batch.GetEvents()); s.at.event++ {
		fact := batch.GetEvents()[s.at.event].GetServiceFact()
		if fact.GetAuthor() == "" {
			continue
		}
		kind, err := m.reader.Kinds.Named(fact.GetKind())
		if err != nil {
			return err
		}
		entry, err := kind.Describe(fact.GetFact())
		if err != nil {
			return fmt.Errorf("shard %d, batch %d: %w", s.id, s.at.batch, err)
		}
		if !m.take(Change{time.UnixMilli(batch.GetWallTime()).UTC(), fact.GetAuthor(), entry}) {
			if s.at.event > 0 {
				*s.at = after(batch, s.at.event)
			}
			return nil
		}
	}
	*s.at, s.batches = after(batch, 0), s.batches[1:]
	return nil
}
