package printer

import (
	"context"
	"encoding/json"
	"fmt"
	"io"

	"scpnode/internal/tools/decode"
)

// Capture decodes an input of several messages, and returns its faults. It prints each message as it is read, since a capture
// may be larger than memory, or live. For the same reason it stops at a write error.
func Capture(ctx context.Context, w io.Writer, in *decode.Input, asJSON bool) error {
	var faults decode.Faults
	separator := "[\n"
	for m := range in.Messages() {
		faults.Add(m.Fault())
		var err error
		if asJSON {
			err = writeJSON(w, separator, m)
			separator = ",\n"
		} else if m.Frame > 0 {
			_, err = fmt.Fprintln(w, m)
		}
		if err != nil {
			return err
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	if asJSON {
		fmt.Fprintln(w, "\n]")
	}
	return faults.Err()
}

// SkippedFrames counts the frames of an input that held no message, by what they held. It writes nothing if there were none.
func SkippedFrames(w io.Writer, in *decode.Input) {
	skipped := in.Skipped()
	if len(skipped) > 0 {
		fmt.Fprintln(w, "Frames skipped:")
	}
	for _, s := range skipped {
		fmt.Fprintf(w, "  %6d  %s (the first is frame %d)\n", s.Count, s.Reason, s.First)
	}
}

func writeJSON[T any](w io.Writer, prefix string, value T) error {
	encoded, err := json.Marshal(value)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s", prefix, encoded)
	return err
}
