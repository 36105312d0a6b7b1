package membership

import (
	"slices"

	"scpnode/cluster/internal/pb"
)

// Candidate is a live voter, as a leader sees it.
type Candidate struct {
	ID       string
	Draining bool
	Shards   int // that it leads
}

// Successor returns who should lead a group in place of its leader, or "" if nobody would do better. To move
// costs a short pause, so it takes a better site or a difference of two shards.
func (ms Membership) Successor(g Group, leader Candidate, others []Candidate) string {
	// A lower rank is better. Its first element is 1 for a node that should not lead at all.
	rank := func(c Candidate) []int {
		m := ms.Member(c.ID)
		site := slices.Index(ms.GetLeaderSites(), m.GetSite())
		if site < 0 {
			site = len(ms.GetLeaderSites())
		}
		if g == Registry {
			c.Shards = 0
		}
		return []int{oneIf(c.Draining || !slices.Contains(ms.Voters(g), c.ID)), oneIf(m.GetRole() == pb.Member_WITNESS), site, c.Shards}
	}
	others = slices.DeleteFunc(slices.Clone(others), func(c Candidate) bool { return rank(c)[0] > 0 })
	if len(others) == 0 {
		return ""
	}
	best := slices.MinFunc(others, func(a, b Candidate) int { return slices.Compare(rank(a), rank(b)) })
	best.Shards++
	if slices.Compare(rank(best), rank(leader)) < 0 {
		return best.ID
	}
	return ""
}
