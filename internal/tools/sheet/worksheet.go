package sheet

import (
	"archive/zip"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// worksheet streams the rows of one sheet, with each cell as text.
type worksheet struct {
	book  *workbook
	part  *xmlPart
	line  int // of the last row
	cells []string
}

type xmlRow struct {
	Line  int       `xml:"r,attr"`
	Cells []xmlCell `xml:"c"`
	// Merged is the attribute of a mergeCell element, such as C2:C9. Those follow the rows.
	Merged string `xml:"ref,attr"`
}

type xmlCell struct {
	Reference string   `xml:"r,attr"`
	Type      string   `xml:"t,attr"`
	Style     int      `xml:"s,attr"`
	Value     string   `xml:"v"`
	Formula   *string  `xml:"f"`
	Inline    richText `xml:"is"`
}

func (w *workbook) openSheet(f *zip.File) (source, error) {
	part, err := openXML(f)
	if err != nil {
		return nil, err
	}
	return &worksheet{book: w, part: part}, nil
}

func (s *worksheet) splits() (line int, ways []split, err error) {
	line, cells, err := s.next(&header{})
	return line, []split{{cells: slices.Clone(cells)}}, err
}

func (s *worksheet) next(h *header) (line int, cells []string, err error) {
	for {
		start, err := s.part.seek("row", "mergeCell")
		if err != nil {
			return s.line + 1, nil, err
		}
		var row xmlRow
		if err := s.part.decode(&row, start); err != nil {
			return s.line + 1, nil, err
		}
		if start.Name.Local == "row" {
			s.line = max(row.Line, s.line+1)
			err := s.fill(row.Cells)
			return s.line, s.cells, err
		}
		if line, err := checkMerged(row.Merged, h); err != nil {
			return line, nil, err
		}
	}
}

// fill puts each cell that is not empty in its place.
func (s *worksheet) fill(cells []xmlCell) error {
	s.cells = s.cells[:0]
	at, rowBytes := -1, 0
	for _, c := range cells {
		next := at + 1
		if c.Reference != "" {
			next, _ = parseReference(c.Reference)
		}
		if next <= at || next >= maxColumns {
			return fmt.Errorf("the workbook is damaged: the cell %.20q is out of place", c.Reference)
		}
		at = next
		text, err := s.book.text(c)
		if err != nil {
			return err
		}
		if text != "" {
			s.cells = append(s.cells, make([]string, at-len(s.cells))...)
			s.cells = append(s.cells, text)
			rowBytes += len(text)
		}
	}
	s.book.room -= int64(rowBytes + len(s.cells))
	switch {
	case rowBytes > maxRowBytes:
		return fmt.Errorf("the row is over the limit of %d MiB", maxRowBytes>>20)
	case s.book.room < 0:
		return errors.New("the cells are over the limit on the workbook's unpacked size")
	}
	return nil
}

func (w *workbook) text(c xmlCell) (string, error) {
	switch {
	case c.Type == "inlineStr":
		return cmp.Or(c.Inline.String(), c.Value), nil
	case c.Value == "" && c.Formula != nil && c.Type != "str":
		return "=" + *c.Formula, nil // it was never calculated, and must not pass for an empty cell
	case c.Value == "":
		return "", nil
	case c.Type == "s":
		i, err := strconv.Atoi(c.Value)
		if err != nil || i < 0 || i >= len(w.strings) {
			return "", fmt.Errorf("the workbook is damaged: it has no shared string %.20q", c.Value)
		}
		return w.strings[i], nil
	case c.Type == "b":
		return strconv.FormatBool(c.Value != "0"), nil
	case c.Type == "d":
		return strings.TrimSuffix(c.Value, "Z"), nil // a spreadsheet has no time zones, though some write a Z
	case c.Type != "" && c.Type != "n":
		return c.Value, nil
	}
	var format numberFormat
	if c.Style >= 0 && c.Style < len(w.formats) {
		format = w.formats[c.Style]
	}
	return format.show(c.Value, w.dayZero), nil
}

// checkMerged refuses cells that are merged down a column that is read. People see the value in each of the rows, but
// only the first has it.
func checkMerged(area string, h *header) (line int, err error) {
	from, to, _ := strings.Cut(area, ":")
	left, top := parseReference(from)
	right, bottom := parseReference(to)
	isRead := slices.ContainsFunc(h.places, func(at int) bool { return at >= 0 && at >= left && at <= right })
	inData := top > h.line || top == h.line && h.cells == nil
	if isRead && inData && bottom > top {
		return top, fmt.Errorf("the cells %.20q are merged; give each row its own value", area)
	}
	return 0, nil
}

// parseReference reads a cell's name, such as C2. The column is from 0, or -1 if it has none.
func parseReference(reference string) (column, line int) {
	digits := strings.TrimLeft(reference, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	for _, letter := range reference[:len(reference)-len(digits)] {
		column = min(column*26+int(letter-'A')+1, maxColumns+1)
	}
	line, _ = strconv.Atoi(digits) // 0 is no line
	return column - 1, line
}
