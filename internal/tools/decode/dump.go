package decode

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// dumpRow has an offset, what parts it from the bytes, and the rest of the line.
	dumpRow = regexp.MustCompile(`^[ >|]*(?:0x)?([[:xdigit:]]{2,16})h?(: +| *\| *| +- +| +|:?$)(.*)$`)
	// bitField is a line of Wireshark's packet details, such as "0000 00.. = ".
	bitField = regexp.MustCompile(`^ *[01.]{4}( [01.]{4})* = `)
	// dumpGroup has a gap, and a group of bytes. Some tools put a dash after the eighth byte.
	dumpGroup = regexp.MustCompile(`^( *(?:- *)?)((?:[[:xdigit:]]{2})+)(?:[ |-]|$)`)
	// ruler numbers the columns.
	ruler     = regexp.MustCompile(`^ *00 01 02 03 +04 05 06 07( +08 09 0[aA] 0[bB] +0[cC] 0[dD] 0[eE] 0[fF])?( +\S{8,})? *$`)
	bareBytes = regexp.MustCompile(`^ *([[:xdigit:]]{2} *){8,}$`)
	// section heads the bytes of a frame, or those that tshark has derived from it.
	section = regexp.MustCompile(`^(\S+).* \(\d+ bytes?\):\s*$`)
)

// row is a line of a hex dump, as Wireshark, tcpdump, xxd, hexdump and od write them.
type row struct {
	line     int
	offset   string
	marked   bool // by a colon or a bar after the offset
	groups   []string
	damage   error
	repeated bool // a "*" before this row stands for repeats of the last
}

func parseRow(number int, line string) (r row, ok bool) {
	match := dumpRow.FindStringSubmatch(strings.TrimRight(line, " "))
	if match == nil || bitField.MatchString(line) {
		return r, false
	}
	r = row{line: number, offset: match[1], marked: strings.ContainsAny(match[2], ":|")}
	var shown strings.Builder // the letters and digits that the text column has for the groups so far
	rest := match[3]
	for rest != "" {
		next := dumpGroup.FindStringSubmatch(rest)
		gap := len(rest) - len(strings.TrimLeft(rest, " "))
		if len(r.groups) > 0 && (next == nil || gap >= 2) && isTextColumn(rest, shown.String()) {
			break
		}
		if next == nil || len(r.groups) > 0 && len(next[2]) > len(r.groups[0]) {
			if gap < 2 { // a wider gap is before a text column that no longer matches, or a note
				r.damage = fmt.Errorf("%.16q is neither hex nor the text column", strings.TrimSpace(rest))
			}
			break
		}
		r.groups = append(r.groups, next[2])
		data, _ := hex.DecodeString(next[2]) // the pattern has checked it
		shown.WriteString(alphanumeric(string(data)))
		rest = rest[len(next[1])+len(next[2]):]
	}
	return r, len(r.groups) > 0 || match[3] == ""
}

// isTextColumn compares only letters and digits, since tools differ in how they show the other bytes.
func isTextColumn(rest, shown string) bool {
	const widest = 256
	return len(rest) <= widest && alphanumeric(rest) == shown
}

func alphanumeric(text string) string {
	return string(slices.DeleteFunc([]byte(text), func(b byte) bool {
		return (b < '0' || b > '9') && (b < 'a' || b > 'z') && (b < 'A' || b > 'Z')
	}))
}

func (r row) isFirst() bool { return strings.Trim(r.offset, "0") == "" }

// follows reports whether a row belongs to a dump, and is not a line of text that starts with a number.
func (r row) follows(earlier []row) bool {
	if len(earlier) == 0 {
		return len(r.groups) > 0
	}
	return len(r.offset) == len(earlier[0].offset) || len(r.offset) >= 4 && len(r.groups) > 0
}

// rowsOf returns the rows of a dump. It leaves out other lines, and what tshark has reassembled or decrypted.
func rowsOf(text string) (rows []row) {
	var derived, repeated bool
	for i, line := range strings.Split(text, "\n") {
		heading := section.FindStringSubmatch(line)
		r, isRow := parseRow(i+1, line)
		switch {
		case heading != nil:
			derived = slices.Contains([]string{"Reassembled", "Decrypted", "Uncompressed", "Bitstring", "Unaligned"}, heading[1])
		case strings.TrimSpace(line) == "":
			derived = false
		case strings.TrimSpace(line) == "*":
			repeated = true
		case derived || ruler.MatchString(line):
		case isRow && r.follows(rows):
			r.repeated = repeated
			repeated = false
			rows = append(rows, r)
		case len(rows) > 0 && bareBytes.MatchString(line):
			rows = append(rows, row{line: i + 1, damage: errors.New("these bytes have no offset, and those before them have")})
		}
	}
	return rows
}

