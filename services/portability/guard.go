package portability

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/services/internal/removal"
	"scpnode/services/portability/internal/pb"
	"scpnode/services/portability/internal/table"
)

// ErrNeedsForce means that a change would remove much of the table. Nothing has changed, and an import is still staged.
var ErrNeedsForce = errors.New("the change needs to be confirmed")

// GuardCommit returns ErrNeedsForce for an import that replaces the table with much less, now or at a time to come.
// It asks only this node's copy and writes nothing, so it works at every feature level. Any other fault is left
// for the commit to report.
func (s *Store) GuardCommit(id string, c Commit, now time.Time) error {
	if !c.Replace || c.DryRun || c.Force {
		return nil
	}
	s.mu.Lock()
	st := s.staging(id)
	complete := st != nil && st.chunks == c.Chunks
	var changes table.Lists
	if complete {
		changes = table.Lists{Numbers: st.lists.Numbers.Clone(), Ranges: st.lists.Ranges.Clone()}
	}
	s.mu.Unlock()
	if !complete {
		return nil
	}
	return s.guard(table.Merge{Now: seconds(now), At: seconds(c.At), Replace: true}, changes)
}

// GuardUndo is GuardCommit for the undo of an import that added much of the table.
func (s *Store) GuardUndo(id string, u Undo, now time.Time) error {
	s.mu.Lock()
	undos := s.undos
	repeat := slices.ContainsFunc(s.finished, func(f *pb.Finished) bool { return f.GetImportId() == id })
	s.mu.Unlock()
	if u.DryRun || u.Force || repeat || len(undos) == 0 {
		return nil
	}
	return s.guard(table.Merge{Now: seconds(now), Restore: true, KeepChanges: true}, undos[len(undos)-1].lists)
}

func (s *Store) guard(m table.Merge, changes table.Lists) error {
	old := s.table.Load().Lists
	entries := old.Numbers.Spans + old.Ranges.Spans
	if _, _, err := merge(&m, old, changes); err == nil && removal.TooMuch(int(m.Ended), entries) {
		return fmt.Errorf("%w: it would remove %d of the table's %d numbers and ranges", ErrNeedsForce, m.Ended, entries)
	}
	return nil
}
