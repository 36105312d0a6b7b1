package registry

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

// These decide the state, so they are part of the log's format.
const (
	// maxScheduled keeps their sources, two each, within one record of a snapshot.
	maxScheduled = 10
	// lateAfter is how long after its time a catalog is noted as late.
	lateAfter = 10 * time.Second
)

// Newest returns the last version of the catalog that has reached this node, or nil.
func (r *Registry) Newest() *pb.CatalogVersion { return r.machine.newest() }

// Scheduled returns the catalogs that wait for their time, the earliest first. The caller must not change them.
func (r *Registry) Scheduled() []*pb.ScheduledCatalog { return r.machine.scheduledList() }

// Schedule stores a catalog for its time. The same source for the same time is stored once, so it is safe to repeat.
func (r *Registry) Schedule(ctx context.Context, s *pb.ScheduledCatalog) (id uint64, err error) {
	receipt, err := r.Commit(ctx, &pb.Change{Body: &pb.Change_Schedule{Schedule: s}})
	stored := r.machine.scheduledAt(s.GetAt())
	switch {
	case err != nil:
		return 0, err
	case !receipt.GetConflict():
		return cmp.Or(receipt.GetScheduled(), stored.GetId()), nil // the receipt of a repeat is empty
	case receipt.GetCatalogVersion() != s.GetFrom():
		return 0, fmt.Errorf("%w: it is at version %d, not %d", ErrConflict, receipt.GetCatalogVersion(), s.GetFrom())
	case stored != nil:
		return 0, fmt.Errorf("%w: scheduled change %d has the same time; cancel it, or pick another time", membership.ErrUnsafe, stored.GetId())
	default:
		return 0, fmt.Errorf("%w: %d changes are scheduled, which is the limit; cancel one", membership.ErrUnsafe, maxScheduled)
	}
}

// CancelScheduled reports whether there was such a scheduled catalog.
func (r *Registry) CancelScheduled(ctx context.Context, id uint64) (found bool, err error) {
	receipt, err := r.Commit(ctx, &pb.Change{Body: &pb.Change_ScheduleCancelled{ScheduleCancelled: id}})
	return err == nil && !receipt.GetConflict(), err
}

func (m *machine) scheduledList() []*pb.ScheduledCatalog {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.scheduled
}

func (m *machine) findScheduled(match func(*pb.ScheduledCatalog) bool) *pb.ScheduledCatalog {
	list := m.scheduledList()
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i]
	}
	return nil
}

func (m *machine) scheduledAt(at int64) *pb.ScheduledCatalog {
	return m.findScheduled(func(s *pb.ScheduledCatalog) bool { return s.GetAt() == at })
}

func (m *machine) scheduledWithID(id uint64) *pb.ScheduledCatalog {
	return m.findScheduled(func(s *pb.ScheduledCatalog) bool { return s.GetId() == id })
}

// replaceScheduled makes a new list, since readers keep the old one. Either may be nil.
func (m *machine) replaceScheduled(old, next *pb.ScheduledCatalog) {
	list := slices.DeleteFunc(slices.Clone(m.scheduledList()), func(s *pb.ScheduledCatalog) bool { return s == old })
	if next != nil {
		list = append(list, next)
	}
	slices.SortFunc(list, func(a, b *pb.ScheduledCatalog) int { return cmp.Compare(a.GetAt(), b.GetAt()) })
	m.mu.Lock()
	defer m.mu.Unlock()
	m.scheduled = list
}

// schedule returns the catalog's ID, or zero if it is refused.
func (m *machine) schedule(change *pb.Change, s *pb.ScheduledCatalog) (id uint64) {
	same := m.scheduledAt(s.GetAt())
	switch {
	case same != nil && bytes.Equal(same.GetSource(), s.GetSource()):
		return same.GetId()
	case same != nil, s.GetFrom() != m.newest().GetVersion(), len(m.scheduledList()) >= maxScheduled:
		return 0
	}
	m.mu.Lock()
	m.lastScheduled++
	s.Id, s.Author = m.lastScheduled, change.GetAuthor()
	m.mu.Unlock()
	m.replaceScheduled(nil, s)
	m.noteScheduled(change, "catalog.schedule", s, s.GetComment())
	return s.GetId()
}

func (m *machine) cancelScheduled(change *pb.Change, id uint64) (found bool) {
	s := m.scheduledWithID(id)
	if s != nil {
		m.replaceScheduled(s, nil)
		m.noteScheduled(change, "catalog.cancel", s, s.GetComment())
	}
	return s != nil
}

// applyScheduled takes a scheduled catalog off the list in the same step that applies it, so it is applied once,
// whichever leaders try.
func (m *machine) applyScheduled(change *pb.Change, due *pb.ScheduleDue) (conflict bool) {
	s, current := m.scheduledWithID(due.GetId()), m.newest()
	late := time.Duration(change.GetWallTime()-s.GetAt()) * time.Millisecond
	if s == nil || s.GetMissed() != "" || late < 0 || due.GetReplaces() != current.GetVersion() {
		return true
	}
	change.Author = s.GetAuthor()
	if due.GetProblem() != "" {
		missed := proto.CloneOf(s)
		missed.Missed = due.GetProblem()
		m.replaceScheduled(s, missed)
		m.noteScheduled(change, "catalog.miss", s, due.GetProblem())
		return false
	}
	m.replaceScheduled(s, nil)
	if bytes.Equal(due.GetSource(), current.GetSource()) {
		m.noteScheduled(change, "catalog.skip", s, fmt.Sprintf("version %d is the same already", current.GetVersion()))
		return false
	}
	comment := fmt.Sprint("Scheduled change ", s.GetId())
	if !bytes.Equal(due.GetSource(), s.GetSource()) {
		comment += fmt.Sprint(", merged with the changes since version ", s.GetFrom())
	}
	if late >= lateAfter {
		comment += fmt.Sprintf(", %d s late", late/time.Second)
	}
	return m.changeCatalog(change, &pb.CatalogChange{Source: due.GetSource(), Comment: strings.TrimSpace(comment + ". " + s.GetComment())})
}

func (m *machine) noteScheduled(change *pb.Change, action string, s *pb.ScheduledCatalog, detail string) {
	at := time.UnixMilli(s.GetAt()).UTC().Format(time.RFC3339)
	m.note(change, services.AuditEntry{
		Action: action, Subject: fmt.Sprint("scheduled change ", s.GetId()), Detail: strings.TrimSuffix("for "+at+": "+detail, ": "),
	})
}
