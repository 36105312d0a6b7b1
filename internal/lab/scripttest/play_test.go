package scripttest_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"scpnode/internal/lab/scripttest"
	"scpnode/internal/modules"
)

const examples = "../../../examples"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run plays tests.txt, in a folder that has the files given as name and text.
func run(t *testing.T, files ...string) (scripttest.Report, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	for file := range slices.Chunk(files, 2) {
		must(t, os.WriteFile(file[0], []byte(file[1]), 0o600))
	}
	return scripttest.Run(t.Context(), modules.All, []string{"."}, "")
}

func printed(r scripttest.Report) string {
	var text strings.Builder
	r.Print(&text, false)
	return text.String()
}

func wantPass(t *testing.T, files ...string) {
	t.Helper()
	report, err := run(t, files...)
	if err != nil || report.Failed > 0 {
		t.Errorf("%v\n%s", err, printed(report))
	}
}

func TestTheExamplesPass(t *testing.T) {
	report, err := scripttest.Run(t.Context(), modules.All, []string{examples}, "")
	must(t, err)
	if report.Failed > 0 {
		t.Error(printed(report))
	}
}

// A test must fail if it lacks any one thing that the SCP does, or has any one figure wrong in what it expects.
func TestNoLineOfAnExampleIsIdle(t *testing.T) {
	lastFigure := regexp.MustCompile(`^((?:>|cdr|balance) .*)\d`)
	folders, _ := filepath.Glob(examples + "/*/tests.txt")
	if len(folders) != 4 {
		t.Fatalf("the examples are %v", folders)
	}
	for _, path := range folders {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(filepath.Dir(path))))
		text, err := os.ReadFile(path)
		must(t, err)
		lines := strings.Split(string(text), "\n")
		wantFailure := func(i int, instead string) {
			spoilt := slices.Concat(lines[:i], []string{instead}, lines[i+1:])
			must(t, os.WriteFile(filepath.Join(dir, "tests.txt"), []byte(strings.Join(spoilt, "\n")), 0o600))
			if report, err := scripttest.Run(t.Context(), modules.All, []string{dir}, ""); err == nil && report.Failed == 0 {
				t.Errorf("%s passes with %q for line %d", path, instead, i+1)
			}
		}
		for i, line := range lines {
			if strings.HasPrefix(line, ">") {
				wantFailure(i, "")
			}
			if lastFigure.MatchString(line) {
				wantFailure(i, lastFigure.ReplaceAllString(line, "${1}99"))
			}
		}
	}
}

func TestTimePassesWithinATestAndNothingOutlivesIt(t *testing.T) {
	wantPass(t, "s.star", `
def main(call):
    if now("Europe/Madrid").hour >= 18:
        release(20)
    if count("calls", seconds=3600) > 1:
        release(21)
`, "tests.txt", `script s.star
test a counter expires
call from=447700900001 to=202
> connect 202
wait 59m
call from=447700900001 to=202
> release 21
call from=447700900002 to=202
> connect 202
wait 1m
call from=447700900001 to=202
> connect 202
test the next test has no counter
time 2027-03-01T17:59:00+01:00
call from=447700900001 to=202
> connect 202
wait 1m
call from=447700900001 to=202
> release 20
`)
}

func TestWhatACallCanSayAndAScriptCanDo(t *testing.T) {
	wantPass(t, "s.star", `
def main(call):
    answer = http_post("crm", "/calls", body={"via": call.redirecting, "vlr": call.vlr})
    play(100, say=[answer.json["visits"]], language=2)
    note(" ".join([call.direction, call.imsi, call.variant]))
    if attempt("02079460001") == "no_route":
        attempt("02079460002")
`, "tests.txt", `script s.star
test forwarded
call from=441632960001 to=202 via=447700900001 vlr=919800000001 imsi=234150000000001 variant=cap4 bearer=speech
> http crm POST /calls body='{"via":"447700900001","vlr":"919800000001"}'
< 201 {"visits": 7}
> play 100 integer=7 language=2
> connect 442079460001
< no_route
> connect 442079460002
< abandon
cdr ending=abandoned note="forwarded 234150000000001 cap4"
`)
}

