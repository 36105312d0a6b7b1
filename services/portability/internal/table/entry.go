// Package table holds ported numbers in a few bytes each: sorted, in small blocks of varints, with nothing in
// them for the collector to scan. A table never changes. A merge makes another, which shares the blocks that
// it did not touch.
package table

import (
	"cmp"
	"math/bits"
)

// Key is a telephone number read as an integer. No number starts with 0, so no two have one key.
type Key uint64

const (
	maxDigits     = 15
	maxKey    Key = 1e15 - 1
)

// KeyOf reports false for what is not an international number.
func KeyOf(digits string) (key Key, ok bool) {
	for i := range len(digits) {
		if digits[i] < '0' || digits[i] > '9' {
			return 0, false
		}
		key = key*10 + Key(digits[i]-'0')
	}
	return key, digits != "" && digits[0] != '0' && len(digits) <= maxDigits
}

// Route is a routing number's hexadecimal digits after a leading 1, or one of the constants.
type Route uint64

// The routes that are not routing numbers.
const (
	Removed Route = iota // no entry, so a wider range applies
	Home                 // not ported, whatever a wider range says
	Cancel               // in an import only: forget the change that is due at this time
)

// RouteOf reports false unless there are 1 to 15 digits, each from 0 to 9 or A to F.
func RouteOf(digits string) (Route, bool) {
	route := Route(1)
	for i := range len(digits) {
		switch d := digits[i]; {
		case '0' <= d && d <= '9':
			route = route<<4 | Route(d-'0')
		case 'A' <= d && d <= 'F':
			route = route<<4 | Route(d-'A'+10)
		default:
			return 0, false
		}
	}
	return route, digits != "" && len(digits) <= maxDigits
}

// Digits returns the routing number, which is empty for the constants.
func (r Route) Digits() string {
	digits := make([]byte, 0, maxDigits)
	for shift := (bits.Len64(uint64(r))-1)/4*4 - 4; shift >= 0; shift -= 4 {
		digits = append(digits, "0123456789ABCDEF"[r>>shift&0xf])
	}
	return string(digits)
}

func (r Route) valid() bool { return r <= Cancel || bits.Len64(uint64(r))%4 == 1 }

// Time is seconds since 1970. In an entry, zero means already in effect.
type Time uint64

// Span is a range of numbers with both its ends, or a single number.
type Span struct{ First, Last Key }

// Compare orders spans by their start, the widest first.
func (s Span) Compare(other Span) int {
	if s.First != other.First {
		return cmp.Compare(s.First, other.First)
	}
	return cmp.Compare(other.Last, s.Last)
}

// Entry gives a span its route from a time on. A span's entries, in order of time, are its timeline.
type Entry struct {
	Span
	From  Time
	Route Route
}

// Compare orders entries as blocks hold them.
func (e Entry) Compare(other Entry) int {
	return cmp.Or(e.Span.Compare(other.Span), cmp.Compare(e.From, other.From))
}

// routeAt returns the route that a timeline gives at a time.
func routeAt(timeline []Entry, t Time) Route {
	route := Removed
	for _, e := range timeline {
		if e.From <= t {
			route = e.Route
		}
	}
	return route
}
