package membership

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"scpnode/cluster/internal/pb"
)

// Place chooses each group's voters. It spreads them over the sites first and the members second, and within
// that moves as few as it can.
func (ms Membership) Place() {
	var eligible []*pb.Member
	for _, m := range ms.GetMembers() {
		if !m.GetLeaving() && m.GetRole() != pb.Member_STANDBY {
			eligible = append(eligible, m)
		}
	}
	suited := min(len(eligible), 3)
	if len(eligible) >= 5 {
		suited = 5
	}
	(&placer{eligible: eligible, voters: suited, share: 1}).place(ms.GetGroups()[:1])

	shards, voters := ms.GetGroups()[1:], min(len(eligible), cmp.Or(int(ms.GetReplicas()), suited))
	(&placer{eligible: eligible, voters: voters, share: (voters*len(shards) + len(eligible) - 1) / len(eligible)}).place(shards)
	ms.forgetLeavers()
}

type placer struct {
	eligible []*pb.Member
	voters   int // of each group
	share    int // of groups, for each member
	load     map[string]int
}

func (p *placer) place(groups []*pb.Placement) {
	p.load = map[string]int{}
	for _, g := range groups {
		voters := p.choose(g.GetVoters())
		if slices.Equal(voters, g.GetVoters()) {
			continue
		}
		leaving := slices.DeleteFunc(slices.Concat(g.GetVoters(), g.GetLeaving()), func(id string) bool { return slices.Contains(voters, id) })
		g.Voters, g.Leaving, g.Bootstrapping = voters, leaving, false
	}
}

func (p *placer) choose(before []string) (voters []string) {
	inSite, left := map[string]int{}, slices.Clone(p.eligible)
	cost := func(m *pb.Member) []int {
		return []int{
			oneIf(len(voters) == 0 && m.GetRole() == pb.Member_WITNESS), // someone must lead
			inSite[m.GetSite()],
			oneIf(!slices.Contains(before, m.GetId()) || p.load[m.GetId()] >= p.share),
			p.load[m.GetId()],
			oneIf(!slices.Contains(before, m.GetId())),
		}
	}
	for range p.voters {
		best := slices.MinFunc(left, func(a, b *pb.Member) int {
			return cmp.Or(slices.Compare(cost(a), cost(b)), cmp.Compare(a.GetId(), b.GetId()))
		})
		left = slices.DeleteFunc(left, func(m *pb.Member) bool { return m == best })
		voters = append(voters, best.GetId())
		inSite[best.GetSite()]++
		p.load[best.GetId()]++
	}
	slices.Sort(voters)
	return voters
}

// Warnings names each site whose loss would stop a group.
func (ms Membership) Warnings() (warnings []string) {
	stopped := map[string][]Group{}
	for g := range Group(len(ms.GetGroups())) {
		inSite := map[string]int{}
		for _, id := range ms.Voters(g) {
			inSite[ms.Member(id).GetSite()]++
		}
		for site, n := range inSite {
			if 2*n >= len(ms.Voters(g)) {
				stopped[site] = append(stopped[site], g)
			}
		}
	}
	for _, site := range slices.Sorted(maps.Keys(stopped)) {
		warning := fmt.Sprintf("site %q holds half or more of the voters of %v, so losing it would leave no majority", site, stopped[site])
		warnings = append(warnings, warning)
	}
	return warnings
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