const charged = `numbering: {country_code: "44"}
services:
  - {name: prepaid, key: 1, chain: [{script: &s {source: "def main(call): connect('447700900002')"}}, {prepaid: {tariffs: {flat: {per_second: "0.01"}}}}]}
  - {name: ocs, key: 2, chain: [{script: *s}, {gateway: {realm: example.net}}]}
`

func TestMoneyInEveryVariant(t *testing.T) {
	for _, variant := range []string{"cap1", "cap2", "cap3", "cap4", "inap-cs1"} {
		wantPass(t, "c.yaml", charged, "tests.txt", strings.ReplaceAll(`catalog c.yaml
account 447700900001 flat 1.00
test VARIANT
call key=1 from=447700900001 to=202 variant=VARIANT
> connect 447700900002
< answered 1m
cdr ending=caller_hung_up talk=60s charge=0.6
call key=1 from=447700900001 to=202 variant=VARIANT
> connect 447700900002
< answered 5s called_hangs_up
cdr ending=called_hung_up
call key=2 from=447700900001 to=202 variant=VARIANT
> connect 447700900002
< answered 200s
cdr service=ocs ending=caller_hung_up talk=200s
call key=1 from=447700900001 to=202 variant=VARIANT
> connect 447700900002
< answered 1h
cdr ending=no_credit talk=35s
balance 447700900001 0
`, "VARIANT", variant))
	}
}

func TestAFailureSaysWhereAndWhy(t *testing.T) {
	const script = `def main(call):
    if call.called == "1":
        connect(lookup("desks", "1")["number"])
    print("asking")
    collect(100)
    release(21)
`
	const call = "call from=447700900001 to=2\n"
	for lines, wants := range map[string][]string{
		call + "> collect 101":                          {"FAIL  tests.txt:4: t", "want: > collect 101", "got:  > collect 100 digits=1-1", "asking"},
		call + "> collect\n< keys 1":                    {"tests.txt:4:", "the end of the call", "got:  > release 21", "< keys 1\n"},
		call + "> collect\n> release\n> play 1":         {"tests.txt:6:", "want: > play 1", "got:  the end of the call"},
		call + "> collect\n> release\ncdr cause=22":     {"tests.txt:6:", "want: cdr cause=22", "cause=21"},
		call + "> collect\n> release\nbalance 447700 1": {"tests.txt:6:", "error: ", "account"},
		"account 447700900001 gold 1\n" + call:          {"tests.txt:3:", "gold"},
		"call from=447700900001 to=2 key=7":             {"tests.txt:3:", "no service takes the call with key 7"},
		"call from=447700900001 to=1\n> release": {
			"tests.txt:3:", "the script failed: line 3: ", `3 | connect(lookup("desks", "1")["number"])`, "the table desks is empty",
		},
	} {
		report, err := run(t, "s.star", script, "tests.txt", "script s.star\ntest t\n"+lines)
		must(t, err)
		for _, want := range wants {
			if !strings.Contains(printed(report), want) || report.Failed != 1 {
				t.Errorf("for\n%s\nthe report lacks %q:\n%s", lines, want, printed(report))
			}
		}
	}
}

func TestAFileThatCannotBeLoadedIsAnError(t *testing.T) {
	const test = "test t\ncall from=447700900001 to=2\n"
	for head, want := range map[string]string{
		"script none.star\n":                    "tests.txt:1: open none.star",
		"script bad.star\n":                     "bad.star: line 2",
		"catalog bad.star\n":                    "bad.star:",
		"script good.star\ntable t none.csv\n":  "tests.txt:2: open none.csv",
		"script good.star\ntable t twice.csv\n": "tests.txt:2: ",
	} {
		_, err := run(t, "tests.txt", head+test, "good.star", "def main(call): pass", "bad.star", "def main(call):\n  conect(1)", "twice.csv", "k,v\n1,a\n1,b\n")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", head, err, want)
		}
	}
}
