package table

import "slices"

// Counts say how one version's rows differ from another's.
type Counts struct {
	Added     int `json:"added"`
	Changed   int `json:"changed"`
	Removed   int `json:"removed"`
	Unchanged int `json:"unchanged"`
}

// Difference is a row before and after a change. One of the two is absent if it was added or removed.
type Difference struct {
	Before []string `json:"before,omitempty"`
	After  []string `json:"after,omitempty"`
}

// Diff is what lies between two versions.
type Diff struct {
	Counts
	// Columns are the names before and after. If they differ, no row is unchanged.
	Columns Difference `json:"columns"`
	// Rows are the first that differ, in order of key.
	Rows []Difference `json:"rows"`
}

// Compare counts all the differences between two versions, and lists at most limit of them.
func Compare(from, to *Version, limit int) Diff {
	d := Diff{Columns: Difference{from.Columns, to.Columns}, Rows: []Difference{}}
	sameColumns := slices.Equal(from.Columns, to.Columns)
	old, current := cursor{version: from}, cursor{version: to}
	for a, b := old.next(), current.next(); a != "" || b != ""; {
		before, after := a, b
		switch {
		case a == b && sameColumns:
			d.Unchanged++
			a, b = old.next(), current.next()
			continue
		case b == "" || a != "" && a.key() < b.key():
			d.Removed++
			a, after = old.next(), ""
		case a == "" || b.key() < a.key():
			d.Added++
			b, before = current.next(), ""
		default:
			d.Changed++
			a, b = old.next(), current.next()
		}
		if len(d.Rows) < limit {
			d.Rows = append(d.Rows, Difference{cellsOrNil(before), cellsOrNil(after)})
		}
	}
	return d
}

func cellsOrNil(r row) []string {
	if r == "" {
		return nil
	}
	return r.cells()
}
