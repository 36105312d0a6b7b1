package tollfree

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"scpnode/cluster"
	"scpnode/services"
	"scpnode/services/catalog"
)

const (
	oldHash = "pin1-000102030405060708090a0b0c0d0e0f98820e00f8ae94ec7ffd15eb326683e64bf659c3e43fd7762e8c0e0b48eb6adf"
	newHash = "pin1-d672d2a7bced7259f2ff0ef18ff862f3536c2bb799a2cb3698b568f762d252985cba23e8c4e0a28f46dc8ed2e7bfbad6"

	source = `# The operator's catalog.
numbering: {country_code: "44", national_prefix: "0"}
services:
  - name: free
    key: 3
    toll_free: &free
      flows:
        acme:
          numbers: [448081570010]
          may_route_to: [4420*]
          steps: &usual
            start: {connect: 442079460001}  # the front desk
        twin:
          numbers: [448081570011]
          steps: *usual
  - name: again
    key: 4
    toll_free: *free
  - name: chained
    key: 5
    chain:
      - portability: {}
      - toll_free:
          flows:
            staff:
              numbers: 448081570012
              steps:
                start: {pin: {messages: 120, hashes: ` + oldHash + `}, then: lines, else: bye}
                lines: {limit: 5, then: desk, else: bye}
                desk: {connect: 442079460009}
                bye: {release: barred}
`
)

// open returns a flow as a customer has it in the last of some versions.
func open(t *testing.T, id string, sources ...string) *openFlow {
	t.Helper()
	var kept []cluster.CatalogVersion
	for i, source := range sources {
		kept = append(kept, cluster.CatalogVersion{Version: uint64(i + 1), Source: source, Comment: "private"})
	}
	service, flow, _ := strings.Cut(id, "/")
	f, err := newVersionCache(catalog.BuiltinKinds()).open(httptest.NewRequest(http.MethodGet, "/", nil), kept, service, flow)
	if err != nil {
		t.Fatal(err)
	}
	f.customer = true
	return f
}

// edited returns the new source, or else why there is none.
func edited(t *testing.T, f *openFlow, changes StepChanges) string {
	t.Helper()
	steps, err := changes.applyTo(f.steps())
	if err != nil {
		return err.Error()
	}
	shown, source, err := f.prepare(t.Context(), content{steps: steps})
	switch {
	case err != nil:
		return err.Error()
	case strings.Contains(fmt.Sprint(shown), "pin1-"):
		t.Errorf("a hash is shown: %v", shown)
	case source == "":
		return fmt.Sprint(shown.Findings)
	}
	return source
}

func changesOf(t *testing.T, text string) (changes StepChanges) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &changes); err != nil {
		t.Fatal(err)
	}
	return changes
}

func TestAnEditChangesOnlyItsFlowsText(t *testing.T) {
	const elsewhere = `{"steps": {"start": {"connect": 442079460002}}}`
	for _, c := range []struct {
		flow, changes string
		replaced      []string
	}{
		{"free/acme", elsewhere, []string{"442079460001}", "442079460002}", "*usual", "{start: {connect: 442079460001}}"}},
		{"again/acme", elsewhere, []string{"442079460001}", "442079460002}", "*usual", "{start: {connect: 442079460001}}"}},
		{"free/twin", `{"steps": {"start": {"release": "busy"}}}`, []string{"*usual", "{start: {release: busy}}"}},
		{"chained/staff", `{"steps": {"start": {"pin": {"messages": "121"}, "then": "lines", "else": "bye"}}}`, []string{"120", "121"}},
		{"chained/staff", `{"steps": {"start": {"pin": {"messages": 120}, "then": "lines", "else": "end"}, "bye": null, "end": {"release": "busy"},
			"lines": {"limit": 5, "then": "desk", "else": "end"}}}`, []string{"else: bye", "else: end", "bye: {release: barred}", "end: {release: busy}"}},
	} {
		if got, want := edited(t, open(t, c.flow, source), changesOf(t, c.changes)), strings.NewReplacer(c.replaced...).Replace(source); got != want {
			t.Errorf("%s with %s became\n%s", c.flow, c.changes, got)
		}
	}
}

func TestWhatAnEditCannotDo(t *testing.T) {
	for changes, want := range map[string]string{
		`{"steps": {"desk": {"connect": "442079460009}\n              numbers: [1]"}}}`:    "is not a telephone number",
		`{"steps": {"desk": {"connect": "*usual"}}}`:                                       "is not a telephone number",
		`{"steps": {"desk": {"connect": 442079460009, "<<": {"a": 1}}}}`:                   `unknown key "<<"`,
		`{"steps": {"desk": {"connect": 442079460009, "numbers": [448081570010]}}}`:        `unknown key "numbers"`,
		`{"steps": {"desk": {"connect": 442079460001}}}`:                                   "may not route calls to 442079460001",
		`{"steps": {"desk": {"release": "` + strings.Repeat("x", maxStepBytes) + `"}}}`:    "limited to 32 KiB",
		`{"steps": {"start": {"pin": {"messages": 1, "hashes": ["` + newHash + `"]}}}}`:    "leave out hashes",
		`{"pins": {"desk": ["2468"]}}`:                                                     `no pin step "desk"`,
		`{"pins": {"start": ["12"]}}`:                                                      "a PIN is 4 to 12 digits",
		`{"steps": {"start": null, "lines": null, "desk": null, "bye": null, "no": null}}`: "there is none",
	} {
		if got := edited(t, open(t, "chained/staff", source), changesOf(t, changes)); !strings.Contains(got, want) {
			t.Errorf("%.100s: got %s, want %s", changes, got, want)
		}
	}
}

