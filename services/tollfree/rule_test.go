package tollfree

import (
	"math"
	"testing"
	"time"

	"scpnode/services"
)

func TestRules(t *testing.T) {
	const noon = "2026-12-21T12:00:00Z" // a Monday
	type call struct {
		from    services.Number
		at      string
		matches bool
	}
	for conditions, calls := range map[string][]call{
		"area: [4420, +44 161]": {{"442079460000", noon, true}, {"441614960000", noon, true}, {"441134960000", noon, false}, {"", noon, false}},
		"list: staff": {
			{"447700900001", noon, true}, {"4477009000012", noon, false}, {"44770090000", noon, false},
			{"441614960123", noon, true}, {"44161496", noon, true}, {"", noon, false},
		},
		"list: nobody":    {{caller, noon, false}},
		"anonymous: true": {{"", noon, true}, {caller, noon, false}},
		"days: [sat, sun]": {
			{caller, "2026-12-20T23:59:59Z", true}, {caller, noon, false},
			{caller, "2026-07-05T23:30:00Z", false}, // Monday already, in summer time
		},
		"from: 09:00, to: 17:30": {
			{caller, "2027-03-27T08:30:00Z", false}, {caller, "2027-03-28T08:30:00Z", true}, // the clocks go forward between these
			{caller, "2026-12-21T09:00:00Z", true}, {caller, "2026-12-21T17:30:00Z", false},
		},
		"from: 18:00":                       {{caller, "2026-12-21T23:59:00Z", true}, {caller, "2026-12-22T00:00:00Z", false}},
		"days: fri, from: 22:00, to: 06:00": {{caller, "2026-12-19T05:00:00Z", true}, {caller, "2026-12-18T05:00:00Z", false}},
		"holiday: england": {
			{caller, "2031-12-25T00:00:00Z", true}, {caller, "2031-12-24T23:59:59Z", false},
			{caller, "2027-03-26T12:00:00Z", true}, {caller, "2028-03-26T12:00:00Z", false},
		},
		"area: 4420, days: mon": {{"4420", noon, true}, {"4421", noon, false}, {"4420", "2026-12-22T12:00:00Z", false}},
	} {
		h := newHarness(t, file("start: {choose: [{"+conditions+", then: match}], else: bye}\nmatch: {connect: 441}"+bye))
		for _, c := range calls {
			var err error
			if h.Time, err = time.Parse(time.RFC3339, c.at); err != nil {
				t.Fatal(err)
			}
			if _, got := h.begin(c.from); (got == "connect 441") != c.matches {
				t.Errorf("%s: from %q at %s: %s", conditions, c.from, c.at, got)
			}
		}
	}
}

func TestFlowHasItsOwnZone(t *testing.T) {
	h := newHarness(t, file("start: {choose: [{holiday: england, then: match}], else: bye}\nmatch: {connect: 441}"+bye)+"    time_zone: Pacific/Auckland")
	h.Time = time.Date(2026, time.December, 24, 11, 0, 0, 0, time.UTC)
	if _, got := h.begin(caller); got != "connect 441" {
		t.Errorf("it is Christmas in Auckland, and the call got %q", got)
	}
}

// Calls go as in a cluster: to Answer, and to React if that declines.
func TestSplitKeepsItsShares(t *testing.T) {
	const calls = 5000
	for name, third := range map[string]string{"with no rows": "connect: 443", "with a branch that needs rows": "hunt: [{to: 443}]"} {
		h := newHarness(t, file(`start: {split: {a: 60%, next: 40%, never: 0}}
			next: {split: {b: 75, c: 25}}
			a: {connect: 441}
			b: {connect: 442}
			never: {connect: 444}
			c: {`+third+"}"))
		counts := map[string]float64{}
		for range calls {
			h.Time = h.Time.Add(time.Millisecond)
			i, _ := h.Answer(services.Call{Called: dialled}, h)
			got := describe(i)
			if i == nil {
				_, got = h.begin("")
			}
			counts[got[len(got)-3:]]++
		}
		for to, share := range map[string]float64{"441": 0.6, "442": 0.3, "443": 0.1, "444": 0} {
			if deviation := math.Sqrt(calls * share * (1 - share)); math.Abs(counts[to]-calls*share) > 4*deviation {
				t.Errorf("%s: %s got %v of %d calls, want about %v", name, to, counts[to], calls, calls*share)
			}
		}
	}
}
