// Package script runs an operator's Starlark program for each call.
//
// A Starlark thread cannot be saved, so the leader runs the script from the top at each event that the script waits
// for. The call's row has a journal of what its steps returned. Take a script that looks up a row, collects a digit
// and connects:
//
//  1. The first run reads the table and stops at collect. The journal gets the table's row.
//  2. The table is replaced, and the leader dies. Neither changes the journal.
//  3. The digit reaches the new leader. In its run, lookup returns the journalled row, and collect returns the digit.
//
// A run's effects are recorded in one fact when it stops. Replicas apply that fact, and never run a script.
package script

import (
	"errors"
	"fmt"

	"scpnode/services"
	"scpnode/services/internal/pin"
	"scpnode/services/script/internal/sandbox"
)

// Settings are a script's entry in the catalog.
type Settings struct {
	// Source is Starlark that defines main(call).
	Source string `yaml:"source"`

	service  string
	program  *sandbox.Program
	findings findings
	compiled *compiled // held so that other settings with this source share it
}

// Check compiles the script, and reports its first fault.
func (s *Settings) Check() (key string, err error) {
	if s.Source == "" {
		return "source", errors.New("write the script here, with a function main(call)")
	}
	s.compiled = compile(s.Source)
	s.program, s.findings = s.compiled.program, s.compiled.findings
	return "source", s.compiled.err
}

// sourceError has at least one fault.
type sourceError struct{ faults sandbox.Errors }

func (e sourceError) Error() string {
	text := pin.Hide(e.faults[0].Error())
	if more := len(e.faults) - 1; more > 0 {
		text += fmt.Sprintf(" (and %d more)", more)
	}
	return text
}

// TextLine lets the catalog's parser name its own line.
func (e sourceError) TextLine() int { return e.faults[0].Line }

// Kind implements services.Settings.
func (*Settings) Kind() *services.Kind { return &kind }

// SetServiceName implements services.Named.
func (s *Settings) SetServiceName(name string) { s.service = name }

// Build implements services.Settings.
func (s *Settings) Build(numbering services.Numbering) services.Service {
	return &service{name: s.service, program: s.program, numbering: numbering, reads: s.findings.reads}
}

// Warn implements services.Warner.
func (s *Settings) Warn(_ services.Numbering, warn services.WarnFunc) {
	for _, w := range s.findings.warnings {
		warn(sourceKey(w.Line), w.Message)
	}
}

// TableUses implements services.TableUser, for the tables whose names are written out in the script.
func (s *Settings) TableUses() []services.TableUse { return s.findings.tables }

// sourceKey is the path of one line of the script.
func sourceKey(line int) string { return fmt.Sprint("source.", line) }

// HidePINs takes the hashes of PINs out of a catalog's source.
func HidePINs(source string) string { return pin.Hide(source) }
