package portedfile

import (
	"io"
	"slices"
	"time"

	"scpnode/internal/tools/sheet"
	"scpnode/services"
	"scpnode/services/portability"
	"scpnode/stack/number"
)

// Entry is a row of an export: the route of a number or a range, from now or from a time to come.
type Entry struct {
	Number    services.Number `json:"number"`
	Routing   number.Digits   `json:"routing_number,omitempty"`
	Last      services.Number `json:"last_number,omitempty"`
	Effective time.Time       `json:"effective,omitzero"`
	// Action is remove or home, or empty for a number that is ported.
	Action string `json:"action,omitempty"`
}

var exportedActions = map[portability.Action]string{portability.Remove: "remove", portability.Home: "home"}

// EntryOf returns a change as it is exported.
func EntryOf(c portability.Change) Entry {
	return Entry{c.Number, c.Routing, c.Last, c.Effective, exportedActions[c.Action]}
}

// Writer writes the table as CSV that Read gives back.
type Writer struct {
	csv       *sheet.Writer
	numbering services.Numbering
	open      []Entry // the ranges in effect that may reach the next one
	crossings int
}

// NewWriter writes the header. The numbering is the catalog's.
func NewWriter(out io.Writer, numbering services.Numbering) (*Writer, error) {
	w := &Writer{csv: sheet.NewWriter(out), numbering: numbering}
	return w, w.csv.Write("number", "routing_number", "last_number", "effective", "action")
}

// Write takes entries in the order of the table's pages.
func (w *Writer) Write(entries []Entry) error {
	for _, e := range entries {
		var last, effective string
		if e.Last != "" {
			last = sheet.NumberCell(e.Last, w.numbering)
			w.separate(&e)
		}
		if !e.Effective.IsZero() {
			effective = e.Effective.Format(time.RFC3339)
		}
		if err := w.csv.Write(sheet.NumberCell(e.Number, w.numbering), string(e.Routing), last, effective, e.Action); err != nil {
			return err
		}
	}
	return w.csv.Flush()
}

var longAgo = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// separate gives a range that crosses the end of another a time of its own, in the past. Two imports can leave such
// ranges in the table, but one file may not start them together.
func (w *Writer) separate(e *Entry) {
	if !e.Effective.IsZero() {
		return
	}
	w.open = slices.DeleteFunc(w.open, func(o Entry) bool { return len(o.Last) != len(e.Number) || o.Last < e.Number })
	if slices.ContainsFunc(w.open, func(o Entry) bool { return o.Last < e.Last }) {
		w.crossings++
		e.Effective = longAgo.Add(time.Duration(w.crossings) * time.Second)
		return
	}
	w.open = append(w.open, *e)
}
