package sheet_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"scpnode/internal/tools/sheet"
)

const plainRows = "447700900123 1234.50 447700900124 2.00"

// Nothing below can fail to write, since it writes to memory.

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

// zipped takes a name and then a text for each file.
func zipped(files ...string) string {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for file := range slices.Chunk(files, 2) {
		f, _ := w.Create(file[0])
		_, _ = io.WriteString(f, file[1])
	}
	_ = w.Close()
	return out.String()
}

func TestCompressedFilesAreRead(t *testing.T) {
	gz, archive := gzipped(plain), zipped("a.csv", plain)
	twoParts := zipped("a.csv", plain, "b.csv", "447700900125,1\n")
	small := sheet.Options{MaxUnpacked: 1 << 20}
	padded := plain + strings.Repeat(strings.Repeat(" ", 1023)+"\n", 1025)
	check(t, []fileCase{
		{gz, none, plainRows},
		{gzipped(plain[:20]) + gzipped(plain[20:]), none, plainRows},
		{gzipped(alike["UTF-16"]), none, plainRows},
		{archive, none, plainRows},
		{zipped("out/", "", "README.txt", "Week 5", "__MACOSX/out/._a.csv", plain, "out/a.csv", plain), none, plainRows},
		{twoParts, none, `f.csv: each of "a.csv", "b.csv" may hold rows; choose one with --sheet NAME`},
		{twoParts, sheet.Options{Sheet: "a.csv"}, plainRows},
		{twoParts, sheet.Options{Sheet: "c.csv"}, `f.csv: --sheet: it holds no "c.csv", only "a.csv", "b.csv"`},
		{plain, sheet.Options{Sheet: "a"}, "f.csv: --sheet is for a workbook or a zip archive"},
		{zipped("a.csv", head+"44"), none, "f.csv[a.csv]:2: top_up is empty"},
		{zipped(), none, "f.csv: it holds no table"},
		{gzipped(archive), none, "f.csv: this is a workbook or a zip archive inside an archive"},
		{gzipped("a.csv" + strings.Repeat("\x00", 252) + "ustar\x0000" + plain), none, "f.csv: this is a tar archive"},
		{zipped("META-INF/manifest.xml", ""), none, "f.csv: this is an OpenDocument file"},
		{"\xd0\xcf\x11\xe0\xa1", none, "f.csv: this is an .xls workbook"},
		{zipped("a.csv", padded), small, "f.csv: it unpacks to over the limit of 1 MiB"},
	})
	if got := readWith(strings.NewReader(gzipped(padded)), small); !strings.Contains(got, "it unpacks to over the limit of 1 MiB") {
		t.Errorf("a large gzip: %s", got)
	}
	if got := read(iotest.OneByteReader(strings.NewReader(archive))); got != plainRows {
		t.Errorf("from a pipe: %s", got)
	}
}

func TestAFileMayNotUnpackToHundredsOfTimesItsSize(t *testing.T) {
	megabyte := gzipped(strings.Repeat("44,1,"+strings.Repeat(" ", 1<<16)+"\n", 16))
	r, err := sheet.NewReader("f.csv", strings.NewReader(gzipped(head)+strings.Repeat(megabyte, 100)), layout, none)
	if err != nil {
		t.Fatal(err)
	}
	for _, err = range r.Rows() {
		continue
	}
	if err == nil || !strings.Contains(err.Error(), "over the limit of 200 times its size") {
		t.Error(err)
	}
}

func TestAPackedFileThatWasCutShortIsRefused(t *testing.T) {
	for _, file := range []string{gzipped(plain), zipped("a.csv", plain)} {
		for length := 4; length < len(file); length++ {
			if got := read(strings.NewReader(file[:length])); !strings.Contains(got, "damaged or cut short") {
				t.Errorf("%d of %d bytes: %s", length, len(file), got)
			}
		}
	}
}

