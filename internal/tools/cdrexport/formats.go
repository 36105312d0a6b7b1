package cdrexport

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"time"

	"scpnode/cluster"
	"scpnode/internal/tools/sheet"
)

// format writes records, after a header if they start the output and the format has one.
type format func(w io.Writer, cdrs []cluster.CDR, start bool) error

var formats = map[string]format{"csv": writeCSV, "jsonl": writeJSON}

func writeJSON(w io.Writer, cdrs []cluster.CDR, _ bool) error {
	encoder := json.NewEncoder(w)
	for _, cdr := range cdrs {
		if err := encoder.Encode(cdr); err != nil {
			return err
		}
	}
	return nil
}

// Columns are those of the CSV format. They may only grow at the end, since billing systems read them by position.
var Columns = []string{
	"id", "service", "service_key", "direction", "calling", "called", "redirecting", "routed_to", "switch", "variant",
	"began", "answered", "ended", "ending", "cause", "talk_ms", "estimated", "account", "tariff", "charge", "note",
}

func cells(c cluster.CDR) []string {
	at := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return t.UTC().Format("2006-01-02T15:04:05.000Z")
	}
	var variant, cause string
	if c.Variant != 0 {
		variant = c.Variant.String()
	}
	if c.Cause != 0 {
		cause = fmt.Sprint(c.Cause)
	}
	return []string{
		c.ID, c.Service, fmt.Sprint(c.ServiceKey), c.Direction, string(c.Calling), string(c.Called), string(c.Redirecting), c.RoutedTo,
		fmt.Sprint(c.Switch), variant, at(c.Began), at(c.Answered), at(c.Ended), string(c.Ending), cause,
		fmt.Sprint(c.TalkMs), strconv.FormatBool(c.Estimated), string(c.Account), c.Tariff, c.Charge.String(), c.Note,
	}
}

func writeCSV(out io.Writer, cdrs []cluster.CDR, start bool) error {
	w := sheet.NewWriter(out)
	if start {
		_ = w.Write(Columns...) // Flush reports it
	}
	for _, cdr := range cdrs {
		_ = w.Write(cells(cdr)...)
	}
	return w.Flush()
}
