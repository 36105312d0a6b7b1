package prepaid

import (
	"fmt"

	"scpnode/dialogue"
	"scpnode/services"
	"scpnode/services/internal/prefix"
	"scpnode/stack/number"
)

// otherParty is what a rate is picked by.
type otherParty struct {
	direction dialogue.Direction
	number    services.Number
	local     bool
	routing   number.Digits // empty unless it is known to be ported
}

// match is a direction and some digits that select a rate.
type match struct {
	direction dialogue.Direction
	digits    Prefix
	extent    extent
	unported  bool // it is only for numbers that are not ported
}

// extent says which numbers the digits of a match stand for.
type extent uint8

const (
	// leading digits are those of international numbers. With a * or a # in them, or with none, they fit any number.
	leading extent = iota
	whole
	leadingLocal
	network // the digits are a routing number
)

func (m match) String() string {
	switch {
	case m.unported:
		m.unported = false
		return m.String() + ", not ported"
	case m.extent == network:
		return "routing number " + string(m.digits)
	case m.extent == whole:
		return "number " + string(m.digits)
	case m.digits == "":
		return "any number"
	default:
		return "prefix " + string(m.digits)
	}
}

// rateIndex finds a tariff's rate for a call. A catalog's tariffs may have a million prefixes in all, so it has
// one entry for all of a prefix's directions, and no pointer for the collector to follow.
type rateIndex map[rateKey]ratesByDirection

type rateKey struct {
	digits   [maxPrefix]byte // padded with zeros
	extent   extent
	unported bool
}

// ratesByDirection holds positions in Tariff.Rates, from 1. Zero is no rate.
type ratesByDirection [dialogue.Terminating - dialogue.Originating + 1]uint32

func newRateIndex(rates []*Rate) rateIndex {
	// Limit the initial size, since a catalog that repeats prefixes is refused only after this.
	const mostReserved = 1 << 16
	size := 0
	for _, rate := range rates {
		size += len(rate.Prefixes) + len(rate.Numbers) + len(rate.RoutingNumbers)
	}
	return make(rateIndex, min(size, mostReserved))
}

// slot returns where the index keeps a match. It reports false for one that no rate can have.
func (m match) slot() (key rateKey, direction int, ok bool) {
	key.extent, key.unported = m.extent, m.unported
	copy(key.digits[:], m.digits)
	ok = len(m.digits) <= maxPrefix && dialogue.Originating <= m.direction && m.direction <= dialogue.Terminating
	return key, int(m.direction - dialogue.Originating), ok
}

// add assigns a match to rates[i]. It refuses a match that already has a rate.
func (x rateIndex) add(m match, rates []*Rate, i int) error {
	key, direction, ok := m.slot()
	if !ok {
		return fmt.Errorf("no call is %v with %v", m.direction, m)
	}
	entry := x[key]
	if earlier := entry[direction]; earlier != 0 {
		return fmt.Errorf("%v calls with %v already have the rate %q", m.direction, m, rates[earlier-1].Name)
	}
	entry[direction] = uint32(i + 1)
	x[key] = entry
	return nil
}

// find returns the rate of the whole number, else of its routing number, else of its longest prefix, else -1.
// Without byNetwork it saves the lookups that could find nothing.
func (x rateIndex) find(other otherParty, byNetwork bool) (rate int, m match) {
	unported := byNetwork && other.routing == ""
	rate, m = x.narrowest(match{other.direction, Prefix(other.number), whole, unported})
	if rate < 0 && byNetwork && !unported {
		rate, m = x.narrowest(match{other.direction, Prefix(other.routing), network, false})
	}
	for length := min(len(other.number), maxPrefix); rate < 0 && length >= 0; length-- {
		m = match{other.direction, Prefix(other.number[:length]), leading, unported}
		if other.local && prefix.IsDigits(string(m.digits)) {
			m.extent = leadingLocal
		}
		rate, m = x.narrowest(m)
	}
	return rate, m
}

// narrowest prefers a rate for numbers that are not ported to one for all numbers with the same digits.
func (x rateIndex) narrowest(m match) (int, match) {
	rate := x.rateOf(m)
	if rate < 0 && m.unported {
		m.unported = false
		rate = x.rateOf(m)
	}
	return rate, m
}

func (x rateIndex) rateOf(m match) int {
	key, direction, ok := m.slot()
	if !ok {
		return -1
	}
	return int(x[key][direction]) - 1
}
