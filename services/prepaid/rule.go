package prepaid

import (
	"sort"
	"time"

	"scpnode/services"
)

const secondsInMinute = 60

// rule works out prices. A price is always that of the whole call so far, from its answer and its talk
// time alone, so it cannot depend on how the call was cut into grants.
type rule struct {
	name         string
	tariff       *Tariff
	free, barred bool

	perMinute   services.Money
	inBand      map[string]services.Money
	first, next time.Duration
	fee         services.Money
}

func (r *rule) banded() bool { return len(r.inBand) > 0 }

// billed rounds talk time up to the end of an increment.
func (r *rule) billed(talk time.Duration) time.Duration {
	if talk <= 0 {
		return 0
	}
	return r.first + (max(0, talk-r.first)+r.next-1)/r.next*r.next
}

// segment is a run of increments that begin in one band.
type segment struct {
	from, to  time.Duration
	band      string
	perMinute services.Money
	total     services.Money // of the call up to its end
}

// price returns what a call costs, and shows each segment of it to visit unless that is nil.
func (r *rule) price(answered time.Time, talk time.Duration, visit func(segment)) services.Money {
	var s segment
	var sixtieths services.Money // kept exact, so that a call is rounded only once
	for end := r.billed(talk); s.to < end; {
		s.from, s.to, s.perMinute = s.to, end, r.perMinute
		if r.banded() {
			var lasts time.Duration
			s.band, s.perMinute, lasts = r.bandAt(answered.Add(s.from), end-s.from)
			s.to = r.billed(s.from + lasts)
		}
		sixtieths += s.perMinute * services.Money((s.to-s.from)/time.Second)
		s.total = r.fee + (sixtieths+secondsInMinute-1)/secondsInMinute
		if visit != nil {
			visit(s)
		}
	}
	return s.total
}

// affordableTalk returns the longest talk time, up to a limit, whose price is within a budget.
func (r *rule) affordableTalk(answered time.Time, budget services.Money, limit time.Duration) time.Duration {
	over := func(talk time.Duration) bool { return r.price(answered, talk, nil) > budget }
	if !over(limit) {
		return limit
	}
	return time.Second * time.Duration(sort.Search(int(limit/time.Second), func(n int) bool { return over(time.Duration(n+1) * time.Second) }))
}

// bandAt returns the band of an instant, if the rule has a price for it, the price then, and how long,
// up to a limit, they last.
func (r *rule) bandAt(at time.Time, limit time.Duration) (band string, perMinute services.Money, lasts time.Duration) {
	at = at.In(r.tariff.Zone.Location())
	band, perMinute = r.priceAt(at)
	for edge := r.nextEdge(at); edge.Sub(at) < limit; edge = r.nextEdge(edge) {
		if next, _ := r.priceAt(edge); next != band {
			return band, perMinute, edge.Sub(at)
		}
	}
	return band, perMinute, limit
}

func (r *rule) priceAt(local time.Time) (band string, perMinute services.Money) {
	for _, b := range r.tariff.Bands {
		if b.Window.Contains(local) {
			if perMinute, priced := r.inBand[b.Name]; priced {
				return b.Name, perMinute
			}
			break
		}
	}
	return "", r.perMinute
}

func (r *rule) nextEdge(local time.Time) (next time.Time) {
	for i, b := range r.tariff.Bands {
		if edge := b.Window.NextEdge(local); i == 0 || edge.Before(next) {
			next = edge
		}
	}
	return next
}

// bounds returns the rule as it would be if its lowest, or its highest, price in a span held all the time.
func (r *rule) bounds(from time.Time, span time.Duration) (cheapest, dearest *rule) {
	low, high := *r, *r
	low.inBand, low.perMinute = nil, secondsInMinute*maxPrice
	high.inBand, high.perMinute = nil, 0
	for passed := time.Duration(0); passed < span; {
		_, perMinute, lasts := r.bandAt(from.Add(passed), span-passed)
		low.perMinute, high.perMinute = min(low.perMinute, perMinute), max(high.perMinute, perMinute)
		passed += lasts
	}
	return &low, &high
}
