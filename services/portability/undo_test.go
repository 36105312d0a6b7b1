package portability

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func (n *node) export(t fataler) (all []Change) {
	for cursor, more := "", true; more; more = cursor != "" {
		changes, next, err := n.Page(cursor, 10, n.now)
		check(t, err)
		all, cursor = append(all, changes...), next
	}
	return all
}

func TestADroppedChangeIsCancelledAndNotScheduled(t *testing.T) {
	for undoable, want := range map[bool]Outcome{
		true:  {Cancelled: 2, Unchanged: 1, Numbers: 1},
		false: {Scheduled: 2, Unchanged: 1, Numbers: 1}, // as a node of the first release must count it
	} {
		n := newNode()
		_, err := n.load(Commit{}, Change{Number: nth(0), Routing: "1"},
			Change{Number: nth(1), Routing: "2", Effective: hourly(1)}, Change{Number: nth(2), Routing: "2", Effective: hourly(1)})
		check(t, err)
		if got, err := n.load(Commit{Replace: true, Undoable: undoable}, run(1, "1")...); err != nil || got != want {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
}

func TestTheGuardStopsOnlyManyRowsThatAreALargeShare(t *testing.T) {
	for _, c := range []struct {
		before, after int
		commit        Commit
		stopped       bool
	}{
		{1000, 0, Commit{Replace: true}, false},
		{1001, 0, Commit{Replace: true}, true},
		{10_000, 8000, Commit{Replace: true}, false},
		{10_000, 7999, Commit{Replace: true}, true},
		{10_000, 10, Commit{Replace: true, At: hourly(5)}, true},
		{10_000, 10, Commit{Replace: true, Force: true}, false},
		{10_000, 10, Commit{Replace: true, DryRun: true}, false},
		{10_000, 10, Commit{}, false},
	} {
		n := newNode()
		_, err := n.load(Commit{}, run(c.before, "1")...)
		check(t, err)
		chunks, err := chunksOf(run(c.after, "2"))
		check(t, err)
		check(t, Imports{n}.Stage(t.Context(), "a", 0, chunks[0]))
		c.commit.Chunks = 1
		if err := n.GuardCommit("a", c.commit, n.now); errors.Is(err, ErrNeedsForce) != c.stopped {
			t.Errorf("%+v: %v", c, err)
		}
		// The guard has left the staged rows whole.
		if got, err := (Imports{n}).Commit(t.Context(), "a", c.commit); err != nil || int(got.Changed+got.Scheduled) < c.after {
			t.Errorf("%+v: then the commit gave %+v, %v", c, got, err)
		}
	}
}

func TestUndosGoBackThroughEachImport(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := newNode()
		n.now = hourly(3)
		tables := [][]Change{nil}
		for range rapid.IntRange(1, 6).Draw(t, "imports") {
			var changes []Change
			for _, s := range drawSteps(t, 3, 0) {
				changes = append(changes, s.change())
			}
			_, err := n.load(Commit{Undoable: true, Replace: rapid.Bool().Draw(t, "replace")}, changes...)
			if table := n.export(t); err == nil && !slices.Equal(table, tables[len(tables)-1]) {
				tables = append(tables, table)
			}
		}
		for i, want := range slices.Backward(tables[:len(tables)-1]) {
			check(t, restore(n.Store, saved(t, n.Store)))
			for range 2 {
				_, err := Imports{n}.Undo(t.Context(), fmt.Sprint("undo", i), Undo{})
				check(t, err)
			}
			if got := n.export(t); !slices.Equal(got, want) {
				t.Fatalf("back at table %d, there is %v, and not %v", i, got, want)
			}
		}
		if _, err := (Imports{n}).Undo(t.Context(), "last", Undo{}); !errors.Is(err, ErrRefused) {
			t.Fatalf("one undo too many gave %v", err)
		}
	})
}

func TestUndosAreBoundedAndGuarded(t *testing.T) {
	n := newNode()
	_, err := n.load(Commit{Undoable: true}, run(2000, "1")...)
	check(t, err)
	if err := n.GuardUndo("u", Undo{}, n.now); !errors.Is(err, ErrNeedsForce) || !strings.Contains(err.Error(), "2000 of the table's 2000") {
		t.Errorf("undoing the whole table gave %v", err)
	}
	for i := range keptUndos + 2 {
		_, err := n.load(Commit{Undoable: true}, Change{Number: nth(i), Routing: "2"})
		check(t, err)
	}
	if len(n.undos) != keptUndos {
		t.Errorf("there are %d undos", len(n.undos))
	}
	_, err = n.load(Commit{}, run(1, "3")...)
	check(t, err)
	if _, err := (Imports{n}).Undo(t.Context(), "u", Undo{}); !errors.Is(err, ErrRefused) {
		t.Errorf("an undo past an import that kept none gave %v", err)
	}
}

func TestAnExportNoticesAnImportBetweenItsPages(t *testing.T) {
	n := newNode()
	_, err := n.load(Commit{}, run(500, "1")...)
	check(t, err)
	_, cursor, err := n.Page("", 10, n.now)
	check(t, err)
	_, err = n.load(Commit{}, run(1, "2")...)
	check(t, err)
	if _, _, err := n.Page(cursor, 10, n.now); !errors.Is(err, ErrChanged) {
		t.Errorf("got %v", err)
	}
}
