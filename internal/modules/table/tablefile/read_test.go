package tablefile

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"scpnode/internal/lab/testkit"
	"scpnode/internal/tools/sheet"
	"scpnode/services"
	"scpnode/services/table"
)

func TestMain(m *testing.M) {
	testkit.Seed(500)
	os.Exit(m.Run())
}

var deck = services.TableUse{
	Table: "rates", Setting: "rate_table", KeyColumn: "prefix", NumberKeys: true, Columns: []string{"per_minute"}, Amounts: []string{"per_minute"},
}

func cellsOf(v *table.Version) [][]string {
	rows, _, _ := v.Page("", 1000) // an empty cursor is good
	return append([][]string{v.Columns}, rows...)
}

// read returns a file's header and rows in one line, or its error.
func read(text string, o Options) string {
	f, err := Read("f.csv", InMemory([]byte(text)), o)
	if err != nil {
		return err.Error()
	}
	var rows []string
	for _, cells := range cellsOf(f.Version) {
		rows = append(rows, strings.Join(cells, "|"))
	}
	return strings.Join(rows, " / ")
}

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text)) // a buffer takes all
	_ = w.Close()
	return packed.String()
}

func TestADeckReadsTheSameHoweverItWasSaved(t *testing.T) {
	const want = "prefix|per_minute / 033|0.1 / 4420|0.02"
	for _, text := range []string{
		"prefix,per_minute\n4420,0.02\n033,0.1\n",
		"\ufeffPrefix;Per Minute\r\n4420;0,02\r\n033;0,1\r\n",
		"prefix\tper_minute\n+44 20\t0.02\n'033\t0.1",
		"Rates, March\n\nprefix,per_minute\n\n'+4420,0.02\n\"=\"\"033\"\"\",0.1\n",
		"Our rates,\nExported,2030-01-01\nprefix,per_minute\n4420.0,2E-02\n033,0.1\n4420,0.02\n",
		"sep=|\n|prefix|per_minute|\n|+44 (0)20|0.02|\n|033|0.1|\n",
		gzipped("prefix,per_minute\n４４２０,0.02\n033,0.1\n"),
	} {
		for _, hints := range []Hints{{}, HintsFor(nil, []services.TableUse{deck})} {
			if got := read(text, Options{Hints: hints}); got != want {
				t.Errorf("%q with %v gave %s", text, hints, got)
			}
		}
	}
}

