package simrun

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"scpnode/internal/lab/sim"
	"scpnode/stack/camel"
	"scpnode/stack/number"
)

var cellForm = regexp.MustCompile(`^(\d{3})-(\d{2,3})-(\d+)-(\d+)$`)

// ParseCell reads a cell global identity, such as 234-15-4660-22136.
func ParseCell(text string) (*number.CellGlobalID, error) {
	parts := cellForm.FindStringSubmatch(text)
	if parts == nil {
		return nil, errors.New("a cell is MCC-MNC-LAC-CI in decimal, with 3 digits of MCC and 2 or 3 of MNC, such as 234-15-4660-22136")
	}
	lac, errLAC := strconv.ParseUint(parts[3], 10, 16)
	ci, errCI := strconv.ParseUint(parts[4], 10, 16)
	if errLAC != nil || errCI != nil {
		return nil, errors.New("a cell's LAC and CI are at most 65535")
	}
	return &number.CellGlobalID{MCC: number.Digits(parts[1]), MNC: number.Digits(parts[2]), LAC: uint16(lac), CI: uint16(ci)}, nil
}

// ParseScriptedError reads applyCharging=taskRefused, which fails the first invocation, or applyCharging:2=taskRefused.
func ParseScriptedError(text string) (e sim.ScriptedError, err error) {
	operation, failure, found := strings.Cut(text, "=")
	if !found {
		return e, errors.New("write operation=error, such as applyCharging=taskRefused")
	}
	operation, nth, counted := strings.Cut(operation, ":")
	if counted {
		n, err := strconv.Atoi(nth)
		if err != nil || n < 1 {
			return e, fmt.Errorf("%q is not the number of an invocation, from 1", nth)
		}
		e.Skip = n - 1
	}
	fallible := slices.DeleteFunc(camel.Opcodes(), func(op camel.Opcode) bool { return op.Direction() != camel.FromSCF || errorsOf(op) == nil })
	if e.Operation, err = byName(operation, fallible); err != nil {
		return e, err
	}
	e.Error, err = byName(failure, errorsOf(e.Operation))
	return e, err
}

// errorsOf lists an operation's errors in CAP 4, which has those of every variant.
func errorsOf(op camel.Opcode) (codes []camel.ErrorCode) {
	for code := range camel.ErrorUnknownCSID + 1 {
		if op.Permits(camel.CAP4, code) {
			codes = append(codes, code)
		}
	}
	return codes
}

func byName[T fmt.Stringer](name string, choices []T) (none T, err error) {
	for _, choice := range choices {
		if strings.EqualFold(choice.String(), name) {
			return choice, nil
		}
	}
	return none, fmt.Errorf("%q is not one of %v", name, choices)
}