const (
	sharedStrings = `<sst><si><t>number</t></si><si><r><t>top</t></r><r><rPr><b/></rPr><t>_up</t></r><rPh><t>x</t></rPh></si>` +
		`<si><t>expires</t></si><si><t>+44 7700 900124_x000D_</t></si></sst>`
	// Styles 1 and 2 are dates, 3 is money, and 4 has zeros at the left.
	styles = `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[$-809]dd\/mm\/yyyy\ hh:mm"/>` +
		`<numFmt numFmtId="165" formatCode="0.00&quot; dollars&quot;;[Red]0.00"/><numFmt numFmtId="166" formatCode="000"/></numFmts>` +
		`<cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>` +
		`<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/><xf numFmtId="165"/><xf numFmtId="166"/></cellXfs></styleSheet>`
	headerRow = `<row r="2"><c r="B2" t="s"><v>0</v></c><c r="C2" t="s"><v>1</v></c><c r="E2" t="s"><v>2</v></c></row>`
)

// workbook has the sheets S1, S2 and so on, with the given rows. One whose rows start with a space is hidden.
func workbook(properties string, sheets ...string) string {
	const kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	files := []string{"[Content_Types].xml", "<Types/>", "xl/sharedStrings.xml", sharedStrings, "xl/styles.xml", styles}
	entries := ""
	relationships := fmt.Sprintf(`<Relationship Id="a" Type="%s/sharedStrings" Target="sharedStrings.xml"/>`+
		`<Relationship Id="b" Type="%[1]s/styles" Target="/xl/styles.xml"/>`, kind)
	for i, rows := range sheets {
		state := "visible"
		if strings.HasPrefix(rows, " ") {
			state = "hidden"
		}
		entries += fmt.Sprintf(`<sheet name="S%d" sheetId="9" state="%s" r:id="r%[1]d"/>`, i+1, state)
		relationships += fmt.Sprintf(`<Relationship Id="r%d" Type="%s/worksheet" Target="worksheets/%[1]d.xml"/>`, i+1, kind)
		files = append(files, fmt.Sprintf("xl/worksheets/%d.xml", i+1), "<worksheet><sheetData>"+rows+"</sheetData></worksheet>")
	}
	return zipped(append(files,
		"xl/workbook.xml", fmt.Sprintf(`<workbook xmlns:r="%s"><workbookPr %s/><sheets>%s</sheets></workbook>`, kind, properties, entries),
		"xl/_rels/workbook.xml.rels", "<Relationships>"+relationships+"</Relationships>")...)
}

// dataRow is the header and then row 5, with the cells for the number, the top-up and the expiry.
func dataRow(number, topUp, expires string) string {
	return headerRow + fmt.Sprintf(`<row r="5"><c r="B5" %s</c><c %s</c><c r="E5" %s</c><c r="Z5" s="1"/></row>`, number, topUp, expires)
}

