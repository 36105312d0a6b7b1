package printer

import (
	"context"
	"encoding/json"
	"fmt"
	"io"

	"scpnode/internal/tools/decode"
	"scpnode/stack/camel"
)

// Capture decodes a packet capture, and returns its faults. It prints each message as it is read, since a capture
// may be larger than memory, or live. For the same reason it stops at a write error.
func Capture(ctx context.Context, w io.Writer, file io.Reader, variant camel.Variant, asJSON bool) error {
	var faults decode.Faults
	separator := "[\n"
	for m := range decode.Capture(file, variant) {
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

func writeJSON[T any](w io.Writer, prefix string, value T) error {
	encoded, err := json.Marshal(value)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s", prefix, encoded)
	return err
}
