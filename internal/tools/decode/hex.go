package decode

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// What surrounds the bytes in source code, logs and mail.
var (
	comment = regexp.MustCompile("(?s:/\\*.*?(?:\\*/|\\z))|//.*|#.*|```[a-z]*")
	cast    = regexp.MustCompile(`\( *(?:(?:un)?signed )?(?:byte|char|u?int8_t) *\)|\b(?:byte|uint8)\(|\.toByte\(\)|\b_?u8\b`)
	braces  = regexp.MustCompile(`\{[^{}]*\}`)
	// A caption ends in "=", or in a word that cannot be hex and then ":" or a bracket, as in `data: ` or `fromhex(`.
	caption = regexp.MustCompile(`(?i)^(?:.*=|.*\b(?:[rt]x|[g-z]\w\w+|[a-f][g-z]\w+|[a-f]\w+[g-z]\w*)["')\] ]*[:(\[])`)
	// A group has an optional sign, which a dash between two groups is not.
	group = regexp.MustCompile(`(?:^|[^\pL\pN])-[\pL\pN]+|[^\s:,;.|_+"'` + "`" + `‘’“”\[\]{}()<>\\%$-]+`)
	// asn1Suffix is the H of '0a1b'H.
	asn1Suffix = regexp.MustCompile(`'[Hh]\b`)
	literal    = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'`)
)

// number is one group of digits in a list.
type number struct {
	line     int
	digits   string
	isHex    bool // it is marked so, as in 0x1b or 1bh
	negative bool
}

