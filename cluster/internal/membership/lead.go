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
func (r Membership) Successor(g Group, leader Candidate, others []Candidate) string {
	standing := func(c Candidate) []int {
		m := r.Member(c.ID)
		site := slices.Index(r.GetLeaderSites(), m.GetSite())
		if site < 0 {
			site = len(r.GetLeaderSites())
		}
		if g == Registry {
			c.Shards = 0
		}
		return []int{oneIf(c.Draining || !slices.Contains(r.Voters(g), c.ID)), oneIf(m.GetRole() == pb.Member_WITNESS), site, c.Shards}
	}
	others = slices.DeleteFunc(slices.Clone(others), func(c Candidate) bool { return standing(c)[0] > 0 })
	if len(others) == 0 {
		return ""
	}
	best := slices.MinFunc(others, func(a, b Candidate) int { return slices.Compare(standing(a), standing(b)) })
	if best.Shards++; slices.Compare(standing(best), standing(leader)) < 0 {
		return best.ID
	}
	return ""
}
