package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"time"

	"scpnode/cluster"
	"scpnode/internal/tools/sheet"
)

// cdrFormat writes records, after a header if they start the output and the format has one.
type cdrFormat func(w io.Writer, cdrs []cluster.CDR, start bool) error

var cdrFormats = map[string]cdrFormat{"csv": writeCDRsCSV, "jsonl": writeCDRsJSON}

func writeCDRsJSON(w io.Writer, cdrs []cluster.CDR, _ bool) error {
	encoder := json.NewEncoder(w)
	for _, cdr := range cdrs {
		if err := encoder.Encode(cdr); err != nil {
			return err
		}
	}
	return nil
}

// cdrColumns may only grow at the end, since billing systems read them by position.
var cdrColumns = []string{
	"id", "service", "service_key", "direction", "calling", "called", "redirecting", "routed_to", "switch", "variant",
	"began", "answered", "ended", "ending", "cause", "talk_ms", "estimated", "account", "tariff", "charge", "note",
}

func cdrCells(c cluster.CDR) []string {
	at := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return t.UTC().Format("2006-01-02T15:04:05.000Z")
	}
	cause := ""
	if c.Cause != 0 {
		cause = fmt.Sprint(c.Cause)
	}
	return []string{
		c.ID, c.Service, fmt.Sprint(c.ServiceKey), c.Direction, string(c.Calling), string(c.Called), string(c.Redirecting), c.RoutedTo,
		fmt.Sprint(c.Switch), c.Variant.String(), at(c.Began), at(c.Answered), at(c.Ended), string(c.Ending), cause,
		fmt.Sprint(c.TalkMs), strconv.FormatBool(c.Estimated), string(c.Account), c.Tariff, c.Charge.String(), c.Note,
	}
}

func writeCDRsCSV(out io.Writer, cdrs []cluster.CDR, start bool) error {
	w := sheet.NewWriter(out)
	if start {
		_ = w.Write(cdrColumns...) // Flush reports it
	}
	for _, cdr := range cdrs {
		_ = w.Write(cdrCells(cdr)...)
	}
	return w.Flush()
}
