package sheet

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	bufferBytes = 64 << 10
	// maxRowBytes keeps a quote that is never closed from drawing the whole file into memory.
	maxRowBytes = 1 << 20
)

var (
	errLongRow = fmt.Errorf("the row is over the limit of %d MiB; a quote may be left open", maxRowBytes>>20)
	errQuote   = errors.New(`a quote is out of place or never closed; a cell with a quote in it is written "like ""this"""`)
)

// csvSource reads RFC 4180, and also quotes inside a cell that is not quoted. encoding/csv can allow those only
// together with a quote that is never closed, which would swallow the rows after it.
type csvSource struct {
	in         *bufio.Reader
	separators []rune // that the header may have
	line       int    // the last that was read
	rowBytes   int    // read since the row began
	cells      []string
}

func openCSV(in io.Reader) (source, error) {
	text, err := decode(in)
	if err != nil {
		return nil, err
	}
	return &csvSource{in: bufio.NewReaderSize(text, bufferBytes), separators: []rune{',', ';', '\t', '|'}}, nil
}

// readLine returns a line without its end.
func (c *csvSource) readLine() (string, error) {
	c.line++
	var long []byte
	for {
		part, err := c.in.ReadSlice('\n')
		c.rowBytes += len(part)
		switch {
		case c.rowBytes > maxRowBytes:
			return "", errLongRow
		case errors.Is(err, bufio.ErrBufferFull):
			long = append(long, part...)
		case err == nil:
			return string(long) + string(part[:len(part)-1]), nil
		case errors.Is(err, io.EOF) && len(long)+len(part) > 0:
			return string(long) + string(part), nil
		default:
			return "", err
		}
	}
}

func (c *csvSource) splits() (line int, ways []split, err error) {
	c.rowBytes = 0
	text, err := c.readLine()
	if err != nil {
		return c.line, nil, err
	}
	text = strings.TrimPrefix(text, "\ufeff")
	if declared, ok := strings.CutPrefix(strings.ToLower(strings.Trim(text, `" `)), "sep="); ok && declared != "" {
		c.separators = []rune(declared)[:1]
		return c.line, nil, nil
	}
	noMore := func() (string, error) { return "", io.EOF }
	for _, separator := range c.separators {
		cells, err := splitRow(nil, text, string(separator), noMore)
		if err != nil { // a title need not be good CSV
			cells = strings.Split(text, string(separator))
		}
		ways = append(ways, split{separator, cells})
	}
	return c.line, ways, nil
}

func (c *csvSource) next(h *header) (line int, cells []string, err error) {
	c.rowBytes = 0
	text, err := c.readLine()
	line = c.line
	if err != nil {
		return line, nil, err
	}
	c.cells, err = splitRow(c.cells[:0], text, string(h.separator), c.readLine)
	return line, c.cells, err
}

// splitRow appends the cells of the row that starts with a line. It calls nextLine while a quote is open.
func splitRow(cells []string, line, separator string, nextLine func() (string, error)) ([]string, error) {
	if strings.IndexByte(line, '"') < 0 {
		for cell := range strings.SplitSeq(line, separator) {
			cells = append(cells, cell)
		}
		return cells, nil
	}
	for more := true; more; {
		var cell string
		var err error
		if cell, line, more, err = cutCell(line, separator, nextLine); err != nil {
			return nil, err
		}
		cells = append(cells, cell)
	}
	return cells, nil
}

func cutCell(line, separator string, nextLine func() (string, error)) (cell, rest string, more bool, err error) {
	bare, rest, more := strings.Cut(line, separator)
	opening := strings.IndexByte(bare, '"')
	if opening < 0 || strings.TrimSpace(bare[:opening]) != "" {
		return bare, rest, more, nil
	}
	quoted, after, err := cutQuoted(line[opening+1:], nextLine)
	if err != nil {
		return "", "", false, err
	}
	if beyond, rest, more := strings.Cut(after, separator); strings.TrimSpace(beyond) == "" {
		return quoted, rest, more, nil
	}
	// Text follows the closing quote, as in `"Northern" Ltd`. The quotes belong to the text if they pair up within the cell.
	if strings.Count(bare, `"`)%2 == 0 && !strings.Contains(quoted, "\n") {
		return bare, rest, more, nil
	}
	return "", "", false, errQuote
}

// cutQuoted reads from just after an opening quote to just after the closing one.
func cutQuoted(line string, nextLine func() (string, error)) (quoted, after string, err error) {
	var earlier []byte
	for {
		part, after, found := strings.Cut(line, `"`)
		switch {
		case found && !strings.HasPrefix(after, `"`):
			return string(earlier) + part, after, nil
		case found:
			earlier = append(earlier, line[:len(part)+1]...)
			line = after[1:]
			continue
		}
		earlier = append(earlier, line+"\n"...)
		line, err = nextLine()
		if errors.Is(err, io.EOF) {
			return "", "", errQuote
		}
		if err != nil {
			return "", "", err
		}
	}
}