func TestANewPINIsStoredAsAHash(t *testing.T) {
	got := edited(t, open(t, "chained/staff", source), changesOf(t, `{"pins": {"start": ["804173952617"]}}`))
	if strings.Contains(got, oldHash) || strings.Contains(got, "804173952617") || !strings.Contains(got, "hashes: [pin1-") {
		t.Errorf("got\n%s", got)
	}
}

func TestACustomerIsNotToldWhyTheCatalogRefusesAChange(t *testing.T) {
	full := source + "# " + strings.Repeat("x", 512<<10-len(source)-3) + "\n"
	changes := changesOf(t, `{"steps": {"bye": {"release": "completed"}}}`)
	f := open(t, "chained/staff", full)
	if got := edited(t, f, changes); got != "[the catalog cannot take this change; ask the operator]" {
		t.Errorf("got %.200s", got)
	}
}

func TestASwitchOverLeavesNoTraceInTheText(t *testing.T) {
	f := open(t, "free/acme", source)
	over, err := f.rewrite(content{f.steps(), "442079460002"})
	if want := strings.Replace(source, "desk\n", "desk\n          switch_over: 442079460002\n", 1); over != want {
		t.Fatalf("got %v\n%s", err, over)
	}
	f = open(t, "free/acme", source, over)
	if level, _ := f.catalog.RequiredLevel(); level != 2 {
		t.Errorf("it needs level %d", level)
	}
	if back, err := f.rewrite(content{steps: f.steps()}); back != source {
		t.Errorf("got %v\n%s", err, back)
	}
}

func TestARollbackKeepsTodaysPINsAndLimitsAndStaysWithinItsCustomer(t *testing.T) {
	formerCustomer := strings.NewReplacer("448081570012", "448081570099", "barred", "failed").Replace(source)
	today := strings.NewReplacer(oldHash, newHash, "limit: 5", "limit: 2", "442079460009", "442079460008").Replace(source)
	f := open(t, "chained/staff", formerCustomer, source, source+"# more\n", today, today+"# more\n")
	history, err := f.history(t.Context())
	if err != nil || len(history) != 2 || history[0].Version != 4 || history[1].Version != 2 || history[0].Comment != "" {
		t.Errorf("got %+v, %v", history, err)
	}
	if _, err := f.earlierSteps(t.Context(), 1); err == nil {
		t.Error("a former customer's steps can be had")
	}
	steps, err := f.earlierSteps(t.Context(), 2)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := f.rewrite(content{steps: steps}); got != strings.Replace(today, "442079460008", "442079460009", 1)+"# more\n" {
		t.Errorf("got %v\n%s", err, got)
	}
	if shown, _, _ := f.prepare(t.Context(), content{steps: steps}); !strings.Contains(fmt.Sprint(shown.Findings), "may not route calls to 442079460009") {
		t.Errorf("a number that the operator took out may come back: %v", shown.Findings)
	}
}

func TestTheRateOfChangesLeavesRoomForAnEmergency(t *testing.T) {
	now := time.Unix(2e9, 0)
	for _, c := range []struct {
		count            int
		ago              time.Duration
		edit, switchOver bool
	}{
		{19, time.Second, true, true}, {20, time.Second, false, true}, {40, time.Second, false, false},
		{99, time.Minute, true, true}, {100, time.Hour, false, true}, {120, time.Hour, false, false},
	} {
		today := slices.Repeat([]cluster.Change{{Time: now.Add(-c.ago)}}, c.count)
		if edit, switchOver := withinRate(today, now, false), withinRate(today, now, true); (edit == nil) != c.edit || (switchOver == nil) != c.switchOver {
			t.Errorf("after %d changes %v ago: %v, and %v", c.count, c.ago, edit, switchOver)
		}
	}
}

func TestCountsAreOfOneFlowAndReadABoundedAmount(t *testing.T) {
	now, pages := time.Unix(2e9, 0), 0
	endless := func(context.Context, cluster.CallFilter, string, int) (cluster.CallPage, error) {
		began := now.Add(-time.Duration(pages) * time.Second)
		pages++
		call := func(service string, called services.Number, note string) cluster.Call {
			return cluster.Call{State: cluster.CallEnded, Record: cluster.CDR{Service: service, Called: called, Note: note, RoutedTo: "442079460009", Began: began}}
		}
		return cluster.CallPage{More: true, Reached: began, Calls: []cluster.Call{
			call("chained", "8000", "portability: x; toll_free: staff: start > lines > start > desk"),
			call("chained", "448081570013", "toll_free: other: start"),
			call("free", "448081570014", "staff: start"),
		}}, nil
	}
	got, err := open(t, "chained/staff", source).count(t.Context(), endless, now.Add(-time.Hour))
	const want = "true 9 map[desk:9 lines:9 start:9] [{442079460009 9 0}]" // the last page's second is not whole
	if err != nil || pages != countedPages || fmt.Sprint(got.Partial, got.Calls, got.Steps, got.Destinations) != want {
		t.Errorf("after %d pages: %+v, %v", pages, got, err)
	}
}