func TestFilesAreReadOrRefusedWithTheirLine(t *testing.T) {
	used := Options{Hints: HintsFor(nil, []services.TableUse{deck})}
	national := Options{Sheet: sheet.Options{
		Numbers: sheet.National, Numbering: services.Numbering{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00"},
	}}
	for _, c := range []struct {
		text string
		o    Options
		want string
	}{
		{"number\n447700900123\nanonymous\n", Options{}, "number / 447700900123 / anonymous"},
		{"day,name\n2030-01-01,New Year\n10.0.0.1,x\nRoom 1,+44 20\n", Options{}, "day|name / 10.0.0.1|x / 2030-01-01|New Year / Room 1|+44 20"},
		{"name,team\nalice,red\nbob,blue\n7,green\n", Options{}, "name|team / 7|green / alice|red / bob|blue"},
		{"extension,msisdn\n", Options{}, "extension|msisdn"},
		{"extension,msisdn\n201,447700900001.0\n202\n", Options{}, "extension|msisdn / 201|447700900001 / 202|"},
		{"k;list\na;1,2\nb;x\n", Options{}, "k|list / a|1,2 / b|x"},
		{"k,v\n1.0,1E+9\n", Options{Text: []string{"K", "v"}}, "k|v / 1.0|1E+9"},
		{"Name,PerMinute,Prefix\nUK,\"0,02\",44\n", used, "prefix|name|per_minute / 44|UK|0.02"},
		{"prefix,rate\n020,a\n7,b\n0033,c\n+1,d\n", national, "prefix|rate / 1|d / 33|c / 4420|a / 447|b"},
		{"44,0.02\n", Options{Sheet: sheet.Options{Columns: map[string]string{"prefix": "1", "rate": "2"}}}, "prefix|rate / 44|0.02"},
		{"a,b\nk,v\nx,y\n", Options{HeaderLine: 2}, "k|v / x|y"},
		{"prefix;rate;name\n44;0,02;UK\n33;0,05;France\n", Options{}, "prefix|rate|name / 33|0.05|France / 44|0.02|UK"},
		{"Rates, March\nBy us, today\nprefix;rate\n44;0,02\n33;0,05\n", Options{}, "prefix|rate / 33|0.05 / 44|0.02"},

		{"k,v\n1,2\nTotal,2\n", Options{}, `f.csv:3: "Total" may be a footer`},
		{"", Options{}, "f.csv is empty"},
		{"44,0.02\n33,0.1\n", Options{}, "f.csv:1: there is no header"},
		{"k,v\n44,a\n33,b\n+44,c\n", Options{}, `f.csv:4: k "44" is also on line 2, where v is "a" and not "c"`},
		{"k,v\n1,a\n,b\n", Options{}, "f.csv:3: k is empty"},
		{"k,v\n4.477E+11,a\n", Options{}, `f.csv:2: k: "4.477E+11" is in scientific notation`},
		{"k,v\n1,4.477E+11\n", Options{}, `f.csv:2: v: "4.477E+11" is in scientific notation`},
		{"prefix,per_minute\n44,0,02\n33,0,1\n", Options{}, "f.csv:2: the row has 3 cells and the header 2"},
		{"k,v\n1,a\nk,v\n", Options{}, "f.csv:3: the header is here again"},
		{"k,V,v\n", Options{}, "f.csv:1: columns 2 and 3 are both v"},
		{",k,v\n0,1,a\n", Options{}, "f.csv:2: column 1 has \"0\""},
		{"k,v\n1,a\x00\n", Options{}, "f.csv:2: v: \"a\\x00\" has a control character"},
		{"k,v\n1," + strings.Repeat("x", table.MaxRowBytes), Options{}, "f.csv:2: the row is over the limit"},
		{"code,per_minute\n44,0.02\n", used, "f.csv:1: the header has no column prefix"},
		{"prefix,per_minute\n44,0.02\n33,cheap\n", used, `f.csv:3: per_minute: "cheap" is not an amount`},
	} {
		if got := read(c.text, c.o); got != c.want && (!strings.HasPrefix(c.want, "f.csv") || !strings.HasPrefix(got, c.want)) {
			t.Errorf("%.60q gave %s\nwant %s", c.text, got, c.want)
		}
	}
}

func TestARowThatTheCatalogCannotUseIsRefusedWithItsLine(t *testing.T) {
	store := table.NewStore()
	for text, want := range map[string]string{
		"prefix,per_minute\n44,0.02\n\nUK,0.1\n33,0.1\n": `rates:4: prefix: "UK" is not a number or its leading digits (the catalog uses the table at rate_table)`,
		"prefix,price\n44,0.02\n":                        "the column per_minute is missing",
	} {
		if err := Load(store, "rates", strings.NewReader(text), deck); !strings.Contains(fmt.Sprint(err), want) || len(store.Names()) > 0 {
			t.Errorf("got %v, and the tables %v; want %s", err, store.Names(), want)
		}
	}
}

func export(rows [][]string) (string, error) {
	var out strings.Builder
	w := sheet.NewWriter(&out)
	for _, cells := range rows {
		if err := WriteRow(w, cells); err != nil {
			return "", err
		}
	}
	err := w.Flush()
	return out.String(), err
}

// wantReadBack exports a version, and imports that into the same table.
func wantReadBack(t interface{ Fatalf(string, ...any) }, v *table.Version) string {
	text, err := export(cellsOf(v))
	if err != nil {
		t.Fatalf("%v", err)
	}
	again, err := Read("export.csv", InMemory([]byte(text)), Options{Hints: HintsFor(v, nil)})
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	if !slices.EqualFunc(cellsOf(again.Version), cellsOf(v), slices.Equal) {
		t.Fatalf("%q came back as %q", cellsOf(v), cellsOf(again.Version))
	}
	return text
}

func TestWhatIsTypedIsExportedSafelyAndReadBackUnchanged(t *testing.T) {
	cell := rapid.StringOfN(rapid.SampledFrom([]rune("01 ,.;|\t\n'\"=+-@E(é")), 0, 7, -1)
	rapid.Check(t, func(t *rapid.T) {
		info := table.Info{Columns: []string{"k", "v", "w"}[:rapid.IntRange(1, 3).Draw(t, "columns")]}
		if rapid.Bool().Draw(t, "text") {
			info.TextColumns = info.Columns
		}
		batch, _ := table.NewBatch(info.Columns) // the names are good
		for range rapid.IntRange(0, 4).Draw(t, "rows") {
			values := map[string]string{}
			for _, name := range info.Columns[1:] {
				values[name] = cell.Draw(t, name)
			}
			if cells, err := Cells(info, cell.Draw(t, "key"), values); err == nil {
				_ = batch.Add(0, cells) // an empty key is left out
			}
		}
		v, err := batch.Sort()
		if err != nil {
			t.Skip(err)
		}
		v.TextColumns = info.TextColumns
		for line := range strings.Lines(wantReadBack(t, v)) {
			if strings.ContainsAny(line[:1], "=+@") {
				t.Fatalf("%q is a formula", line)
			}
		}
	})
}

func FuzzRead(f *testing.F) {
	f.Add("Title\n\nprefix;per minute\n+44 20;0,02\n'033;\"=1\"\n")
	f.Add("number\n4.477009001E+9\n")
	f.Fuzz(func(t *testing.T, text string) {
		file, err := Read("f.csv", InMemory([]byte(text)), Options{})
		if err != nil {
			return
		}
		if _, err := file.Send(t.Context(), table.NewStore().Editor("t", testTime), Sending{}); err != nil {
			t.Fatalf("a file that was read is refused: %v", err)
		}
	})
}