// isDump reports whether the text's first column is offsets: they are set apart from the bytes, and they count them.
func isDump(text string) bool {
	rows := rowsOf(text)
	if len(rows) == 0 {
		return false
	}
	first := rows[0]
	setApart := first.marked || len(first.offset) >= 3 && len(first.offset) != len(first.groups[0])
	counted := false
	if len(rows) > 1 {
		size := len(strings.Join(first.groups, "")) / 2
		counted = slices.ContainsFunc(offsetBases, func(base int) bool { return distance(first, rows[1], base) == size })
	}
	if setApart {
		return first.isFirst() || counted
	}
	return first.isFirst() && counted && len(first.offset) >= 4
}

// offsetBases has the bases of offsets, with the commonest first.
var offsetBases = []int{16, 8, 10}

// distance is how many bytes the offsets put between two rows. It is negative if they are not in the base.
func distance(from, to row, base int) int {
	start, errStart := strconv.ParseInt(from.offset, base, 32)
	end, errEnd := strconv.ParseInt(to.offset, base, 32)
	if errStart != nil || errEnd != nil {
		return -1
	}
	return int(end - start)
}

// dumpReadings reads a dump, in which an offset of zero starts each message. With no options, hexdump and od
// print words of two bytes in the host's order, so those have a second reading.
func dumpReadings(text string) ([]reading, error) {
	rows := rowsOf(text)
	messages, err := dumpMessages(rows, false)
	if err != nil {
		return nil, err
	}
	if rows[0].marked || len(rows[0].groups[0]) != 4 {
		return []reading{{messages: messages}}, nil
	}
	swapped, err := dumpMessages(rows, true)
	return []reading{{name: "bytes in order", messages: messages}, {name: "little-endian words; dump it with hexdump -C", messages: swapped}}, err
}

func dumpMessages(rows []row, swap bool) (messages [][]byte, err error) {
	total := 0
	for len(rows) > 0 {
		end := 1 + slices.IndexFunc(rows[1:], row.isFirst)
		if end == 0 {
			end = len(rows)
		}
		data, err := dumpMessage(rows[:end], swap)
		if err != nil {
			return nil, err
		}
		total += len(data)
		if total > maxPastedText {
			return nil, fmt.Errorf("line %d: the dump is over the limit of %d bytes", rows[0].line, maxPastedText)
		}
		messages = append(messages, data)
		rows = rows[end:]
	}
	return messages, nil
}

// dumpMessage finds a base in which the offsets count the bytes. Failing that, it gives the error of the base that got furthest.
func dumpMessage(rows []row, swap bool) ([]byte, error) {
	var furthest int
	var failure error
	for _, base := range offsetBases {
		data, line, err := joinRows(rows, base, swap)
		if err == nil {
			return data, nil
		}
		if line > furthest {
			furthest = line
			failure = fmt.Errorf("line %d: %w", line, err)
		}
	}
	return nil, failure
}

func joinRows(rows []row, base int, swap bool) (data []byte, line int, err error) {
	var last []byte
	for i, r := range rows {
		due := distance(rows[0], r, base)
		if due > maxPastedMessage {
			return nil, r.line, fmt.Errorf("the offset %s is over the limit of %d bytes", r.offset, maxPastedMessage)
		}
		for r.repeated && len(last) > 0 && len(data) < due {
			data = append(data, last...)
		}
		if len(r.groups) == 0 && due >= 0 && due == len(data)-1 { // the last word was padded
			data = data[:due]
		}
		switch {
		case i > 0 && due != len(data):
			return nil, r.line, fmt.Errorf("the offset %s does not follow from the %d bytes before it", r.offset, len(data))
		case r.damage != nil:
			return nil, r.line, r.damage
		}
		last = r.bytes(swap)
		data = append(data, last...)
	}
	return data, 0, nil
}

func (r row) bytes(swap bool) (data []byte) {
	for _, digits := range r.groups {
		word, _ := hex.DecodeString(digits) // parseRow has checked it
		if swap {
			slices.Reverse(word)
		}
		data = append(data, word...)
	}
	return data
}