func workbookCases() []fileCase {
	const one, empty = "><v>1</v>", ">"
	book := func(number, topUp, expires string) string { return workbook("", dataRow(number, topUp, expires)) }
	good, notes := dataRow("><v>447700900123</v>", one, empty), `<row><c t="inlineStr"><is><t>Notes</t></is></c></row>`
	return []fileCase{
		{book("><v>4.477009005E11</v>", `s="3"><v>12.199999999999999</v>`, `s="1"><v>46418</v>`), none, "447700900500 12.20 2027-01-31T00:00:00Z"},
		{book(`t="s"><v>3</v>`, "><v>1.234</v>", `s="2"><v>46418.083333333328</v>`), none, "447700900124 1.234 2027-01-31T02:00:00Z"},
		{book(`t="inlineStr"><is><t>44</t></is>`, "><f>1+1</f><v>2</v>", `t="d"><v>2027-07-01T00:00:00Z</v>`), none, "44 2.00 2027-06-30T23:00:00Z"},
		{book(one, one, `t="str"><f>""</f><v></v>`), none, "1 1.00"},
		{workbook(`date1904="1"`, dataRow(one, one, `s="1"><v>44956</v>`)), none, "1 1.00 2027-01-31T00:00:00Z"},
		{book(`s="4"><v>12</v>`, one, empty), none, `f.csv[S1]:5: number: "012" starts with 0`},
		{book(one, `t="inlineStr"><is><t>1.234</t></is>`, empty), none, `f.csv[S1]:5: top_up: "1.234" may be thousands`},
		{book(one, `t="e"><v>#REF!</v>`, empty), none, `f.csv[S1]:5: top_up: "#REF!" is not`},
		{book(one, one, "><f>TODAY()</f>"), none, `f.csv[S1]:5: expires: "=TODAY()" is not`},
		{book(one, one, "><v>46418</v>"), none, `f.csv[S1]:5: expires: "46418" is not`},
		{book(`t="s"><v>4</v>`, one, empty), none, `f.csv[S1]:5: the workbook is damaged: it has no shared string "4"`},
		{book(one, `r="A5"`+one, empty), none, `f.csv[S1]:5: the workbook is damaged: the cell "A5" is out of place`},
		{workbook("", good+"<row>"), none, `f.csv[S1]:6: the workbook's part "xl/worksheets/1.xml" cannot be read`},
		{workbook("", good+strings.Repeat("<a>", 101)), none, `f.csv[S1]:6: the workbook's part "xl/worksheets/1.xml" cannot be read: elements are nested`},
		{workbook("", good+`<mergeCell ref="E5:E6"/>`), none, `f.csv[S1]:5: the cells "E5:E6" are merged`},
		{workbook("", good+`<mergeCell ref="B1:E1"/><mergeCell ref="D5:D6"/>`), none, "447700900123 1.00"},
		{workbook("", notes, good, "", " "+good), none, "447700900123 1.00"},
		{workbook("", good, notes, dataRow(one, one, empty)), none, `f.csv: each of "S1", "S3" may hold rows; choose one with --sheet NAME`},
		{workbook("", good, " "+dataRow(one, one, empty)), sheet.Options{Sheet: "s2"}, "1 1.00"},
		{workbook("", strings.TrimPrefix(good, headerRow)), mapping("2", "3"), "447700900123 1.00"},
	}
}

func TestWorkbooksAreRead(t *testing.T) { check(t, workbookCases()) }

func TestACellThatIsTooLargeIsNotHeld(t *testing.T) {
	huge := workbook("", dataRow("><v>"+strings.Repeat("4", 2<<20)+"</v>", ">", ">"))
	if got := read(strings.NewReader(huge)); !strings.Contains(got, "an element is over the limit of 1 MiB") {
		t.Errorf("%.200s", got)
	}
}

// FuzzWorkbook changes the XML, which a change to the archive would seldom reach past the checksum.
func FuzzWorkbook(f *testing.F) {
	f.Add(`date1904="true"`, dataRow(`t="s"><v>3</v>`, `s="3"><v>1.5E2</v>`, `s="2"><v>46418.5</v>`)+`<mergeCell ref="A5:A6"/>`)
	f.Fuzz(func(t *testing.T, properties, rows string) {
		if got := read(strings.NewReader(workbook(properties, rows))); strings.Contains(got, "%!") && !strings.Contains(rows+properties, "%") {
			t.Error(got)
		}
	})
}

// FuzzOptions checks that no file, packed or not, makes the reader panic under any mapping.
func FuzzOptions(f *testing.F) {
	f.Add(gzipped(plain), "1", "2", "3")
	f.Add(zipped("a.csv", plain), "", "top up", "")
	f.Add("44;1;01/02/2027\n44;1;22/01/2027", "1", "2", "3")
	f.Fuzz(func(_ *testing.T, file, number, topUp, expires string) {
		o := mapping(number, topUp)
		o.Columns["expires"] = expires
		readWith(strings.NewReader(file), o)
	})
}
