package script

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.starlark.net/starlark"

	"scpnode/services/internal/pin"
)

const (
	maxTraceBytes = 2 << 10 // of one run
	maxNoteBytes  = 256     // of one call
	// maxShownBytes bounds one text in a trace or an error.
	maxShownBytes = 300
)

// traceStep adds the running built-in to the trace, followed by some words. A step that is replayed is there already.
func (r *run) traceStep(words ...string) {
	if r.replaying || len(r.trace) >= maxTraceBytes {
		return
	}
	r.trace = append(r.separate(), "line "...)
	r.trace = strconv.AppendInt(r.trace, int64(r.meter.Line()), 10)
	r.trace = append(r.trace, ": "...)
	r.trace = append(r.trace, r.args.builtin.name...)
	for _, word := range words {
		if word != "" {
			r.trace = append(append(r.trace, ' '), word...)
		}
	}
	if len(r.trace) >= maxTraceBytes {
		r.addToTrace("later steps are not shown")
	}
}

func (r *run) addToTrace(text string) { r.trace = append(r.separate(), text...) }

func (r *run) separate() []byte {
	const usualBytes = 96
	if len(r.trace) == 0 {
		return make([]byte, 0, usualBytes)
	}
	return append(r.trace, "; "...)
}

// shown returns a script's value for the trace. Once the caller has keyed digits, any value that has one may hold them.
func (r *run) shown(value string) string {
	if r.hasDigits && strings.ContainsAny(value, keypad) {
		return "(hidden)"
	}
	return printable(value)
}

// quoted is shown, for an error.
func (r *run) quoted(value string) string {
	const most = 40
	return strconv.Quote(r.shown(value[:min(len(value), most)]))
}

// printable makes a text fit for one line of a trace, a CDR or the text log.
func printable(text string) string {
	if len(text) > maxShownBytes {
		text = text[:maxShownBytes] + "..."
	}
	text = strings.Map(func(c rune) rune {
		if unicode.IsPrint(c) && c != utf8.RuneError {
			return c
		}
		return '?'
	}, text)
	if strings.Contains(text, pin.Prefix) {
		return pin.Hide(text)
	}
	return text
}

func joinNotes(earlier, next string) string {
	if earlier == "" {
		return next
	}
	return earlier + "; " + next
}

// addNote is the built-in note.
func (r *run) addNote(a *arguments) (starlark.Value, error) {
	text, err := r.meter.Str(a.value("text"))
	if err != nil || r.replaying || text == "" {
		return starlark.None, err
	}
	r.note = joinNotes(r.note, printable(text))
	if len(r.note) > maxNoteBytes {
		return nil, misusef("a call's notes have at most %d bytes in all", maxNoteBytes)
	}
	r.traceStep(printable(text))
	return starlark.None, nil
}

// printToTrace is the built-in print.
func (r *run) printToTrace(a *arguments) (starlark.Value, error) {
	var line []byte
	for _, v := range a.rest {
		text, err := r.meter.Str(v)
		if err != nil {
			return nil, err
		}
		if len(line) > maxShownBytes {
			break
		}
		line = append(append(line, text[:min(len(text), maxShownBytes+1)]...), ' ')
	}
	if len(r.trace) < maxTraceBytes {
		r.traceStep(printable(strings.TrimSuffix(string(line), " ")))
	}
	return starlark.None, nil
}
