package portability

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"scpnode/stack/number"
)

// The model's numbers are few enough to collide, and enough to fill several blocks.
const modelNumbers = 400

type (
	span struct{ first, last int }
	// step is a Change in the model's terms. Times are hours from the epoch, and zero is at once.
	step struct {
		span
		hour  int
		route string // a routing number, or an action
	}
	// model keeps every route that each span ever had, by hour.
	model map[span]map[int]string
)

func (m model) apply(steps []step, now, at int, replace bool) {
	start := max(now, at)
	if replace {
		for _, routes := range m {
			maps.DeleteFunc(routes, func(hour int, _ string) bool { return hour >= start })
			routes[start] = "remove"
		}
	}
	order := func(s step) int { return cmp.Or(2*s.hour, 2*start+1) }
	for _, s := range slices.SortedFunc(slices.Values(steps), func(a, b step) int { return order(a) - order(b) }) {
		if m[s.span] == nil {
			m[s.span] = map[int]string{}
		}
		if s.route != "cancel" {
			m[s.span][max(s.hour, start)] = s.route
		} else if s.hour > now && s.hour != start {
			delete(m[s.span], s.hour)
		}
	}
}

func (m model) routeOf(s span, hour int) string {
	for ; hour > 0; hour-- {
		if route, set := m[s][hour]; set {
			return route
		}
	}
	return "remove"
}

func (m model) routes(hour int) (routes [modelNumbers]string) {
	widestFirst := func(a, b span) int { return cmp.Or((b.last-b.first)-(a.last-a.first), b.first-a.first) }
	for _, s := range slices.SortedFunc(maps.Keys(m), widestFirst) {
		route := m.routeOf(s, hour)
		for i := s.first; i <= s.last && route != "remove"; i++ {
			routes[i] = route
			if route == "home" {
				routes[i] = ""
			}
		}
	}
	return routes
}

func ambiguous(steps []step) bool {
	routed := func(s step) bool { return s.route != "remove" && s.route != "cancel" }
	for _, a := range steps {
		for _, b := range steps {
			crossing := a.first < b.first && b.first <= a.last && a.last < b.last && routed(a) && routed(b)
			if a.hour == b.hour && a.route != b.route && (a.span == b.span || crossing) {
				return true
			}
		}
	}
	return false
}

func hourly(hour int) time.Time {
	if hour == 0 {
		return time.Time{}
	}
	return epoch.Add(time.Duration(hour) * time.Hour)
}

func (s step) change() Change {
	action := map[string]Action{"remove": Remove, "home": Home, "cancel": Cancel}[s.route]
	return Change{Number: nth(s.first), Last: nth(s.last), Action: action, Routing: number.Digits(s.route), Effective: hourly(s.hour)}
}

func drawSteps(t *rapid.T, now, at int) (steps []step) {
	for range rapid.IntRange(0, 5).Draw(t, "groups") {
		s := step{route: rapid.SampledFrom([]string{"1", "001", "D123456789ABCEF", "remove", "home", "cancel"}).Draw(t, "route")}
		if s.route == "cancel" || rapid.Bool().Draw(t, "timed") {
			s.hour = rapid.IntRange(max(1, now-2), now+3).Draw(t, "hour")
		}
		if s.route == "cancel" && s.hour == at {
			continue // it would race the import's own change
		}
		s.first = 10 * rapid.IntRange(0, modelNumbers/10-1).Draw(t, "first")
		s.last = rapid.IntRange(s.first, modelNumbers-1).Draw(t, "last")
		if rapid.Bool().Draw(t, "range") {
			s.last -= s.last % 10
			steps = append(steps, s)
			continue
		}
		for i, stride := s.last, rapid.IntRange(1, 3).Draw(t, "stride"); i >= s.first; i -= stride {
			steps = append(steps, step{span{i, i}, s.hour, s.route})
		}
	}
	return steps
}

// TestStoreFollowsTheModel also gives every record twice to a second replica, which it rebuilds from a
// snapshot each time. That one must give the same results and hold the same bytes.
func TestStoreFollowsTheModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, replica, m, now := newNode(), NewStore(), model{}, 1
		n.after = func(record, result []byte) {
			for range 2 {
				got, err := replica.Apply(record, n.now)
				check(t, errors.Join(err, restore(replica, saved(t, replica))))
				if !bytes.Equal(got, result) || !slices.EqualFunc(saved(t, replica), saved(t, n.Store), bytes.Equal) {
					t.Fatal("the replicas differ")
				}
			}
		}
		for range rapid.IntRange(1, 10).Draw(t, "imports") {
			now += rapid.IntRange(0, 2).Draw(t, "hours")
			n.now = hourly(now)
			at := rapid.SampledFrom([]int{0, 0, now + 2}).Draw(t, "at")
			c := Commit{At: hourly(at), Replace: rapid.IntRange(0, 4).Draw(t, "replace") == 4, DryRun: rapid.IntRange(0, 5).Draw(t, "dry") == 5}
			steps := drawSteps(t, now, at)
			var changes []Change
			for _, s := range steps {
				changes = append(changes, s.change())
			}
			_, err := n.load(c, changes...)
			if _, refused := errors.AsType[*Conflict](err); refused != ambiguous(steps) || err != nil && !refused {
				t.Fatalf("ambiguous is %v, and the error %v", ambiguous(steps), err)
			}
			if err == nil && !c.DryRun {
				m.apply(steps, now, at, c.Replace)
			}
			compare(t, n, m, now)
		}
	})
}

func compare(t *rapid.T, n *node, m model, now int) {
	for hour := now; hour < now+5; hour++ {
		for i, want := range m.routes(hour) {
			if got, ported := n.Lookup(nth(i), hourly(hour)); string(got) != want || ported != (want != "") {
				t.Fatalf("%s in hour %d goes to %q, want %q", nth(i), hour, got, want)
			}
		}
	}
}
