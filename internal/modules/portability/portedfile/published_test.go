package portedfile_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"scpnode/internal/modules/portability/portedfile"
	"scpnode/internal/tools/sheet"
	"scpnode/services"
	"scpnode/services/portability"
)

// load imports a text, or the file in testdata that it names, into a table in which 447700900999 is ported to 1.
func load(t *testing.T, text string, o portedfile.Options) (*portability.Store, error) {
	t.Helper()
	if strings.HasSuffix(text, ".csv") {
		file, err := os.ReadFile(filepath.Join("testdata", text))
		if err != nil {
			t.Fatal(err)
		}
		text = string(file)
	}
	o.Sheet.Numbering = services.Numbering{CountryCode: "44", NationalPrefix: "0", InternationalPrefix: "00"}
	store := portability.NewStore()
	for i, text := range []string{"number,rn\n447700900999,1", text} {
		file, err := portedfile.Read("f.csv", strings.NewReader(text), []portedfile.Options{{}, o}[i])
		if err != nil {
			return nil, err
		}
		if _, err := file.Send(t.Context(), portability.Imports{Log: local{store}}, string(rune('a'+i)), func(int) {}); err != nil {
			t.Fatal(err)
		}
	}
	return store, nil
}

func TestFilesLoadAsPublished(t *testing.T) {
	national := sheet.Options{Numbers: sheet.National}
	byPosition := func(number, routing, action string) sheet.Options {
		return sheet.Options{Columns: map[string]string{"number": number, "routing_number": routing, "action": action}}
	}
	for _, c := range []struct {
		file          string
		options       sheet.Options
		number, route string
	}{
		{"ported-national.csv", national, "447700900501", "D5902"},
		{"ported-end-number.csv", sheet.Options{}, "447700900799", "5901"},
		{"ported-route-header.csv", sheet.Options{}, "447700900505", "D5901"},
		{"ported-headerless.csv", byPosition("1", "2", ""), "447700900506", "012"},
		{"ported-day-first.csv", sheet.Options{}, "447700900504", "5901"},
		{"ported-bare-quotes.csv", sheet.Options{}, "447700900650", "5901"},
		{"Number,OwnerId,MNC,Route,RegionCode,PortDate,RowCount,NPId,DonorId,RangeHolderId,OldRoute,ProcessType\n" +
			"7700900500,north,02,D5902,59,2026-09-07T12:00:17+01:00,2,1001,south,south,D5901,Short", national, "447700900500", "D5902"},
		{"NumberFrom;NumberTo;OldRoute;NewRoute\n07700900500;07700900509;1;2", sheet.Options{}, "447700900509", "2"},
		{"number,rn,Last Name,last_updated,Status,Qty\n447700900500,2,Jones,2026-01-01,Active,1", sheet.Options{}, "447700900500", "2"},
		{"number,rn,route,phone\n447700900500,2,3,442079460001", sheet.Options{}, "447700900500", "2"},
		{"number,rn,Operation\n447700900999,1,DELETE", sheet.Options{}, "447700900999", ""},
		{"A|447700900500|2\nD|447700900999|1", byPosition("2", "3", "1"), "447700900999", ""},
	} {
		store, err := load(t, c.file, portedfile.Options{Sheet: c.options, Now: now})
		if err != nil {
			t.Errorf("%s: %v", c.file, err)
			continue
		}
		if got, _ := store.Lookup(services.Number(c.number), now); string(got) != c.route {
			t.Errorf("%s: %s goes to %q, want %q", c.file, c.number, got, c.route)
		}
	}
}