// Hex reads a run of hex digits, with any separators, as one string of bytes that need not be a message.
func Hex(in io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(in, maxPastedText+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > maxPastedText {
		return nil, errTooMuchText
	}
	numbers, err := numbersOf(plainText(raw))
	if err != nil {
		return nil, err
	}
	lines, err := asRun(numbers)
	return slices.Concat(lines...), err
}

// listReadings reads groups of digits. Bare ones may be a run of hex, bytes in hex with no leading zeros, or bytes in decimal.
func (o Options) listReadings(text string) ([]reading, error) {
	numbers, err := numbersOf(text)
	if err != nil {
		return nil, err
	}
	const inHex, inDecimal = "hex (give --base 16)", "decimal (give --base 10)"
	var readings []reading
	run, errRun := asRun(numbers)
	unpadded, isUnpadded := asBytes(numbers, 16)
	decimal, isDecimal := asBytes(numbers, 10)
	inPairs := !slices.ContainsFunc(numbers, func(n number) bool { return !n.isHex && (n.negative || len(n.digits)%2 == 1) })
	if o.base != 10 && isUnpadded {
		readings = append(readings, reading{inHex, o.split(unpadded), inPairs || !isDecimal || o.base == 16})
	}
	if o.base != 10 && errRun == nil && (!isUnpadded || o.isWhole(slices.Concat(run...))) {
		readings = append(readings, reading{inHex, o.split(run), inPairs || !isDecimal || o.base == 16})
	}
	if o.base != 16 && isDecimal {
		readings = append(readings, reading{inDecimal, o.split(decimal), true})
	}
	switch {
	case len(readings) > 0:
		return readings, nil
	case o.base == 10:
		return nil, errors.New("the numbers are not all decimal bytes, from -128 to 255")
	}
	return nil, errRun
}

func numbersOf(text string) (numbers []number, err error) {
	for i, line := range strings.Split(listOf(text), "\n") {
		line = caption.ReplaceAllString(line, "")
		for _, found := range group.FindAllString(line, -1) {
			n := parseNumber(i+1, found)
			if at := strings.IndexFunc(n.digits, isNotHex); at >= 0 {
				return nil, fmt.Errorf("line %d: %q is not a hex digit", i+1, []rune(n.digits[at:])[0])
			}
			numbers = append(numbers, n)
		}
	}
	if len(numbers) == 0 {
		return nil, errors.New("there are no hex digits")
	}
	return numbers, nil
}

// listOf removes comments and casts, and whatever is outside the braces of arrays. Lines keep their numbers.
func listOf(text string) string {
	lineBreaks := func(removed string) string {
		// An unclosed comment matches to the end, so that it is scanned once. It stays, since it may hold bytes.
		if strings.HasPrefix(removed, "/*") && !strings.HasSuffix(removed, "*/") {
			return removed
		}
		return " " + strings.Repeat("\n", strings.Count(removed, "\n"))
	}
	for _, noise := range []*regexp.Regexp{comment, asn1Suffix} {
		text = noise.ReplaceAllStringFunc(text, lineBreaks)
	}
	text = cast.ReplaceAllString(text, " ")
	arrays := braces.FindAllStringIndex(text, -1)
	if arrays == nil {
		return text
	}
	var kept strings.Builder
	from := 0
	for _, array := range arrays {
		kept.WriteString(lineBreaks(text[from:array[0]]))
		kept.WriteString(text[array[0]:array[1]])
		from = array[1]
	}
	return kept.String()
}

func isNotHex(r rune) bool { return !unicode.Is(unicode.ASCII_Hex_Digit, r) }

func parseNumber(line int, text string) number {
	n := number{line: line, digits: text}
	if at := strings.LastIndexByte(text, '-'); at >= 0 {
		n.digits = text[at+1:]
		n.negative = true
	}
	switch last := len(n.digits) - 1; {
	case last >= 2 && strings.EqualFold(n.digits[:2], "0x"):
		n.digits = strings.NewReplacer("0x", "", "0X", "").Replace(n.digits)
		n.isHex = true
	case last >= 1 && strings.EqualFold(n.digits[last:], "h"):
		n.digits = n.digits[:last]
		n.isHex = true
	}
	if n.isHex && len(n.digits) == 1 { // C writes the byte 05 as 0x5
		n.digits = "0" + n.digits
	}
	return n
}

// asRun takes the digits in pairs, wherever the gaps fall. It returns the bytes that end on each line.
func asRun(numbers []number) ([][]byte, error) {
	lines := make([][]byte, numbers[len(numbers)-1].line)
	count := 0
	carried := ""
	for _, n := range numbers {
		if n.isHex && n.negative {
			return nil, fmt.Errorf("line %d: -0x%s is not one of a list of bytes", n.line, n.digits)
		}
		count += len(n.digits)
		digits := carried + n.digits
		even := len(digits) &^ 1
		lines[n.line-1], _ = hex.AppendDecode(lines[n.line-1], []byte(digits[:even])) // numbersOf has checked them
		carried = digits[even:]
	}
	if carried != "" {
		return nil, fmt.Errorf("there are %d hex digits, and each byte needs two", count)
	}
	return lines, nil
}

// asBytes takes each number as one byte, which may be signed as in Java. It returns the bytes of each line.
func asBytes(numbers []number, base int) (lines [][]byte, ok bool) {
	// A list pads all its numbers or none. So "01 00 3" has lost a digit, and "01 00 03" is not decimal.
	fullWidth := map[int]int{10: 3, 16: 2}[base]
	var padded, short bool
	lines = make([][]byte, numbers[len(numbers)-1].line)
	for _, n := range numbers {
		value, isByte := n.byteIn(base)
		if !isByte {
			return nil, false
		}
		padded = padded || !n.isHex && len(n.digits) > 1 && n.digits[0] == '0'
		short = short || !n.isHex && len(n.digits) < fullWidth
		lines[n.line-1] = append(lines[n.line-1], value)
	}
	return lines, !padded || !short
}

func (n number) byteIn(base int) (value byte, ok bool) {
	if n.isHex {
		base = 16
	}
	magnitude, err := strconv.ParseUint(n.digits, base, 8)
	switch {
	case err != nil || base == 16 && len(n.digits) > 2 || len(n.digits) > 3:
		return 0, false
	case n.negative:
		return byte(-magnitude), magnitude <= 128 && (n.isHex || base == 10)
	}
	return byte(magnitude), true
}

// unescape reads string literals of C, Go or Python, such as b'\x01\x00bz'. It returns the bytes of each line.
func unescape(text string) (lines [][]byte, err error) {
	quoted := literal.MatchString(text)
	for i, line := range strings.Split(text, "\n") {
		rest := strings.TrimSuffix(strings.ReplaceAll(line, " ", ""), `\`)
		if quoted {
			rest = ""
			for _, found := range literal.FindAllString(line, -1) {
				rest += found[1 : len(found)-1]
			}
		}
		data, err := unescapeLiteral(rest)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		lines = append(lines, data)
	}
	return lines, nil
}

func unescapeLiteral(rest string) (data []byte, err error) {
	for rest != "" {
		if strings.HasPrefix(rest, `\'`) || strings.HasPrefix(rest, `\"`) {
			rest = rest[1:]
		}
		value, wide, tail, err := strconv.UnquoteChar(rest, 0)
		if err != nil || wide {
			return nil, fmt.Errorf("%.4q is not a byte of a string", rest)
		}
		data = append(data, byte(value))
		rest = tail
	}
	return data, nil
}
