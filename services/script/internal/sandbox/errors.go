package sandbox

import (
	"fmt"
	"strings"
	"unicode"
)

// A Limit names what a run has used up.
type Limit string

// The limits of a run.
const (
	LimitSteps  Limit = "steps"
	LimitMemory Limit = "memory"
	LimitDepth  Limit = "depth" // of calls, or of a value's nesting
)

// An Error is a fault in a script.
type Error struct {
	Line    int    // in the source, from 1
	Message string // at most 300 bytes
	Limit   Limit  // empty unless a limit stopped the run
}

const maxMessage = 300

// newError makes the message one short line of valid UTF-8, since the script may have written it.
func newError(line int, message string) *Error {
	const ellipsis = "..."
	if len(message) > maxMessage {
		message = message[:maxMessage-len(ellipsis)] + ellipsis
	}
	message = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, strings.ToValidUTF8(message, "?"))
	return &Error{Line: line, Message: message}
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Message) }

// Errors is what Compile found, in the order of the source.
type Errors []*Error

func (list Errors) Error() string {
	lines := make([]string, len(list))
	for i, e := range list {
		lines[i] = e.Error()
	}
	return strings.Join(lines, "\n")
}
