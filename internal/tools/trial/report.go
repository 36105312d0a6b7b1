package trial

import (
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"time"
)

// Report is a whole trial.
type Report struct {
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
	// Against is the version that the outcomes called current are of.
	Against uint64 `json:"against"`
	// Complete is false if the trial stopped at its limit, having gone back as far as Reached.
	Complete bool      `json:"complete"`
	Reached  time.Time `json:"reached,omitzero"`
	Totals   Totals    `json:"totals"`
	Caveats  []string  `json:"caveats,omitempty"`
	// Changes are the newest few.
	Changes []Change `json:"changes"`
}

// CSV writes changes, one on a row.
type CSV struct{ rows *csv.Writer }

// NewCSV starts with the header.
func NewCSV(w io.Writer) CSV {
	header := []string{"id", "began", "calling", "called", "talk_ms", "recorded_charge"}
	for _, side := range []string{"current_", "proposed_"} {
		header = append(header, side+"service", side+"route", side+"refused", side+"charge", side+"unknown")
	}
	c := CSV{csv.NewWriter(w)}
	_ = c.rows.Write(header) // Write reports an error, when it flushes
	return c
}

// Write adds rows, and flushes them.
func (c CSV) Write(changes []Change) error {
	var rows [][]string
	for _, change := range changes {
		row := []string{
			change.ID, change.Began.Format(time.RFC3339), change.Calling, change.Called, strconv.FormatInt(change.TalkMs, 10), change.Recorded.String(),
		}
		for _, o := range []Outcome{change.Current, change.Proposed} {
			charge := o.Charge.String()
			if o.Unknown != "" {
				charge = ""
			}
			row = append(row, o.Service, strings.Join(o.Route, " "), string(o.Refused), charge, string(o.Unknown))
		}
		rows = append(rows, row)
	}
	return c.rows.WriteAll(rows)
}
