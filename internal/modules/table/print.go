package table

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"scpnode/internal/tools/cli"
	"scpnode/services/table"
)

func describeColumns(columns []string) string {
	if len(columns) == 0 {
		return ""
	}
	return strings.Join(append([]string{columns[0] + " (the key)"}, columns[1:]...), ", ")
}

func describeCounts(c table.Counts) string {
	return fmt.Sprintf("added %d, changed %d, removed %d, unchanged %d", c.Added, c.Changed, c.Removed, c.Unchanged)
}

func printOutcome(w io.Writer, name string, o table.Outcome) {
	fmt.Fprintf(w, "%s is at version %d, rows %d: %s\n", name, o.Version, o.Rows, describeCounts(o.Counts))
}

// joinCells quotes a cell that has characters which a terminal would act on.
func joinCells(cells []string, separator string) string {
	shown := slices.Clone(cells)
	for i, cell := range shown {
		if strings.ContainsFunc(cell, func(r rune) bool { return !unicode.IsGraphic(r) }) {
			shown[i] = strconv.Quote(cell)
		}
	}
	return strings.Join(shown, separator)
}

func printList(w io.Writer, list Listing) {
	if len(list.Tables) == 0 {
		fmt.Fprintln(w, "There are no tables. Add one with: scpnode table import NAME FILE")
		return
	}
	columns := cli.NewTable(w)
	fmt.Fprintln(columns, "NAME\tROWS\tVERSION\tAPPLIED\tUSES\tCOLUMNS")
	for _, t := range list.Tables {
		applied := t.Applied.Format(time.RFC3339)
		if t.Version == 0 {
			applied = "never imported"
		}
		fmt.Fprintf(columns, "%s\t%d\t%d\t%s\t%d\t%s\n", t.Name, t.Rows, t.Version, applied, len(t.UsedBy), strings.Join(t.Columns, ", "))
	}
	_ = columns.Flush() // it fails only if the reader has gone
}

func printDetails(w io.Writer, d Details, first Page) {
	fmt.Fprintf(w, "%s is at version %d, rows %d\ncolumns: %s\n", d.Name, d.Version, d.Rows, describeColumns(d.Columns))
	if len(d.TextColumns) > 0 {
		fmt.Fprintf(w, "kept as text: %s\n", strings.Join(d.TextColumns, ", "))
	}
	for _, setting := range d.UsedBy {
		fmt.Fprintf(w, "used by: %s\n", setting)
	}
	columns := cli.NewTable(w)
	fmt.Fprintln(columns, "\nVERSION\tAPPLIED\tROWS\tCHANGE")
	for _, v := range d.Versions {
		fmt.Fprintf(columns, "%d\t%s\t%d\t%s\n", v.Version, v.Applied.Format(time.RFC3339), v.Rows, v.Change)
	}
	fmt.Fprintf(columns, "\n%s\n", strings.Join(first.Columns, "\t"))
	for _, cells := range first.Rows {
		fmt.Fprintln(columns, joinCells(cells, "\t"))
	}
	_ = columns.Flush() // it fails only if the reader has gone
	if first.More {
		fmt.Fprintf(w, "and %d more\n", d.Rows-len(first.Rows))
	}
}

func printRow(w io.Writer, row Row) {
	columns := cli.NewTable(w)
	for _, name := range row.Columns {
		fmt.Fprintln(columns, joinCells([]string{name, row.Values[name]}, "\t"))
	}
	_ = columns.Flush() // it fails only if the reader has gone
}

func printDiff(w io.Writer, d Comparison) {
	to := "the file"
	if d.To != 0 {
		to = fmt.Sprint("version ", d.To)
	}
	fmt.Fprintf(w, "from version %d to %s: %s\n", d.From, to, describeCounts(d.Counts))
	if slices.Equal(d.Columns.Before, d.Columns.After) {
		fmt.Fprintln(w, " ", joinCells(d.Columns.After, ", "))
	} else {
		printDifference(w, d.Columns)
	}
	for _, difference := range d.Rows {
		printDifference(w, difference)
	}
	if more := d.Added + d.Changed + d.Removed - len(d.Rows); more > 0 {
		fmt.Fprintf(w, "and %d more; --limit shows them\n", more)
	}
}

func printDifference(w io.Writer, d table.Difference) {
	if d.Before != nil {
		fmt.Fprintln(w, "-", joinCells(d.Before, ", "))
	}
	if d.After != nil {
		fmt.Fprintln(w, "+", joinCells(d.After, ", "))
	}
}
