package services

import "slices"

// Tables are the operator's named tables. One that was never imported is empty.
type Tables interface {
	// Row returns the row with exactly this key.
	Row(table, key string) (TableRow, bool)
	// LongestPrefix returns the row with the longest key that this one starts with.
	LongestPrefix(table, key string) (TableRow, bool)
}

// TableRow is a row of one version of a table. Its first column is the key. Do not change its slices.
type TableRow struct {
	Version         uint64
	Columns, Values []string
}

// Get returns the value in a column, or "" if the table has no such column.
func (r TableRow) Get(column string) string {
	if i := slices.Index(r.Columns, column); i >= 0 {
		return r.Values[i]
	}
	return ""
}

// TablesOf returns the tables that a node knows. A World that has none gives empty ones.
func TablesOf(w World) Tables {
	if holder, ok := w.(interface{ Tables() Tables }); ok && holder.Tables() != nil {
		return holder.Tables()
	}
	return emptyTables{}
}

type emptyTables struct{}

func (emptyTables) Row(_, _ string) (TableRow, bool) { return TableRow{}, false }

func (emptyTables) LongestPrefix(_, _ string) (TableRow, bool) { return TableRow{}, false }
