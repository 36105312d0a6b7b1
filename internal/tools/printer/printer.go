// Package printer writes the answers of the admin API and of the offline tools as text for people. It reads no
// flags and makes no requests. It ignores write errors, which only mean that the reader has gone.
package printer

import (
	"cmp"
	"strings"
	"time"
	"unicode"
)

// oneLine replaces the control characters in a peer's text, which could otherwise drive the terminal.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }), " ")
}

// cell formats text that an SSP or an OCS sent, which may be empty or unprintable.
func cell[S ~string](text S) string { return cmp.Or(oneLine(string(text)), "-") }

func millis(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }
