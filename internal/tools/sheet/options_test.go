package sheet_test

import (
	"strings"
	"testing"

	"scpnode/internal/tools/sheet"
)

type fileCase struct {
	file    string
	options sheet.Options
	want    string // all the rows, or the start of an error
}

func check(t *testing.T, cases []fileCase) {
	t.Helper()
	for _, c := range cases {
		got := readWith(strings.NewReader(c.file), c.options)
		isError := strings.HasPrefix(c.want, "f.csv") || strings.HasPrefix(c.want, "--")
		if got != c.want && (!isError || !strings.HasPrefix(got, c.want)) {
			t.Errorf("%.200q with %+v\n got %.300s\nwant %s", c.file, c.options, got, c.want)
		}
	}
}

func mapping(number, topUp string, ignore ...string) sheet.Options {
	return sheet.Options{Columns: map[string]string{"number": number, "top_up": topUp}, Ignore: ignore}
}

var none sheet.Options

func TestColumnsAreFoundByNameOrPosition(t *testing.T) {
	const two = "447700900123 1.50 447700900124 2.00"
	check(t, []fileCase{
		{"Phone,top_up\n44,1", none, "44 1.00"},
		{"Phone,number,top_up\n45,44,1", none, "44 1.00"},
		{"Phone,top_up\nx,1", none, `f.csv:2: number (column "Phone"): "x" is not`},
		{"Phone,Mobile,top_up\n", none, "f.csv:1: columns 1 and 2 are both number; choose one with --column number=POSITION"},
		{"Phone,Mobile,top_up\n45,44,1", sheet.Options{Ignore: []string{"phone"}}, "44 1.00"},
		{"Title\nnumber;Línea;Sum\n45;44;1", mapping("línea", "3"), "44 1.00"},
		{"number;L\xednea;Sum\n45;44;1", mapping("Línea", "sum"), "44 1.00"},
		{"Title\nLine;Sum\n44;1", mapping("1", "2"), "44 1.00"},
		{"447700900123;1,5\n447700900124;2", mapping("1", "2"), two},
		{"\ufeff\n1,5|x,y,z|447700900123\n2||447700900124", mapping("3", "1"), two},
		{"N/A;1\n44;1", mapping("1", "2"), `f.csv:1: number: "N/A" is not`},
		{"44\n44;1", mapping("1", "2"), "f.csv:1: top_up is empty"},
		{"44;1\n44;1;x", mapping("1", "2"), "f.csv:2: the row has 3 cells and the first row 2"},
		{"44;1\n44;1;x", mapping("1", "2", "3"), "44 1.00 44 1.00"},
		{"44,12,50", mapping("1", "2"), "f.csv:1: top_up: 12,50 may be one amount or two cells; write it with a point, or give --ignore-column 3"},
		{"44,12,50", mapping("1", "2", "3"), "44 12.00"},
		{"44;1\n", none, "f.csv:1: there is no header; the file needs a row that names the columns number, top_up, " +
			"or give each one's header or position, as in --column number=1 --column top_up=2"},
		{"number,sum\n", none, "f.csv:1: the header has no column top_up; give its header or position with --column top_up=HEADER"},
		{"number,top_up\n", mapping("", "sum"), `f.csv:1: the header has no column "sum", which --column gives for top_up`},
		{"number,sum,sum\n", mapping("", "sum"), "f.csv:1: columns 2 and 3 are both top_up"},
		{"44,1\n", mapping("1", "1"), "f.csv:1: --column gives column 1 for both number and top_up"},
		{"44,1\n", mapping("1", "2", "2"), "f.csv:1: --column and --ignore-column both give column 2"},
		{"44,1\n", mapping("0", "1"), "a column's position is from 1 to 16384, and not 0"},
		{"44,1\n", sheet.Options{Columns: map[string]string{"sum": "1"}}, `--column: "sum" is not one of number, top_up, expires`},
	})
}

func TestAColumnThatMayChangeARowIsMappedOrRefused(t *testing.T) {
	const until = "number,top_up,GoodUntil\n44,1,\n44,1,2027-01-31\n"
	check(t, []fileCase{
		{until, none, `f.csv:3: column "GoodUntil" has "2027-01-31", which may be an expiry; ` +
			`give --column expires="GoodUntil" to read it, or --ignore-column "GoodUntil"`},
		{until, sheet.Options{Columns: map[string]string{"expires": "GoodUntil"}}, "44 1.00 44 1.00 2027-01-31T00:00:00Z"},
		{until, sheet.Options{Ignore: []string{"good until"}}, "44 1.00 44 1.00"},
		{"number,top_up,Ablauf\n44,1,31.01.2027", none, `f.csv:2: column "Ablauf" has "31.01.2027", which may be an expiry`},
		{"number,top_up,\n44,1,31 Jan 2027", none, `f.csv:2: column 3 has "31 Jan 2027"`},
		{"44,1,1/31/27", mapping("1", "2"), `f.csv:1: column 3 has "1/31/27"`},
		{"number,top_up,expires,Ablauf\n44,1,,31.01.2027", none, "44 1.00"},
		{"number,top_up,created_at\n44,1,2027-01-31", none, "44 1.00"},
		{"number,top_up,updated_expires\n44,1,2027-01-31", none, `f.csv:2: column "updated_expires"`},
		{"number,top_up,Action\n44,1,Add\n44,1,drop", none, `f.csv:3: column "Action" has "drop", which may be an action, and the import cannot apply that`},
	})
}

func TestQuotesInsideACellAreText(t *testing.T) {
	const header = "name;number;top_up\n"
	check(t, []fileCase{
		{header + `Ltd "Northern";44;1`, none, "44 1.00"},
		{header + `"Northern" Ltd;44;1`, none, "44 1.00"},
		{header + `"Ltd "Northern"";44;1`, none, "44 1.00"},
		{header + "5\" disc;44;1\n3\" disc;45;2", none, "44 1.00 45 2.00"},
		{header + `x;="44"; "1" `, none, "44 1.00"},
		{header + "\"a;\n\"\"b\"\"\";44;1\nx;;1", none, "f.csv:4: number is empty"},
		{header + `x;4"4;1`, none, `f.csv:2: number: "4\"4" is not`},
		{header + "\"Northern;44;1\nLtd \"Southern\";45;2", none, "f.csv:2: a quote is out of place"},
	})
}

func TestScientificNotationIsReadIfNoDigitIsLost(t *testing.T) {
	check(t, []fileCase{
		{head + "4.47700900123E+11,1.23450E+03", none, "447700900123 1234.50"},
		{head + "4.47700900500000e11,1.234000e+03", none, "447700900500 1234.00"},
		{"number;top_up\n5,901E+03;-2,5E-01", none, "5901 -0.25"},
		{head + "44,0.00E+00\n44,1e-05", none, "44 0.00 44 0.00001"},
		{head + "4.477009005E+11,1", none, `f.csv:2: number: "4.477009005E+11" is in scientific notation`},
		{head + "4.45E+01,1", none, `f.csv:2: number: "4.45E+01" is in scientific notation`},
		{head + "44,1.2345E+03", none, `f.csv:2: top_up: "1.2345E+03" is in scientific notation`},
		{head + "44,1.0E-999999999", none, `f.csv:2: top_up: "1.0E-999999999" is in scientific notation`},
	})
}

func TestTheOrderOfDatesComesFromAnyRowOrFromTheUser(t *testing.T) {
	dates := func(cells ...string) string { return head + "44,1," + strings.Join(cells, "\n44,1,") }
	days := func(days ...string) string {
		return "44 1.00 " + strings.Join(days, "T00:00:00Z 44 1.00 ") + "T00:00:00Z"
	}
	dayFirst, monthFirst := sheet.Options{DateOrder: sheet.DayFirst}, sheet.Options{DateOrder: sheet.MonthFirst}
	check(t, []fileCase{
		{dates("22/01/2027", "01/02/2027"), none, days("2027-01-22", "2027-02-01")},
		{dates("1/2/2027", "3/3/2027", "2027-01-05", "1/22/2027"), none, days("2027-01-02", "2027-03-03", "2027-01-05", "2027-01-22")},
		{dates("01-02-2027 12:00 AM", "22-01-2027"), none, days("2027-02-01", "2027-01-22")},
		{dates("22/01/2027", "1/23/2027"), none, days("2027-01-22", "2027-01-23")},
		{dates("01.02.2027", "20270131", "20270131000000"), none, days("2027-02-01", "2027-01-31", "2027-01-31")},
		{dates("01/02/2027", "1/2/27"), dayFirst, days("2027-02-01", "2027-02-01")},
		{dates("01/02/2027", "01.02.2027"), monthFirst, days("2027-01-02", "2027-01-02")},
		{dates("03/03/2027", "01/02/2027", "02/01/2027"), none, `f.csv:3: expires: "01/02/2027" may have the day or the month first, and no row shows which; give --date-order`},
		{dates("01/02/2027", "22/01/2027", "1/23/2027"), none, "f.csv:4: expires: line 3 has the day first and line 4 the month, so line 2 could have either"},
		{dates("22/01/2027", "1/23/2027", "01/02/2027"), none, "f.csv:4: expires: line 2 has the day first and line 3 the month"},
		{dates("22/01/2027"), monthFirst, `f.csv:2: expires: "22/01/2027" is not month-first`},
		{dates("22/01/27"), none, `f.csv:2: expires: "22/01/27" has a year of two digits`},
		{dates("31/02/2027"), dayFirst, `f.csv:2: expires: "31/02/2027" is not a time`},
	})
}

func TestRowsDoNotWaitForTheOrderOfDatesWithoutLimit(t *testing.T) {
	row := "44,1,01/02/2027," + strings.Repeat("x", 1<<19) + "\n"
	check(t, []fileCase{{"number,top_up,expires,note\n" + strings.Repeat(row, 130) + "44,1,22/01/2027", none, "f.csv:2: expires:"}})
}
