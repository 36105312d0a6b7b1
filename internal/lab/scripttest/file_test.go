package scripttest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const head, call = "script s.star\ntest t\n", "call from=447700900001 to=202\n"

var badFiles = map[string]string{
	"":                                   "f: there is no test",
	"test t":                             `f:1: write "catalog FILE" or "script FILE"`,
	"script":                             `f:1: write "script FILE"`,
	"script a\ncatalog b":                "f:2: a file tests one catalog or one script",
	"script a\n" + call:                  `f:2: write "test NAME" before "call"`,
	head:                                 "f:2: the test makes no call",
	head + "dial 202":                    `f:3: "dial" is not catalog`,
	head + "> play 1":                    "f:3: a line that starts with \">\" belongs to a call",
	head + "time noon":                   `f:3: "noon" is not a time`,
	head + "table t":                     `f:3: write "table NAME FILE"`,
	head + "ported 447700900001 7x":      `f:3: "7x" is not a routing number`,
	head + "account 447700900001 1.00":   `f:3: write "account NUMBER TARIFF BALANCE"`,
	head + "balance 07700900001 1":       "starts with 0",
	head + "wait -1s":                    `f:3: "-1s" is not a time to wait`,
	head + "call to=202":                 `f:3: write "call from=NUMBER to=NUMBER"`,
	head + "call from=1 to=2 form=3":     `f:3: a call has no "form"`,
	head + "call from=1 to=2 key=x":      `f:3: "x" is not a service key`,
	head + "call from=1 to=2 cell=1":     "f:3: a cell is MCC-MNC-LAC-CI",
	head + "call via=3 terminating":      "f:3: a call is forwarded via one number, or terminating",
	head + call + "table t t.csv":        `f:4: "table" says how a test starts`,
	head + call + "> ring 1":             `f:4: the SCP cannot "ring"`,
	head + call + "> connect 1 shown=2":  "f:4: connect has no shown=",
	head + call + "> release cause=1":    "f:4: release has no details",
	head + call + `> http body="x`:       "f:4: a quotation mark is not closed",
	head + call + "< busy":               `f:4: a line with "<" replies`,
	head + call + "> play 1\n< keys 1":   "f:5: play takes no reply",
	head + call + "> collect\n< busy":    "f:5: the reply to collect",
	head + call + "> connect\n< keys 1":  "f:5: the reply to connect",
	head + call + "> http\n< 99":         "f:5: the reply to http",
	head + call + "cdr":                  "f:4: write such as",
	head + call + "cdr talk=45":          "f:4: talk: ",
	head + call + "cdr to=1\n> release":  "f:5: the cdr is the last line",
	head + call + "wait 1s\ncdr talk=1s": "f:5: a line that starts with \"cdr\" belongs to a call",

	head + call + "> connect\n< answered 25h":                    "f:5: times cannot be negative, and a switch reports at most 24h",
	head + call + "> connect\n< answered\n> connect\n< answered": "f:7: a call is answered only once",
}

func TestABadFileIsRefusedWithItsLine(t *testing.T) {
	for text, want := range badFiles {
		if _, err := Parse("f", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func TestAFileFromWindowsIsRead(t *testing.T) {
	f, err := Parse("f", "\ufeff"+strings.ReplaceAll(head+call, "\n", "\r\n"))
	if err != nil || f.Tests[0].Name != "t" || f.subject.path != "s.star" {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestThreeDotsStandForAnyText(t *testing.T) {
	for pattern, want := range map[string]bool{
		"abcab": true, "...": true, "a...": true, "...b": true, "...c...": true, "ab...ab": true, "a...c...b": true,
		"": false, "abc": false, "b...": false, "...a": false, "abc...cab": false, "...c...c...": false,
	} {
		if matches(pattern, "abcab") != want {
			t.Errorf("%q should give %v", pattern, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range badFiles {
		f.Add(text)
	}
	examples, _ := filepath.Glob("../../../examples/*/tests.txt")
	for _, path := range examples {
		text, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(string(text))
	}
	f.Fuzz(func(t *testing.T, text string) {
		file, err := Parse("f", text)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f:") {
				t.Errorf("the error %q does not name the file", err)
			}
			return
		}
		for _, test := range file.Tests {
			for _, s := range test.steps {
				if c, isCall := s.(*callStep); isCall && c.script.Check() != nil {
					t.Errorf("the SSP cannot play line %d: %v", c.number, c.script.Check())
				}
			}
		}
	})
}
