package cover

import (
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"scpnode/internal/lab/testkit"
)

func TestMain(m *testing.M) {
	testkit.Seed(300)
	os.Exit(m.Run())
}

type entry struct{ names, prefixes []string }

// takesAll is the definition: each value of the later list is taken by some value of the earlier one.
func takesAll(earlier, later []string, takes func(value, listed string) bool) bool {
	if len(later) == 0 {
		later = []string{""}
	}
	return len(earlier) == 0 || !slices.ContainsFunc(later, func(value string) bool {
		return !slices.ContainsFunc(earlier, func(listed string) bool { return takes(value, listed) })
	})
}

func TestHidingAgreesWithComparingEachPair(t *testing.T) {
	same := func(a, b string) bool { return a == b }
	entries := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) entry {
		return entry{
			names:    rapid.SliceOfN(rapid.StringMatching(`[a-c]{1,2}`), 0, 3).Draw(t, "names"),
			prefixes: rapid.SliceOfN(rapid.StringMatching(`[1-3]{1,4}`), 0, 3).Draw(t, "prefixes"),
		}
	}), 0, 40)
	rapid.Check(t, func(t *rapid.T) {
		// Entries that hide nothing come first, so that the others lie across the words of a bit set.
		filler := slices.Repeat([]entry{{names: []string{"z"}}}, rapid.IntRange(0, 130).Draw(t, "filler"))
		all := slices.Concat(filler, entries.Draw(t, "entries"))
		byName := Exact(all, func(e entry) []string { return e.names })
		byPrefix := Prefix(all, func(e entry) []string { return e.prefixes })
		for i, later := range all {
			want := slices.IndexFunc(all[:i], func(earlier entry) bool {
				return takesAll(earlier.names, later.names, same) && takesAll(earlier.prefixes, later.prefixes, strings.HasPrefix)
			})
			if got := Hiding(i, byName, byPrefix); got != want {
				t.Fatalf("entry %d is hidden by %d, want %d", i, got, want)
			}
		}
	})
}
