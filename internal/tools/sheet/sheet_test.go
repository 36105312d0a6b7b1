package sheet_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/text/encoding/unicode"

	"scpnode/internal/tools/sheet"
)

var layout = sheet.Layout{
	Columns: []sheet.Column{
		{Name: "number", Aliases: []string{"msisdn"}, CommonNames: []string{"phone", "mobile"}},
		{Name: "top_up"},
		{Name: "expires", Optional: true, Dates: true},
	},
	Suspects: []sheet.Suspect{
		{What: "an expiry", Column: "expires", Words: []string{"until"}, Value: sheet.IsDate},
		{What: "an action", Words: []string{"action"}, Except: []string{"add"}},
	},
}

// read returns a file's rows as text, or its first error.
func read(in io.Reader) string { return readWith(in, sheet.Options{}) }

func readWith(in io.Reader, o sheet.Options) string {
	london, _ := time.LoadLocation("Europe/London")
	r, err := sheet.NewReader("f.csv", in, layout, o)
	if err != nil {
		return err.Error()
	}
	var rows []string
	for row, err := range r.Rows() {
		if err != nil {
			return err.Error()
		}
		number, err := row.Number(0)
		if err != nil {
			return err.Error()
		}
		amount, err := row.Money(1)
		if err != nil {
			return err.Error()
		}
		rows = append(rows, fmt.Sprint(number, " ", amount))
		if row.Text(2) != "" {
			expires, err := row.Time(2, london)
			if err != nil {
				return err.Error()
			}
			rows = append(rows, expires.Format(time.RFC3339))
		}
	}
	return strings.Join(rows, " ")
}

const plain = "number,top_up\n447700900123,1234.50\n447700900124,2\n"

func utf16(order unicode.Endianness, mark unicode.BOMPolicy) string {
	text, _ := unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(plain, ",", "\t"))
	return text
}

var alike = map[string]string{
	"plain":               plain,
	"byte-order mark":     "\ufeff\"number\",top_up\n447700900123,1234.50\n447700900124,2",
	"UTF-16":              utf16(unicode.LittleEndian, unicode.UseBOM),
	"UTF-16 BE":           utf16(unicode.BigEndian, unicode.UseBOM),
	"UTF-16, no mark":     utf16(unicode.LittleEndian, unicode.IgnoreBOM),
	"Windows-1252":        "number;top_up;r\xe9f\r\n44\xa07700\xa0900123;1\xa0234,50;\xe9\r\n447700900124;2;\r\n\x1a",
	"old Mac":             strings.ReplaceAll(plain, "\n", "\r"),
	"declared":            "sep=:\nnumber:top_up\n447700900123:1.234,5\n447700900124:2\n",
	"title and blanks":    "Top-ups, \"May\n,,\n\n Top Up ,MSISDN,\n\"1,234.50\", +44 7700 900123 ,\n,,\n  \n+2,'447700900124,,\n",
	"shown as quantities": "number;top_up\n4,47700900123E+11;1234,5\n447.700.900.124;2\n",
	"full width":          "number,top_up\n＋４４７７００９００１２３,１２３４．５０\n447700900124,2\n",
	"floats":              "number|top_up\n447700900123.0|1'234.5\n\"=\"\"447700900124\"\"\"|2,0\n",
}

func TestEveryWayOfSavingGivesTheSameRows(t *testing.T) {
	for name, file := range alike {
		for _, in := range []io.Reader{strings.NewReader(file), iotest.OneByteReader(strings.NewReader(file))} {
			if got := read(in); got != "447700900123 1234.50 447700900124 2.00" {
				t.Errorf("%s: %s", name, got)
			}
		}
	}
}

const head = "number,top_up,expires\n"

