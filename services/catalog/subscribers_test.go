package catalog_test

import (
	"fmt"
	"strings"
	"testing"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/catalog"
	"scpnode/services/servicetest"
)

// narrowed parses entries of key 1, named a, b and so on. An empty text leaves its entry open to all.
func narrowed(subscribers ...string) (*catalog.Catalog, error) {
	source := "numbering: {country_code: '44'}\nservices:\n"
	for i, text := range subscribers {
		if text != "" {
			text = ", subscribers: {" + text + "}"
		}
		source += fmt.Sprintf("- {name: %c, key: 1, portability: {}%s}\n", 'a'+i, text)
	}
	return catalog.Parse([]byte(source), catalog.BuiltinKinds())
}

func selected(t *testing.T, call services.Call, subscribers ...string) string {
	t.Helper()
	c, err := narrowed(append(subscribers, "")...)
	if err != nil {
		t.Fatal(err)
	}
	shard := servicetest.Shard{Tables: servicetest.Tables{"pilot": {{"msisdn"}, {"447700900700"}, {"447700900001"}}}}
	return c.SelectFor(1, call, c.SwitchAt(1, ""), shard.World()).Name
}

func TestAServiceIsChosenBySubscriber(t *testing.T) {
	entries := []string{"ranges: 447700900000-447700900009, table: pilot", "ranges: [447700900000-447700900499, +44 7700 900600]", "table: pilot", "percent: 100"}
	for subscriber, want := range map[services.Number]string{
		"447700900001": "a", "447700900000": "b", "447700900499": "b", "447700900600": "b", "447700900700": "c",
		"447700900500": "d", "4477009000001": "d", "0447700900000": "d", "": "e",
	} {
		const other = "447700900002"
		for _, call := range []services.Call{
			{Direction: dialogue.Originating, Calling: subscriber, Called: other},
			{Direction: dialogue.Forwarded, Calling: other, Called: other, Redirecting: subscriber},
			{Direction: dialogue.Terminating, Calling: other, Called: subscriber},
		} {
			if got := selected(t, call, entries...); got != want {
				t.Errorf("%v for %q got %s, want %s", call.Direction, subscriber, got, want)
			}
		}
	}
}

// The places are from sha256sum. If one changes, subscribers change service during an upgrade.
func TestASubscribersPlaceAmongThePercentagesIsFixed(t *testing.T) {
	for subscriber, place := range map[services.Number]int{"447700900123": 6409, "447700900456": 6129, "4915112345678": 2672} {
		call := services.Call{Direction: dialogue.Originating, Calling: subscriber}
		for hundredths, want := range map[int]string{0: "b", place: "b", place + 1: "a", 100_00: "a"} {
			if got := selected(t, call, fmt.Sprintf("percent: %d.%02d", hundredths/100, hundredths%100)); got != want {
				t.Errorf("%s got %s at %d hundredths", subscriber, got, hundredths)
			}
		}
	}
}

func TestAPercentageTakesItsShareOfConsecutiveNumbers(t *testing.T) {
	c, err := narrowed("percent: 10", "percent: 30.5%")
	if err != nil {
		t.Fatal(err)
	}
	counts := map[*catalog.Service]int{}
	for i := range 10_000 {
		call := services.Call{Direction: dialogue.Originating, Calling: services.Number(fmt.Sprint(447700900000 + i))}
		counts[c.SelectFor(1, call, c.SwitchAt(1, ""), nil)]++
	}
	if a, b := counts[c.Named("a")], counts[c.Named("b")]; a < 900 || a > 1100 || b < 1900 || b > 2200 {
		t.Errorf("they took %d and %d of 10,000", a, b)
	}
}

func TestAnEntryThatOtherSubscribersHideIsRefused(t *testing.T) {
	for _, test := range []struct {
		first, second string
		hidden        bool
	}{
		{"", "percent: 1", true},
		{"percent: 100", "", false}, // a call may have no subscriber's number
		{"percent: 20", "percent: 20", true},
		{"percent: 20", "percent: 10, table: t", true},
		{"percent: 20", "percent: 20.01", false},
		{"percent: 20", "table: t", false},
		{"percent: 100", "table: t", true},
		{"table: t", "table: t, ranges: 441", true},
		{"table: t", "table: u", false},
		{"ranges: [4420-4429, 4410-4419]", "ranges: [4415-4425, 4429]", true},
		{"ranges: [4421-4429, 4410-4419]", "ranges: 4415-4425", false},
		{"ranges: 4410-4419", "ranges: 44100-44199", false},
		{"ranges: 4410-4419", "percent: 1", false},
	} {
		_, err := narrowed(test.first, test.second)
		if hidden := strings.Contains(fmt.Sprint(err), `"a" already takes all`); hidden != test.hidden || !hidden && err != nil {
			t.Errorf("%q and then %q: %v", test.first, test.second, err)
		}
	}
}

func TestSubscribersAreChecked(t *testing.T) {
	for text, want := range map[string]string{
		" ": "give ranges, a table or a percent", "table: a/b": "not a table's name",
		"ranges: 4410-441": "differ in length", "ranges: 442-441": "comes after", "ranges: 0770-0779": "starts with 0", "ranges: 44-": "not a telephone number",
		"percent: 100.01": "not from 0 to 100", "percent: -1": "not from 0 to 100", "percent: 0.001": "at most 2", "percent: ''": "not from 0",
	} {
		if _, err := narrowed(text); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	c, _ := narrowed("table: pilot")
	if level, _ := c.RequiredLevel(); level != 2 || c.TableUses()[0].Setting != "services.0.subscribers.table" {
		t.Errorf("it needs level %d and %+v", level, c.TableUses())
	}
}

func TestAChoiceBySubscriberNeedsTheSubscribersNumber(t *testing.T) {
	call := services.Call{Direction: dialogue.Forwarded}
	c, _ := narrowed("percent: 5", "")
	if got := c.PartsToSelect(c.Named("b"), call); got != dialogue.PartDirection|dialogue.PartRedirecting {
		t.Errorf("it needs %v", got)
	}
	c, _ = narrowed("")
	if got := c.PartsToSelect(c.Named("a"), call); got != 0 {
		t.Errorf("an entry for all needs %v", got)
	}
}

func FuzzSubscribers(f *testing.F) {
	f.Add("ranges: [4410-4419, 4415], percent: 12.5")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := narrowed(text); err != nil {
			return
		}
		if _, err := narrowed(text, text); err == nil && !strings.ContainsAny(text, "{}\r\n") {
			t.Error("an entry does not hide its own copy")
		}
	})
}
