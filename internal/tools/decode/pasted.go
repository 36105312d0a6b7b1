package decode

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	xunicode "golang.org/x/text/encoding/unicode"
)

const (
	maxPastedText    = 1 << 20
	maxPastedMessage = 1 << 16
	// maxWrappedLines bounds the search for the line at which a message ends.
	maxWrappedLines = 512
)

var errTooMuchText = fmt.Errorf("the hex is over the limit of %d characters", maxPastedText)

// A reading is one way to take a text: as the bytes of one or more messages.
type reading struct {
	name     string
	messages [][]byte
	// usual marks the reading to take when none gives whole messages, so that damage can be shown.
	usual bool
}

// readPasted reads messages as people paste or save them: as hex, decimal or base64 in any layout, or as plain bytes.
func (o Options) readPasted(in io.Reader) ([][]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(in, maxPastedText+1))
	if err != nil {
		return nil, fmt.Errorf("the input cannot be read: %w", err)
	}
	text := plainText(raw)
	isBinary := strings.ContainsFunc(text, func(r rune) bool { return r < ' ' && !unicode.IsSpace(r) && r != '\x1b' })
	switch {
	case isBinary && len(raw) <= maxPastedMessage && (o.start != "" || o.isWhole(raw)):
		return [][]byte{raw}, nil
	case isBinary:
		return nil, errors.New("the input is binary, and not pcap, pcapng, snoop or one message; " +
			"if Wireshark reads it, convert it with editcap -F pcapng")
	case len(raw) > maxPastedText:
		return nil, errTooMuchText
	}
	readings, err := o.readings(text)
	if err == nil {
		return o.chooseReading(readings)
	}
	if data, bad := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), "")); bad == nil && o.isWhole(data) {
		return [][]byte{data}, nil
	}
	return nil, err
}

// plainText takes UTF-8, or UTF-16 with a byte-order mark. It evens out line ends and spaces, and the invisible
// marks that come with text from a web page or a chat.
func plainText(raw []byte) string {
	if bytes.HasPrefix(raw, []byte("\xff\xfe")) || bytes.HasPrefix(raw, []byte("\xfe\xff")) {
		raw, _ = xunicode.UTF16(xunicode.BigEndian, xunicode.UseBOM).NewDecoder().Bytes(raw) // it replaces what it cannot read
	}
	const endOfDOSFile = '\x1a'
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\r' || r == '\n':
			return '\n'
		case r == '\ufeff' || r == endOfDOSFile:
			return -1
		case unicode.IsSpace(r) || unicode.Is(unicode.Cf, r):
			return ' '
		}
		return r
	}, strings.ReplaceAll(string(raw), "\r\n", "\n"))
}

func (o Options) readings(text string) ([]reading, error) {
	switch {
	case isDump(text):
		return dumpReadings(text)
	case strings.Contains(text, `\x`):
		lines, err := unescape(text)
		return []reading{{messages: o.split(lines), usual: true}}, err
	}
	return o.listReadings(text)
}

// chooseReading takes the one reading that gives whole messages. It does not guess between two.
func (o Options) chooseReading(all []reading) ([][]byte, error) {
	var distinct, sound []reading
	for _, r := range all {
		if slices.ContainsFunc(distinct, func(earlier reading) bool { return slices.EqualFunc(earlier.messages, r.messages, bytes.Equal) }) {
			continue
		}
		distinct = append(distinct, r)
		if !slices.ContainsFunc(r.messages, func(data []byte) bool { return !o.isWhole(data) }) {
			sound = append(sound, r)
		}
	}
	candidates := distinct
	if len(sound) > 0 {
		candidates = sound
	}
	chosen := candidates[0]
	if len(candidates) > 1 && (len(sound) > 1 || !chosen.usual) {
		return nil, fmt.Errorf("the text could be %s, or %s", chosen.name, candidates[1].name)
	}
	for i, data := range chosen.messages {
		if len(data) > maxPastedMessage {
			return nil, fmt.Errorf("message %d is over the limit of %d bytes", i+1, maxPastedMessage)
		}
	}
	return chosen.messages, nil
}

// split joins lines into messages. A message ends with the first line that makes it whole, so one may be wrapped
// over many lines, and there may be one on each.
func (o Options) split(lines [][]byte) (messages [][]byte) {
	var pending []byte
	wrapped := 0
	for _, line := range lines {
		if len(line) == 0 {
			continue
		}
		pending = append(pending, line...)
		wrapped++
		switch {
		case wrapped > maxWrappedLines:
			continue
		case o.isWhole(pending):
			messages = append(messages, pending)
		case wrapped > 1 && len(messages) > 0 && o.isWhole(line): // a damaged message does not take the later ones with it
			messages = append(messages, pending[:len(pending)-len(line)], line)
		default:
			continue
		}
		pending = nil
		wrapped = 0
	}
	isPadding := len(messages) > 0 && len(bytes.Trim(pending, "\x00")) == 0
	if isPadding {
		last := len(messages) - 1
		messages[last] = slices.Concat(messages[last], pending)
		return messages
	}
	return append(messages, pending)
}
