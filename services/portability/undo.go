package portability

import (
	"errors"
	"fmt"

	"scpnode/services/portability/internal/pb"
	"scpnode/services/portability/internal/table"
)

const (
	keptUndos = 10
	// maxUndoBytes bounds all the undos but the latest, which is always kept.
	maxUndoBytes = 256 << 20
)

// undo has the timelines that one import changed, as they were before it.
type undo struct {
	importID string
	lists    table.Lists
}

// withUndo returns the undos after one more, without the oldest that are over the limits.
func withUndo(undos []undo, latest undo) []undo {
	from, size := len(undos), 0
	for from > 0 && len(undos)-from < keptUndos-1 {
		size += undos[from-1].lists.Numbers.Bytes + undos[from-1].lists.Ranges.Bytes
		if size > maxUndoBytes {
			break
		}
		from--
	}
	return append(append([]undo{}, undos[from:]...), latest)
}

var errNoUndo = fmt.Errorf("there is no import to undo; the last %d can be, if they were made at feature level 2", keptUndos)

func (s *Store) undo(step *pb.Undo, now table.Time) (*pb.Result, error) {
	if len(s.undos) == 0 {
		return nil, errNoUndo
	}
	latest := s.undos[len(s.undos)-1]
	m := table.Merge{Now: now, Restore: true, KeepChanges: true}
	next, _, err := merge(&m, s.table.Load().Lists, latest.lists)
	if err != nil {
		return nil, err
	}
	if !step.GetDryRun() {
		s.table.Store(table.New(next))
		s.undos = append([]undo{}, s.undos[:len(s.undos)-1]...)
	}
	result := resultOf(&m, next, true)
	result.Undone = latest.importID
	return result, nil
}

// merge returns the lists after some changes, and what would undo those if the merge was asked for that.
func merge(m *table.Merge, old, changes table.Lists) (next, reverse table.Lists, err error) {
	var errNumbers, errRanges error
	next.Numbers, errNumbers = m.Apply(old.Numbers, changes.Numbers)
	reverse.Numbers = m.TakeReverse()
	next.Ranges, errRanges = m.Apply(old.Ranges, changes.Ranges)
	reverse.Ranges = m.TakeReverse()
	if err := errors.Join(errNumbers, errRanges); err != nil {
		return next, reverse, err
	}
	if next.Numbers.Spans > maxNumbers || next.Ranges.Spans > maxRanges {
		return next, reverse, fmt.Errorf("the table would be over its limit of %d numbers and %d ranges", maxNumbers, maxRanges)
	}
	return next, reverse, nil
}

// resultOf gives a merge's counts. At feature level 1 a dropped change counts as scheduled, so that every node has the
// same result.
func resultOf(m *table.Merge, next table.Lists, level2 bool) *pb.Result {
	r := &pb.Result{
		Added: m.Added, Changed: m.Changed, Removed: m.Removed, Scheduled: m.Scheduled + m.Cancelled, Unchanged: m.Unchanged,
		Numbers: uint64(next.Numbers.Spans), Ranges: uint64(next.Ranges.Spans),
	}
	if level2 {
		r.Scheduled, r.Cancelled = m.Scheduled, m.Cancelled
	}
	return r
}
