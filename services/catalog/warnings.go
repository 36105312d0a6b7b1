package catalog

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"scpnode/dialogue"
	"scpnode/internal/yamlfile"
	"scpnode/services"
	"scpnode/services/internal/prefix"
)

// maxWarnings bounds the list, since a tariff can repeat one mistake in a million prefixes.
const maxWarnings = 100

// Warning is about a setting that is valid, and may still not do what the operator meant.
type Warning struct {
	// Line is zero in a catalog that a program has filled in itself.
	Line int `json:"line"`
	// Key is a dotted path, such as "special.0.numbers.1". It is empty for a warning about the change as a whole.
	Key     string `json:"key"`
	Message string `json:"message"`
	// Standing means that the current catalog has this warning too, and that it is no reason to stop a change.
	Standing bool `json:"standing,omitempty"`
}

// In returns the warning as one line of text, for a catalog with the given file name.
func (w Warning) In(file string) string {
	if w.Key == "" {
		return fmt.Sprintf("%s: %s", file, w.Message)
	}
	return fmt.Sprintf("%s:%d: %s: %s", file, w.Line, w.Key, w.Message)
}

// Warnings returns the catalog's own warnings and those of each [services.Warner], in the order of their lines. There are
// at most 100, and the last then counts the rest. It reads the source again, so it is not for the path of a call.
func (c *Catalog) Warnings() []Warning { return c.collect(c.warn) }

func (c *Catalog) collect(find func(services.WarnFunc)) []Warning {
	var keys, messages []string
	total := 0
	find(func(key, message string) {
		if message == "" {
			return
		}
		total++
		if total <= maxWarnings {
			keys, messages = append(keys, key), append(messages, message)
		}
	})
	warnings := []Warning{}
	if total == 0 {
		return warnings
	}
	for i, line := range yamlfile.Lines([]byte(c.source), keys) {
		warnings = append(warnings, Warning{Line: line, Key: keys[i], Message: messages[i]})
	}
	slices.SortStableFunc(warnings, func(a, b Warning) int { return cmp.Compare(a.Line, b.Line) })
	if total > maxWarnings {
		warnings[maxWarnings-1].Message += fmt.Sprintf(" (%d more warnings are not shown)", total-maxWarnings)
	}
	return warnings
}

func (c *Catalog) warn(warn services.WarnFunc) {
	n := c.Numbering
	if n.NationalLengths == nil && n.NationalPrefix == "" {
		warn("numbering", "with no national_prefix, a home number of unknown type is taken for a foreign one; "+
			"set national_lengths to the lengths of national numbers, such as [9]")
	}
	c.warnOfExemptNumbers(warn)
	for i, s := range c.Services {
		below := warn.Below(fmt.Sprint("services.", i))
		if n.NationalLengths == nil && len(s.Called) > 0 {
			below("called.0", prefix.LengthsWarning(string(s.Called[0])))
		}
		warnOfPolicy(&s.Policy, below)
		s.warnOfPortability(n, below)
		if settings, ok := s.Settings.(services.Warner); ok {
			settings.Warn(n, below.Below(keyOf(s.Kind)))
		}
	}
}

func warnOfPolicy(p *dialogue.Policy, warn services.WarnFunc) {
	const (
		longestTssf            = 20 * time.Second
		shortestTssfInPrompt   = time.Minute
		longestAddressWithAnID = 6 // CAP 2's 16 digits, less the correlation ID's
	)
	if p.Timers.Tssf > longestTssf {
		warn("timers.tssf", fmt.Sprintf("no SSP waits over %v for instructions, so the ResetTimer may come too late; write the SSP's own Tssf", longestTssf))
	}
	if p.Timers.ResetTimer >= shortestTssfInPrompt {
		warn("timers.reset_timer", "an SSP may wait only a minute in a user interaction, so the first ResetTimer may come too late; write less")
	}
	if p.Resource.CorrelationInAddress && len(p.Resource.Address) > longestAddressWithAnID {
		warn("resource.address", fmt.Sprintf("in CAP 2 an SSP may refuse this address with the correlation ID's 10 digits after it; "+
			"use at most %d digits, or send the ID separately", longestAddressWithAnID))
	}
}
