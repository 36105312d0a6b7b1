package portedfile_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"scpnode/internal/modules/portability/portedfile"
	"scpnode/services/portability"
)

var now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// local is a log with one replica.
type local struct{ *portability.Store }

func (l local) ChangePorted(_ context.Context, record []byte) ([]byte, error) {
	return l.Apply(record, now)
}

const head = "number,routing_number,last_number,effective,action\n"

var refusals = map[string]string{
	"441,1\n442,1\n+44 1,2":                 "f.csv:4: 441 has two routes: 2 here, and 1 on line 2",
	"441,1\n441,,,,remove":                  "f.csv:3: 441 has two routes: remove here, and 1 on line 2",
	"4415,1,4429\n4410,2,4419":              "f.csv:3: 4415 to 4419 has two routes: 2 here, and 1 on line 2",
	"4410,1,4419\n4412,1,4430\n4415,2,4420": "f.csv:4: 4415 to 4419 has two routes: 2 here, and 1 on line 2",
	"441,1,,2030-02-01\n":                   `f.csv:2: effective: "2030-02-01" has no time zone; add an offset, as in 2027-01-31T02:00:00Z, or give --zone`,
	"441,1,,2206-02-01 00:00Z\n":            "f.csv:2: the year 2206 is not from 1970 to 2105",
	"441,":                                  "f.csv:2: routing_number is empty",
	"441,4.4799E+11":                        `f.csv:2: routing_number: "4.4799E+11" is in scientific notation, so a spreadsheet may have dropped digits; format the column as text and enter it again`,
	"441,#N/A":                              `f.csv:2: routing_number: "#N/A" is not a routing number: write 1 to 15 of the digits 0 to 9 and A to F`,
	"441,#####":                             `f.csv:2: routing_number: "#####" is what a spreadsheet shows in a column that is too narrow`,
	"4419,1,4410":                           "f.csv:2: the range 4419 to 4410 runs backwards",
	"4410,1,19":                             "f.csv:2: the ends of the range 4410 to 19 differ in length",
	"441,1,,,C":                             `f.csv:2: action: "C" is not port, remove, home or cancel; say which it means with --action WORD=ACTION`,
	"441,1,,,home":                          "f.csv:2: a number that is at home has no routing_number",
	"441,,,,cancel":                         "f.csv:2: to cancel a change, give the time at which it is due",
	"":                                      "f.csv has no rows, and would empty the table; if that is meant, give --allow-empty",
}

func TestRefusalsNameTheLineAndTheCause(t *testing.T) {
	for rows, want := range refusals {
		if _, err := portedfile.Read("f.csv", strings.NewReader(head+rows), portedfile.Options{Replace: true}); err == nil || err.Error() != want {
			t.Errorf("%q\n got %v\nwant %s", rows, err, want)
		}
	}
}

// FuzzRead checks that the store takes whatever the reader passes.
func FuzzRead(f *testing.F) {
	f.Add("441,d01\n4410,1,4419,2030-02-01 00:00Z\n4411,,,,home")
	for rows := range refusals {
		f.Add(rows)
	}
	f.Fuzz(func(t *testing.T, rows string) {
		file, err := portedfile.Read("f.csv", strings.NewReader(head+rows), portedfile.Options{})
		if err != nil {
			t.Skip()
		}
		if _, err := file.Send(t.Context(), portability.Imports{Log: local{portability.NewStore()}}, "a", func(int) {}); err != nil {
			t.Error(err)
		}
	})
}
