package membership

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"scpnode/cluster/internal/pb"
	"scpnode/internal/lab/testkit"
)

func TestMain(m *testing.M) {
	testkit.Seed(500)
	os.Exit(m.Run())
}

// bootstrap reads a layout such as "aabbC": a member for each letter, which names its site. A capital is a witness.
func bootstrap(layout string, shards, replicas int) Membership {
	var members []*pb.Member
	for i, site := range layout {
		m := &pb.Member{Id: fmt.Sprint("n", i+1), Site: strings.ToLower(string(site))}
		if m.GetSite() != string(site) {
			m.Role = pb.Member_WITNESS
		}
		members = append(members, m)
	}
	return Bootstrap(members, shards, replicas, nil)
}

func TestWarnsOnlyOfASiteThatAGroupCannotLose(t *testing.T) {
	for layout, want := range map[string]int{"abc": 0, "abC": 0, "aabbC": 0, "aaabbbccc": 0, "aaa": 1, "aab": 1, "aaabc": 1, "ab": 2} {
		if got := bootstrap(layout, 4, 0).Warnings(); len(got) != want {
			t.Errorf("%s: %q", layout, got)
		}
	}
}

func TestPlacement(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sites, each := rapid.IntRange(3, 5).Draw(t, "sites"), rapid.IntRange(1, 3).Draw(t, "each")
		shards, replicas := rapid.IntRange(1, 24).Draw(t, "shards"), rapid.SampledFrom([]int{0, 3}).Draw(t, "replicas")
		r := bootstrap(strings.Repeat("abcde"[:sites], each), shards, replicas)
		if warnings := r.Warnings(); len(warnings) > 0 {
			t.Fatal(warnings)
		}
		load := map[string]int{}
		for id := range shards {
			for _, voter := range r.Voters(Shard(id)) {
				load[voter]++
			}
		}
		for _, a := range r.GetMembers() {
			for _, b := range r.GetMembers() {
				if load[a.GetId()] > load[b.GetId()]+2 {
					t.Fatalf("uneven: %v", load)
				}
			}
		}

		again := r.Next()
		again.Place()
		for g := range Shard(shards) {
			if !slices.Equal(r.Voters(g), again.Voters(g)) {
				t.Fatalf("%v moved from %v to %v for no reason", g, r.Voters(g), again.Voters(g))
			}
		}
	})
}

func TestALeaverStaysUntilEveryGroupHasLetGo(t *testing.T) {
	r := bootstrap("abca", 2, 0).Next()
	r.Member("n2").Leaving = true
	r.Place()
	for g := range Shard(2) {
		if r.Member("n2") == nil || !slices.Contains(r.Holders(g), "n2") || slices.Contains(r.Voters(g), "n2") {
			t.Fatalf("before %v has settled: %v", g, r)
		}
		r.Settle(g)
	}
	if r.Member("n2") != nil {
		t.Errorf("it is still there: %v", r)
	}
}

func TestSuccessor(t *testing.T) {
	r := bootstrap("aabbC", 1, 0)
	others := func(shards ...int) (all []Candidate) {
		for i, n := range shards {
			all = append(all, Candidate{ID: fmt.Sprint("n", i+2), Shards: n})
		}
		return all
	}
	for name, c := range map[string]struct {
		sites  []string
		leader Candidate
		others []Candidate
		want   string
	}{
		"one shard stays":          {nil, Candidate{ID: "n1", Shards: 1}, others(0, 0, 0, 0), ""},
		"two more move":            {nil, Candidate{ID: "n1", Shards: 3}, others(2, 1, 2, 0), "n3"},
		"a better site":            {[]string{"b"}, Candidate{ID: "n1", Shards: 1}, others(0, 5, 4, 0), "n4"},
		"not out of the best site": {[]string{"a"}, Candidate{ID: "n1", Shards: 9}, others(8, 0, 0, 0), ""},
		"a witness hands over":     {[]string{"c"}, Candidate{ID: "n5"}, others(7), "n2"},
		"a drain, even to it":      {nil, Candidate{ID: "n1", Draining: true}, []Candidate{{ID: "n2", Draining: true}, {ID: "n5"}}, "n5"},
		"nobody":                   {nil, Candidate{ID: "n1", Draining: true}, nil, ""},
	} {
		r.LeaderSites = c.sites
		if got := r.Successor(Shard(0), c.leader, c.others); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
