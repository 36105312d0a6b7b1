package sheet

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	bufferBytes = 64 << 10
	// maxRowBytes keeps a quote that is never closed from drawing the whole file into memory.
	maxRowBytes = 1 << 20
)

var errLongRow = fmt.Errorf("the row is over the limit of %d MiB; a quote may be left open", maxRowBytes>>20)

// notText holds the first bytes of files that are often mistaken for CSV.
var notText = map[string]string{
	"PK\x03\x04":       "this is a workbook or a zip archive; save the sheet as CSV",
	"\xd0\xcf\x11\xe0": "this is a workbook; save the sheet as CSV",
	"\x1f\x8b":         "this is compressed with gzip; unpack it first",
	"\xff\xfe\x00\x00": "this is UTF-32; save it as UTF-8",
}

// text is a file with UTF-16 decoded, and with every line ending in LF.
type text struct {
	in       io.Reader
	afterCR  bool
	rowBytes int // read since the row began
}

func decode(in io.Reader) (*text, error) {
	buffered := bufio.NewReaderSize(in, bufferBytes)
	start, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	for magic, advice := range notText {
		if bytes.HasPrefix(start, []byte(magic)) {
			return nil, errors.New(advice)
		}
	}
	// A byte-order mark decides. Without one, the zero half of a Latin letter gives UTF-16 away.
	var unmarked transform.Transformer = transform.Nop
	switch {
	case bytes.HasPrefix(start, []byte("\ufeff")):
		return &text{in: buffered}, nil // clean drops the mark
	case len(start) > 1 && start[0] == 0:
		unmarked = utf.UTF16(utf.BigEndian, utf.IgnoreBOM).NewDecoder()
	case len(start) > 1 && start[1] == 0:
		unmarked = utf.UTF16(utf.LittleEndian, utf.IgnoreBOM).NewDecoder()
	}
	return &text{in: transform.NewReader(buffered, utf.BOMOverride(unmarked))}, nil
}

func (t *text) Read(p []byte) (int, error) {
	if t.rowBytes > maxRowBytes {
		return 0, errLongRow
	}
	n, err := t.in.Read(p)
	t.rowBytes += n
	if !t.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := p[:0]
	for _, b := range p[:n] {
		switch {
		case b == '\r':
			kept = append(kept, '\n')
		case b != '\n' || !t.afterCR:
			kept = append(kept, b)
		}
		t.afterCR = b == '\r'
	}
	return len(kept), err
}

// clean trims a cell. One that is not UTF-8 is read as Windows-1252: digits and headers are the same in every
// legacy code page.
func clean(cell string) string {
	if !utf8.ValidString(cell) {
		cell, _ = charmap.Windows1252.NewDecoder().String(cell) // every byte has a meaning
	}
	return strings.TrimFunc(cell, isInvisible)
}

// isInvisible reports whether a character is a space, a mark of direction or byte order, or the end mark of DOS.
func isInvisible(r rune) bool {
	return unicode.IsSpace(r) || r == 0x1a || r >= utf8.RuneSelf && unicode.Is(unicode.Cf, r)
}
