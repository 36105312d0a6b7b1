package simrun

import (
	"fmt"
	"strings"
	"testing"

	"scpnode/stack/camel"
)

func TestParseCell(t *testing.T) {
	for text, want := range map[string]string{
		"234-15-4660-22136": "234 15 4660 22136",
		"310-001-0-65535":   "310 001 0 65535",
		"234-15-4660":       "a cell is MCC-MNC-LAC-CI",
		"234-5-1-1":         "2 or 3 of MNC",
		"234-15-1a-1":       "in decimal",
		"234-15-1-65536":    "at most 65535",
	} {
		cell, err := ParseCell(text)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%s %s %d %d", cell.MCC, cell.MNC, cell.LAC, cell.CI)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestParseScriptedError(t *testing.T) {
	for text, want := range map[string]string{
		"applyCharging=taskRefused":     "{applyCharging taskRefused 0}",
		"ApplyCharging:3=SystemFailure": "{applyCharging systemFailure 2}",
		"applyCharging":                 "write operation=error",
		"applyCharging:0=taskRefused":   `"0" is not the number of an invocation`,
		"continue=taskRefused":          `"continue" is not one of [establishTemporaryConnection`,
		"connect=canceled":              `"canceled" is not one of [missingParameter`,
	} {
		e, err := ParseScriptedError(text)
		if got := fmt.Sprint(e, err); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func FuzzParseFlags(f *testing.F) {
	f.Add("234-15-4660-22136")
	f.Add("applyCharging:2=taskRefused")
	f.Fuzz(func(t *testing.T, text string) {
		if cell, err := ParseCell(text); err == nil {
			if _, err := cell.AppendBinary(nil); err != nil {
				t.Errorf("the cell cannot be sent: %v", err)
			}
		}
		if e, err := ParseScriptedError(text); err == nil && (e.Skip < 0 || !e.Operation.Permits(camel.CAP4, e.Error)) {
			t.Errorf("got %+v", e)
		}
	})
}