func TestWhatMayChangeARowIsRefused(t *testing.T) {
	for file, want := range map[string]string{
		"ported-national.csv":                                         `f.csv:2: number: "7700900500" may be a national number, with no country code; give --numbers national`,
		"ported-headerless.csv":                                       "--column number=1 --column routing_number=2",
		"number,rn,Block End\n447700900700,1,799":                     `may be the end of a range; give --column last_number="Block End"`,
		"number,rn,Loppu\n447700900700,1,447700900799":                "may be the end of a range",
		"number,rn,Quantity\n447700900700,1,100":                      "may be the size of a range, and the import cannot apply that",
		"number,rn,Cutover\n447700900700,1,2040-01-01":                `give --column effective="Cutover"`,
		"number,rn,effective,End Date\n441,1,,2040-01-01":             "may be the time at which the row stops applying",
		"number,rn,Port End Date\n441,1,2020-01-01":                   "may be the time at which the row stops applying",
		"number,rn,Cancel Date\n441,1,2020-01-01":                     "may be the time at which the row stops applying",
		"number,rn,Port Date,Start Date\n441,1,2020-01-01,2040-01-01": `give --column effective="Start Date"`,
		"number,rn,Date\n441,1,03/04/2040":                            "may have the day or the month first",
		"number,rn,effective\n441,1,03/04/2020":                       "may have the day or the month first",
		"number,rn,Active\n441,1,N":                                   "may be an action",
		"number,rn,Quantity\n441,1,100.00":                            "may be the size of a range",
		"number,rn\n3545512345,1\n3546612345,1":                       `f.csv:2: number: "3545512345" may be a national number`,
		"number,rn\n447700900500,1\n7700900501,1":                     `f.csv:3: number: "7700900501" may be a national number`,
		"number,rn,Type\n441,1,A\n442,1,D":                            `f.csv:3: column "Type" has "D", which may be an action`,
		"number,rn,IsDeleted\n447700900700,1,1":                       "may be an action",
		"number,rn,Port Date\n447700900700,1,2040-01-01":              "has no time zone",
		"number,rn,effective\n447700900700,1,2029-12-31":              "has no time zone",
		"number,rn,Route Status\n447700900700,1,pending":              "may be an action",
		"number,rn,Donor Action\n447700900700,1,withdrawal":           "may be an action",
	} {
		if _, err := load(t, file, portedfile.Options{Now: now}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q\n got %v\nwant %s", file, err, want)
		}
	}
}

// The first release listed these columns, and took every number for international.
func TestWhatChangesNoRowLoadsAsInTheFirstRelease(t *testing.T) {
	for _, file := range []string{
		"number,rn\n3545512345,1\n447700900500,2\n4520123456,1",
		"number,rn,Date\n447700900500,2,03/04/2020",
		"number,rn,Date\n447700900500,2,22/04/20",
		"number,rn,Date\n447700900500,2," + now.Add(-time.Second).Format(time.DateOnly),
		"number,rn,Port Date,Activation Date\n447700900500,2,2020-01-01,2020-01-02",
		"number,rn,Order Date,Time,Timestamp\n447700900500,2,1 Feb 2020,10:30,1700000000",
		"number,rn,Cutover,Last Ported\n447700900500,2,2020-01-01T02:00:00Z,01.02.2020",
		"number,rn,Status,Active,Valid,IsDeleted\n447700900500,2,OK,Y,true,0",
		"number,rn,Operation\n447700900500,2,Port-in",
		"number,rn,From,To\n447700900500,2,Northern,O2",
		"number,rn,last_number,Quantity,Range\n447700900500,2,447700900599,100,7700900",
		"number,rn,Amount,Fee\n447700900500,2,12.50,5",
	} {
		store, err := load(t, file, portedfile.Options{Now: now})
		if err != nil {
			t.Errorf("%q: %v", file, err)
		} else if got, _ := store.Lookup("447700900500", now); got != "2" {
			t.Errorf("%q: the number goes to %q", file, got)
		}
	}
}

func TestADayFirstFileIsScheduledOnTheRightDay(t *testing.T) {
	store, err := load(t, "number;rn;effective\n441;2;03/04/2035\n442;2;22/09/2035", portedfile.Options{Zone: time.UTC})
	if err != nil {
		t.Fatal(err)
	}
	due := time.Date(2035, time.April, 3, 0, 0, 0, 0, time.UTC)
	_, before := store.Lookup("441", due.Add(-time.Second))
	if _, then := store.Lookup("441", due); before || !then {
		t.Errorf("ported just before 3 April: %v, and on it: %v", before, then)
	}
}

func TestTheUserSaysWhatAnActionMeans(t *testing.T) {
	var o portedfile.Options
	if o.AddAction("C") == nil || o.AddAction("C=swap") == nil || o.AddAction("C=remove") != nil {
		t.Fatal("AddAction takes only WORD=ACTION")
	}
	store, err := load(t, "number,rn,action\n447700900999,1,c", o)
	if err != nil {
		t.Fatal(err)
	}
	if _, ported := store.Lookup("447700900999", now); ported {
		t.Error("the number was not removed")
	}
}
