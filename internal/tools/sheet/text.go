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

// notText holds the marks of formats that are not read, at least in the place where text is expected.
var notText = []struct {
	offset        int
	magic, advice string
}{
	{0, "PK\x03\x04", "this is a workbook or a zip archive inside an archive; unpack it first"},
	{0, "\x1f\x8b", "this is compressed twice; unpack it first"},
	{0, "\xd0\xcf\x11\xe0", "this is an .xls workbook, or one with a password; save the sheet as .xlsx or CSV"},
	{0, "\xff\xfe\x00\x00", "this is UTF-32; save it as UTF-8"},
	{0, "\x28\xb5\x2f\xfd", "this is compressed with zstd; unpack it first"},
	{0, "\xfd7zXZ\x00", "this is compressed with xz; unpack it first"},
	{4, "1AY&SY", "this is compressed with bzip2; unpack it first"},
	{0, "7z\xbc\xaf", "this is a 7z archive; unpack it first"},
	{0, "Rar!\x1a", "this is a RAR archive; unpack it first"},
	{257, "ustar\x00", "this is a tar archive; unpack it first"},
	{257, "ustar  \x00", "this is a tar archive; unpack it first"},
}

// magicBytes is enough to hold each of those marks.
const magicBytes = 512

// text is a file with UTF-16 decoded, and with every line ending in LF.
type text struct {
	in      io.Reader
	afterCR bool
}

func decode(in io.Reader) (*text, error) {
	buffered := bufio.NewReaderSize(in, bufferBytes)
	start, err := buffered.Peek(magicBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	for _, format := range notText {
		if len(start) > format.offset && bytes.HasPrefix(start[format.offset:], []byte(format.magic)) {
			return nil, errors.New(format.advice)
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
	n, err := t.in.Read(p)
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
	if isDigits(cell) {
		return cell
	}
	if !utf8.ValidString(cell) {
		cell, _ = charmap.Windows1252.NewDecoder().String(cell) // every byte has a meaning
	}
	return strings.TrimFunc(cell, isInvisible)
}

// isInvisible reports whether a character is a space, a mark of direction or byte order, or the end mark of DOS.
// NUL is not, since a transfer that failed can leave a run of them in place of rows.
func isInvisible(r rune) bool {
	return unicode.IsSpace(r) || r == 0x1a || r >= utf8.RuneSelf && unicode.Is(unicode.Cf, r)
}

// printable keeps a name from a file short, and its control characters off the terminal.
func printable(name string) string {
	return fmt.Sprintf("%.100s", strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, name))
}
