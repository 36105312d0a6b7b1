package cdrexport

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"scpnode/cluster"
)

// Columns are those that CSV has by default. They never change, since billing systems read them by position.
var Columns = []string{
	"id", "service", "service_key", "direction", "calling", "called", "redirecting", "routed_to", "switch", "variant",
	"began", "answered", "ended", "ending", "cause", "talk_ms", "estimated", "account", "tariff", "charge", "note",
}

// allColumns may only grow at the end.
var allColumns = slices.Concat(Columns, []string{"imsi", "call_reference", "msc", "vlr", "cell", "bearer", "catalog_version"})

// cells returns one value for each of allColumns.
func cells(c cluster.CDR) []string {
	at := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return t.UTC().Format("2006-01-02T15:04:05.000Z")
	}
	return []string{
		c.ID, c.Service, fmt.Sprint(c.ServiceKey), c.Direction, string(c.Calling), string(c.Called), string(c.Redirecting), c.RoutedTo,
		fmt.Sprint(c.Switch), unlessZero(c.Variant), at(c.Began), at(c.Answered), at(c.Ended), string(c.Ending), unlessZero(c.Cause),
		fmt.Sprint(c.TalkMs), strconv.FormatBool(c.Estimated), string(c.Account), c.Tariff, c.Charge.String(), c.Note,
		c.IMSI, c.CallReference, c.MSC, c.VLR, c.Cell, c.Bearer, unlessZero(c.CatalogVersion),
	}
}

func unlessZero[T comparable](value T) string {
	var zero T
	if value == zero {
		return ""
	}
	return fmt.Sprint(value)
}

// selection holds positions in allColumns.
type selection []int

func selectColumns(names []string) (s selection, err error) {
	if len(names) == 0 {
		names = Columns
	}
	for _, name := range expand(names) {
		switch i := slices.Index(allColumns, name); {
		case i < 0:
			return nil, fmt.Errorf("--columns: %.40q is not a column; write default, all, or any of %s", name, strings.Join(allColumns, ", "))
		case slices.Contains(s, i):
			return nil, fmt.Errorf("--columns: %s comes twice", name)
		default:
			s = append(s, i)
		}
	}
	return s, nil
}

// expand replaces the names that stand for several columns.
func expand(names []string) (columns []string) {
	for _, name := range names {
		switch name = strings.TrimSpace(name); name {
		case "default":
			columns = append(columns, Columns...)
		case "all":
			columns = append(columns, allColumns...)
		default:
			columns = append(columns, name)
		}
	}
	return columns
}

func (s selection) of(all []string) []string {
	chosen := make([]string, len(s))
	for i, position := range s {
		chosen[i] = all[position]
	}
	return chosen
}
