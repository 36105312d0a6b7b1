package decode

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	xunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxHexText is ample for the longest message, however it is spaced.
const maxHexText = 1 << 20

// Hex reads bytes as people paste them: in either case, with or without 0x, and separated by white space, colons,
// commas or dashes. The text is UTF-8, or UTF-16 with a byte-order mark.
func Hex(in io.Reader) ([]byte, error) {
	all, err := io.ReadAll(io.LimitReader(transform.NewReader(in, xunicode.BOMOverride(transform.Nop)), maxHexText+1))
	switch {
	case err != nil:
		return nil, err
	case len(all) > maxHexText:
		return nil, fmt.Errorf("the hex is over the limit of %d characters", maxHexText)
	}
	var digits []byte
	for n, line := range strings.Split(string(all), "\n") {
		for group := range strings.FieldsFuncSeq(line, isSeparator) {
			if digits, err = appendGroup(digits, group); err != nil {
				return nil, fmt.Errorf("line %d: %w", n+1, err)
			}
		}
	}
	switch {
	case len(digits) == 0:
		return nil, errors.New("there are no hex digits")
	case len(digits)%2 == 1:
		return nil, fmt.Errorf("there are %d hex digits, and each byte needs two", len(digits))
	}
	return hex.AppendDecode(nil, digits)
}

// isSeparator also takes the invisible marks that come with text from a web page or a chat, and DOS's end of file.
func isSeparator(r rune) bool {
	return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || strings.ContainsRune(":,-\x1a", r)
}

func appendGroup(digits []byte, group string) ([]byte, error) {
	if len(group) > 2 && strings.EqualFold(group[:2], "0x") {
		group = group[2:]
		if len(group) == 1 { // C writes the byte 05 as 0x5
			digits = append(digits, '0')
		}
	}
	for _, r := range group {
		if !unicode.Is(unicode.ASCII_Hex_Digit, r) {
			return nil, fmt.Errorf("%q is not a hex digit", r)
		}
	}
	return append(digits, group...), nil
}
