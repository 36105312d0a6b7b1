// Package logging writes a node's structured log, and limits its rate, so that no peer can flood it.
package logging

import (
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"scpnode/internal/server/mask"
)

// maxValue bounds a message or a value, in bytes.
const maxValue = 4 << 10

// Format is how a line is written.
type Format uint8

// The formats.
const (
	Text Format = iota // key=value
	JSON
)

var formatNames = []string{Text: "text", JSON: "json"}

// MarshalText returns the format's name.
func (f Format) MarshalText() ([]byte, error) { return []byte(formatNames[f]), nil }

// UnmarshalText reads a format's name.
func (f *Format) UnmarshalText(text []byte) error {
	i := slices.Index(formatNames, string(text))
	if i < 0 {
		return fmt.Errorf("%.20q is neither text nor json", text)
	}
	*f = Format(i)
	return nil
}

// New returns a log of one line for each record, with telephone numbers masked if that is asked for.
func New(w io.Writer, format Format, level slog.Level, masked bool) *slog.Logger {
	options := &slog.HandlerOptions{Level: level, ReplaceAttr: shorten}
	if masked {
		options.ReplaceAttr = func(groups []string, a slog.Attr) slog.Attr { return mask.Attr(groups, shorten(groups, a)) }
	}
	var lines slog.Handler = slog.NewTextHandler(w, options)
	if format == JSON {
		lines = slog.NewJSONHandler(w, options)
	}
	return slog.New(limited{lines, &budget{}})
}

// shorten cuts a value to maxValue. It also turns it into text, so that both formats show it alike.
func shorten(_ []string, a slog.Attr) slog.Attr {
	if kind := a.Value.Kind(); kind != slog.KindString && kind != slog.KindAny && kind != slog.KindDuration {
		return a
	}
	text := a.Value.String()
	if len(text) > maxValue {
		text = strings.ToValidUTF8(text[:maxValue], "") + "…"
	}
	return slog.String(a.Key, text)
}
