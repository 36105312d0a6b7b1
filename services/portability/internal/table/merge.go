package table

import (
	"fmt"
	"slices"
)

// Merge applies an import. It must give the same result for the same input in every release.
type Merge struct {
	Now Time
	// At is the earliest time at which any of the import takes effect.
	At Time
	// Replace ends whatever the import does not give.
	Replace bool
	// Restore makes each timeline of the changes its span's whole timeline, as an undo does.
	Restore bool
	// KeepChanges leaves the changes as they are.
	KeepChanges bool
	// Reversible has the merge gather what TakeReverse returns.
	Reversible bool

	// These count spans. One may be both Scheduled or Cancelled, and one of the first three. A span is Cancelled if it
	// only loses changes that were to come.
	Added, Changed, Removed, Scheduled, Cancelled, Unchanged uint64
	// Ended counts the spans that were to keep a route, and now will not.
	Ended uint64

	before, after []Entry
	reverse       Writer
}

// Apply returns a list with changes made to it. It uses the changes up, block by block, to save memory.
func (m *Merge) Apply(old, changes List) (List, error) {
	var w Writer
	was, given := reader{List: old}, reader{List: changes, consume: !m.KeepChanges}
	for {
		change := given.peek()
		if i := was.next; was.between() && m.isUntouched(old.summaries[i], change) && w.canEnd() {
			w.flush(len(w.pending))
			w.list.add(old.firsts[i], old.data[i], old.summaries[i])
			was.next++
			continue
		}
		timeline := was.peek()
		switch {
		case timeline == nil && change == nil:
			return w.List(), nil
		case timeline == nil || change != nil && change[0].Span.Compare(timeline[0].Span) < 0:
			timeline = nil
		case change == nil || change[0].Span != timeline[0].Span:
			change = nil
		}
		m.revise(timeline, change)
		if len(m.after) > MaxTimeline {
			return List{}, fmt.Errorf("%d would have more than %d routes, now and to come", m.after[0].First, MaxTimeline)
		}
		w.Write(m.after...)
		m.noteReverse()
		was.entries, given.entries = was.entries[len(timeline):], given.entries[len(change):]
	}
}

// noteReverse keeps a timeline that has changed, as it was.
func (m *Merge) noteReverse() {
	switch {
	case !m.Reversible || slices.Equal(m.before, m.after):
	case len(m.before) == 0:
		m.reverse.Write(Entry{Span: m.after[0].Span, Route: Removed})
	default:
		m.reverse.Write(m.before...)
	}
}

// TakeReverse returns the changes with which a merge that restores would undo the last Apply.
func (m *Merge) TakeReverse() List {
	reverse := m.reverse.List()
	m.reverse = Writer{}
	return reverse
}

// isUntouched reports whether a block stays as it is, given the next change.
func (m *Merge) isUntouched(b summary, change []Entry) bool {
	return !m.Replace && b.due > m.Now && (change == nil || b.last.Compare(change[0].Span) < 0)
}

// canEnd reports whether a block may end here. Otherwise small imports would leave ever more small blocks.
func (w *Writer) canEnd() bool { return len(w.pending) == 0 || len(w.pending) >= blockEntries/2 }

// revise sets before and after to a span's timeline without and with its changes.
func (m *Merge) revise(timeline, changes []Entry) {
	m.before = dropPast(append(m.before[:0], timeline...), m.Now)
	if m.Restore && len(changes) > 0 {
		m.after = dropPast(append(m.after[:0], changes...), m.Now)
		m.count(true)
		return
	}
	m.after = append(m.after[:0], m.before...)
	start := max(m.Now, m.At)
	if m.Replace && len(m.after) > 0 {
		end := Entry{Span: m.after[0].Span, From: start, Route: Removed}
		m.after = append(slices.DeleteFunc(m.after, func(e Entry) bool { return e.From >= start }), end)
	}
	for i, c := range changes {
		switch {
		case c.Route == Cancel:
			m.after = slices.DeleteFunc(m.after, func(e Entry) bool { return e.From == c.From && e.From > m.Now })
		case i > 0 && changes[0].From == 0 && c.From <= start:
			// A change with no time is newer than one whose time has passed.
		default:
			c.From = max(c.From, start)
			m.after = put(m.after, c)
		}
	}
	m.after = dropPast(m.after, m.Now)
	m.count(len(changes) > 0)
}

func put(timeline []Entry, e Entry) []Entry {
	at, found := slices.BinarySearchFunc(timeline, e, Entry.Compare)
	if found {
		timeline[at] = e
		return timeline
	}
	return slices.Insert(timeline, at, e)
}

// dropPast removes the entries of a timeline that are no longer in effect.
func dropPast(timeline []Entry, now Time) []Entry {
	past := len(timeline) - len(future(timeline, now))
	if past > 0 && timeline[past-1].Route != Removed {
		past--
		timeline[past].From = 0
	}
	return slices.Delete(timeline, 0, past)
}

func future(timeline []Entry, now Time) []Entry {
	for len(timeline) > 0 && timeline[0].From <= now {
		timeline = timeline[1:]
	}
	return timeline
}

func (m *Merge) count(given bool) {
	planned, plans := future(m.before, m.Now), future(m.after, m.Now)
	scheduled := !slices.Equal(planned, plans)
	switch {
	case slices.ContainsFunc(plans, func(e Entry) bool { return !slices.Contains(planned, e) }):
		m.Scheduled++
	case scheduled:
		m.Cancelled++
	}
	if routeAt(m.before, never) != Removed && routeAt(m.after, never) == Removed {
		m.Ended++
	}
	switch was, is := routeAt(m.before, m.Now), routeAt(m.after, m.Now); {
	case was == is && given && !scheduled:
		m.Unchanged++
	case was == is:
	case was == Removed:
		m.Added++
	case is == Removed:
		m.Removed++
	default:
		m.Changed++
	}
}

// reader goes through a list, one timeline at a time.
type reader struct {
	List
	next            int // block
	consume         bool
	entries, buffer []Entry // what is left of the open block, and all of it
}

// between reports whether one block is used up and there is another.
func (r *reader) between() bool { return len(r.entries) == 0 && r.next < len(r.data) }

// peek returns the next timeline, or nil at the end.
func (r *reader) peek() []Entry {
	if r.between() {
		r.buffer = decode(r.buffer[:0], r.data[r.next])
		if r.consume {
			r.data[r.next] = nil
		}
		r.entries, r.next = r.buffer, r.next+1
	}
	if len(r.entries) == 0 {
		return nil
	}
	timeline, _ := cutTimeline(r.entries)
	return timeline
}