var outcomes = map[string]string{
	"":                                        "f.csv:1: there is no header; the file needs a row that names the columns number, top_up",
	"PK\x03\x04":                              "f.csv: it cannot be unpacked",
	"Title\nnumber;credit\n":                  "f.csv:2: the header has no column top_up",
	"number,top_up,MSISDN\n":                  "f.csv:1: columns 1 and 3 are both number",
	"number,top_up,expirs\n":                  `f.csv:1: unknown column "expirs"; did you mean "expires"?`,
	"T\r\n" + head + "\r\n4.47701E+11,1\r\n":  `f.csv:4: number: "4.47701E+11" is in scientific notation`,
	head + "07700900123,1":                    `f.csv:2: number: "07700900123" starts with 0`,
	head + "447700900100-199,1":               "is not a telephone number",
	head + "44\x00\x00,1":                     "is not a telephone number",
	head + "44":                               "f.csv:2: top_up is empty",
	head + "44,1,,x":                          "f.csv:2: the row has 4 cells and the header 3",
	head + "44,1,50,":                         "f.csv:2: top_up: 1,50 may be one amount or two cells",
	head + "44,1\n44,\"1\n44,1\n":             "f.csv:3: a quote is out of place",
	head + "44,1.234":                         "44 1.234",
	"number;top_up\n44;1,234":                 "44 1.234",
	head + "44,\"1,234\"":                     `"1,234" may be thousands or a fraction; write 1234 or 1,2340`,
	"number;top_up\n44;1.234":                 "may be thousands or a fraction",
	head + "44,\"1,23,4\"":                    "is not an amount",
	head + "44,1,2027-07-01":                  "2027-06-30T23:00:00Z",
	head + "44,1,31.01.2027 2:30 pm":          "2027-01-31T14:30:00Z",
	head + "44,1,1/31/2027 02:00:05 UTC":      "2027-01-31T02:00:05Z",
	head + "44,1,2027-01-31T02:00:00.0+05:30": "2027-01-30T20:30:00Z",
	head + "44,1,21 Jan 2027 02:00":           "2027-01-21T02:00:00Z",
	head + "4.4770090012E+11,1":               "is in scientific notation",
	head + "44,1,01/02/2027":                  "write 2027-02-01 or 2027-01-02",
	head + "44,1,2027-03-28 01:30":            "does not exist in Europe/London",
	head + "44,1,2027-10-31 01:30":            "comes twice in Europe/London",
	head + "44,1,2027-02-30":                  "is not a time",
	head + "44,1,46418":                       "count of days",
}

func TestValuesAreReadOrRefusedWithLineAndCause(t *testing.T) {
	for file, want := range outcomes {
		if got := read(strings.NewReader(file)); !strings.Contains(got, want) {
			t.Errorf("%q\n got %s\nwant %s", file, got, want)
		}
	}
}

func TestAnOpenQuoteDoesNotDrawInTheFile(t *testing.T) {
	in := strings.NewReader(head + "44,1\n44,\"1\n" + strings.Repeat("44,1\n", 1<<20))
	if got := read(in); !strings.Contains(got, "over the limit of 1 MiB") || in.Len() == 0 {
		t.Errorf("%s, with %d bytes unread", got, in.Len())
	}
}

func TestAFailedReadIsNotTheEndOfTheFile(t *testing.T) {
	if got := read(io.MultiReader(strings.NewReader(plain), iotest.ErrReader(io.ErrClosedPipe))); !strings.Contains(got, "closed pipe") {
		t.Error(got)
	}
}

func FuzzReader(f *testing.F) {
	for _, file := range alike {
		f.Add(file)
	}
	for file := range outcomes {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		if whole, bytewise := read(strings.NewReader(file)), read(iotest.OneByteReader(strings.NewReader(file))); whole != bytewise {
			t.Errorf("read whole: %s\nbyte by byte: %s", whole, bytewise)
		}
	})
}

func written(t *testing.T, cells ...string) *bytes.Buffer {
	var out bytes.Buffer
	w := sheet.NewWriter(&out)
	if err := w.Write(cells...); err != nil || w.Flush() != nil {
		t.Fatal(err)
	}
	return &out
}

func TestWriterChangesOnlyFormulas(t *testing.T) {
	got := written(t, "=1+1", "@A1", "-1+2", "a;+1", "-0.30", "2027-01-31", "a,b").String()
	if want := "'=1+1,'@A1,'-1+2,a;'+1,-0.30,2027-01-31,\"a,b\"\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzWriter(f *testing.F) {
	for _, cell := range []string{"=1", "\t=1", " +1", "a;\t;@x", "x\n=1", "\v@", "\u0085="} {
		f.Add(cell)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		cells, err := csv.NewReader(written(t, cell, "end")).Read()
		if err != nil {
			t.Fatal(err)
		}
		for part := range strings.FieldsFuncSeq(cells[0], func(r rune) bool { return strings.ContainsRune(";\t\n", r) }) {
			if strings.IndexAny(strings.TrimSpace(part), "=+@") == 0 {
				t.Errorf("%q was written as %q", cell, cells[0])
			}
		}
	})
}
