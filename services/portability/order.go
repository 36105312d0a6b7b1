package portability

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"scpnode/services/portability/internal/table"
)

// sortSingles is a radix sort in place. Its time is linear in the rows, unlike that of a comparison sort.
func sortSingles(rows []single) {
	var differing table.Key
	for _, r := range rows {
		differing |= r.key ^ rows[0].key
	}
	if len(rows) <= 32 || differing == 0 {
		slices.SortFunc(rows, func(a, b single) int {
			return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.from, b.from), cmp.Compare(a.line, b.line))
		})
		return
	}
	shift := max(0, bits.Len64(uint64(differing))-8)
	var next, end [256]int
	for _, r := range rows {
		end[byte(r.key>>shift)]++
	}
	for i := 1; i < len(end); i++ {
		next[i] = end[i-1]
		end[i] += end[i-1]
	}
	start := 0
	for bucket := range end {
		for next[bucket] < end[bucket] {
			here, home := next[bucket], byte(rows[next[bucket]].key>>shift)
			rows[here], rows[next[home]] = rows[next[home]], rows[here]
			next[home]++
		}
		if end[bucket]-start > 1 {
			sortSingles(rows[start:end[bucket]])
		}
		start = end[bucket]
	}
}

// packer writes sorted rows, and finds those that disagree.
type packer struct {
	table.Writer
	last     row
	timeline int
}

func (p *packer) add(r row) error {
	switch {
	case r.Span != p.last.Span:
		p.timeline = 0
	case r.Entry == p.last.Entry:
		return nil
	case r.From == p.last.From:
		return conflict(p.last, r)
	case p.timeline == table.MaxTimeline:
		return &Conflict{int(r.line), fmt.Sprintf("%s has more than %d rows", spanText(r.Span), table.MaxTimeline)}
	}
	p.Write(r.Entry)
	p.last = r
	p.timeline++
	return nil
}

// maxOverlap bounds the ranges of an import that share a number. A lookup of that number reads them all.
const maxOverlap = 100

// checkDepth refuses more than maxOverlap ranges that share a number. That also keeps checkOverlaps linear.
func checkDepth(sorted []row) error {
	var previous table.Span
	var open []table.Key // the ends of the ranges that reach the present one, the nearest last
	for _, r := range sorted {
		if r.Route == table.Removed || r.Route == table.Cancel || r.Span == previous {
			continue
		}
		previous = r.Span
		for len(open) > 0 && open[len(open)-1] < r.First {
			open = open[:len(open)-1]
		}
		if len(open) == maxOverlap {
			return &Conflict{int(r.line), fmt.Sprintf("%d is in more than %d ranges; merge those that have the same route", r.First, maxOverlap)}
		}
		at, _ := slices.BinarySearchFunc(open, r.Last, func(a, b table.Key) int { return cmp.Compare(b, a) })
		open = slices.Insert(open, at, r.Last)
	}
	return nil
}

// checkOverlaps refuses ranges that start at one time and share numbers, unless one is inside the other or they
// have the same route.
func checkOverlaps(sorted []row) error {
	open := map[table.Time][]row{} // the ranges that reach the present one, the one that ends first on top
	var previous table.Entry
	for _, r := range sorted {
		if r.Route == table.Removed || r.Route == table.Cancel || r.Entry == previous {
			continue
		}
		previous = r.Entry
		stack := open[r.From]
		for len(stack) > 0 && stack[len(stack)-1].Last < r.First {
			stack = stack[:len(stack)-1]
		}
		at := len(stack)
		for ; at > 0 && stack[at-1].Last < r.Last; at-- {
			if stack[at-1].Route != r.Route {
				return conflict(stack[at-1], r)
			}
		}
		open[r.From] = slices.Insert(stack, at, r)
	}
	return nil
}

func conflict(a, b row) *Conflict {
	if a.line > b.line {
		a, b = b, a
	}
	shared := table.Span{First: max(a.First, b.First), Last: min(a.Last, b.Last)}
	cause := fmt.Sprintf("%s has two routes: %s here, and %s on line %d", spanText(shared), routeText(b.Route), routeText(a.Route), a.line)
	return &Conflict{int(b.line), cause}
}

func spanText(s table.Span) string {
	if s.First == s.Last {
		return string(numberOf(s.First))
	}
	return fmt.Sprintf("%d to %d", s.First, s.Last)
}

func routeText(r table.Route) string {
	return cmp.Or(r.Digits(), map[table.Route]string{table.Removed: "remove", table.Home: "home", table.Cancel: "cancel"}[r])
}
