package sheet

import (
	"archive/zip"
	"errors"
	"fmt"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	workbookPart      = "xl/workbook.xml"
	relationshipsPart = "xl/_rels/workbook.xml.rels"
	// maxSharedBytes bounds the parts of a workbook that are held in memory: all that are read, except the sheets.
	maxSharedBytes = 256 << 20
)

// workbook is what the sheets of an .xlsx file (ECMA-376) share.
type workbook struct {
	parts   map[string]*zip.File // by name, in lower case
	strings []string
	formats []numberFormat // by a cell's style
	dayZero time.Time
	// room is the number of bytes that cells may still come to. A shared string counts each time that it is used.
	room int64
}

type relationship struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

type sheetEntry struct {
	Name         string `xml:"name,attr"`
	State        string `xml:"state,attr"`
	Relationship string `xml:"id,attr"`
}

// richText is a string, whole or in runs of one font each. Its phonetic guides are left out.
type richText struct {
	Text string   `xml:"t"`
	Runs []string `xml:"r>t"`
}

// escapedSpace matches a control character, such as a tab or a carriage return, as a workbook writes it.
var escapedSpace = regexp.MustCompile(`_x00[01][0-9A-Fa-f]_`)

func (t richText) String() string {
	text := t.Text + strings.Join(t.Runs, "")
	if strings.Contains(text, "_x00") {
		return escapedSpace.ReplaceAllString(text, " ")
	}
	return text
}

// openWorkbook returns the sheets of a workbook, in order.
func openWorkbook(archive *zip.Reader, limit int64) ([]table, error) {
	w := &workbook{parts: map[string]*zip.File{}, room: limit}
	for _, f := range archive.File {
		w.parts[strings.ToLower(f.Name)] = f
	}
	if w.parts[workbookPart] == nil {
		return nil, errors.New("this is an Office file, but not an .xlsx workbook; save the sheet as .xlsx or CSV")
	}
	if err := checkShared(w.parts[workbookPart], w.parts[relationshipsPart]); err != nil {
		return nil, err
	}
	sheets, shared := map[string]*zip.File{}, map[string]*zip.File{} // by ID, and by type
	err := eachElement(w.parts[relationshipsPart], "Relationship", func(r relationship) {
		if kind := path.Base(r.Type); kind == "worksheet" {
			sheets[r.ID] = w.part(r.Target)
		} else {
			shared[kind] = w.part(r.Target)
		}
	})
	if err != nil {
		return nil, err
	}
	if err := w.readShared(shared["sharedStrings"], shared["styles"]); err != nil {
		return nil, err
	}
	return w.tables(sheets)
}

// part finds the target of one of the workbook's relationships.
func (w *workbook) part(target string) *zip.File {
	name, absolute := strings.CutPrefix(target, "/")
	if !absolute {
		name = path.Join(path.Dir(workbookPart), target)
	}
	return w.parts[strings.ToLower(name)]
}

func checkShared(parts ...*zip.File) error {
	for _, f := range parts {
		if f != nil && f.UncompressedSize64 > maxSharedBytes {
			return fmt.Errorf("the workbook's part %.60q unpacks to over the limit of %d MiB; save the sheet as CSV", f.Name, maxSharedBytes>>20)
		}
	}
	return nil
}

func (w *workbook) readShared(sharedStrings, styles *zip.File) error {
	if err := checkShared(sharedStrings, styles); err != nil {
		return err
	}
	err := eachElement(sharedStrings, "si", func(t richText) { w.strings = append(w.strings, t.String()) })
	if err != nil {
		return err
	}
	if w.formats, err = readFormats(styles); err != nil {
		return err
	}
	w.dayZero = time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	type properties struct {
		Date1904 string `xml:"date1904,attr"`
	}
	return eachElement(w.parts[workbookPart], "workbookPr", func(p properties) {
		if from1904, _ := strconv.ParseBool(p.Date1904); from1904 { // absent is false
			w.dayZero = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
		}
	})
}

func (w *workbook) tables(sheets map[string]*zip.File) (tables []table, err error) {
	var lost []string
	seen := map[*zip.File]bool{}
	err = eachElement(w.parts[workbookPart], "sheet", func(entry sheetEntry) {
		f, isWorksheet := sheets[entry.Relationship] // and not a chart
		switch {
		case !isWorksheet:
		case f == nil || seen[f]:
			lost = append(lost, entry.Name)
		default:
			seen[f] = true
			hidden := entry.State == "hidden" || entry.State == "veryHidden"
			tables = append(tables, table{name: entry.Name, hidden: hidden, open: func() (source, error) { return w.openSheet(f) }})
		}
	})
	if err == nil && len(lost) > 0 {
		return nil, fmt.Errorf("the workbook is damaged: its sheet %.40q is missing", lost[0])
	}
	return tables, err
}
