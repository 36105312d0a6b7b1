package catalog

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"scpnode/services"
)

// Subscribers narrows an entry to the subscribers that pass every test that is set.
type Subscribers struct {
	Ranges []NumberRange `yaml:"ranges"`
	// Table names a table whose keys are whole numbers.
	Table   string   `yaml:"table"`
	Percent *Percent `yaml:"percent"`

	// merged has the ranges in order, with none that overlap or touch.
	merged []NumberRange
}

// Check names the first setting that is wrong, and otherwise makes the ranges ready for calls.
func (s *Subscribers) Check() (key string, err error) {
	if len(s.Ranges) == 0 && s.Table == "" && s.Percent == nil {
		return "ranges", errors.New("give ranges, a table or a percent")
	}
	if err := services.CheckTableName(s.Table); s.Table != "" && err != nil {
		return "table", err
	}
	s.merged = nil
	for _, r := range slices.SortedFunc(slices.Values(s.Ranges), func(a, b NumberRange) int { return cmp.Compare(a.first, b.first) }) {
		if last := len(s.merged) - 1; last >= 0 && r.first <= s.merged[last].last+1 {
			s.merged[last].last = max(s.merged[last].last, r.last)
		} else {
			s.merged = append(s.merged, r)
		}
	}
	return "", nil
}

// takes reports whether a call's subscriber is among these. Nil takes every call.
func (s *Subscribers) takes(call *services.Call, world services.World) bool {
	if s == nil {
		return true
	}
	n := string(call.Subscriber())
	if n == "" || s.Percent != nil && bucketOf(n) >= *s.Percent {
		return false
	}
	if len(s.merged) > 0 {
		value, err := strconv.ParseUint(n, 10, 64)
		if err != nil || n[0] == '0' || !s.holds(NumberRange{value, value}) {
			return false
		}
	}
	if s.Table == "" {
		return true
	}
	_, listed := services.TablesOf(world).Row(s.Table, n)
	return listed
}

// holds reports whether the ranges have the whole of another.
func (s *Subscribers) holds(r NumberRange) bool {
	i, _ := slices.BinarySearchFunc(s.merged, r.first, func(each NumberRange, n uint64) int { return cmp.Compare(each.last, n) })
	return i < len(s.merged) && s.merged[i].first <= r.first && r.last <= s.merged[i].last
}

// includes reports whether these take every call that others do, whatever the tables hold. Either may be nil.
func (s *Subscribers) includes(others *Subscribers) bool {
	switch {
	case s == nil:
		return true
	case others == nil, s.Table != "" && s.Table != others.Table, s.share() < others.share():
		return false
	case len(s.merged) == 0:
		return true
	}
	return len(others.merged) > 0 && !slices.ContainsFunc(others.merged, func(r NumberRange) bool { return !s.holds(r) })
}

func (s *Subscribers) share() Percent {
	if s.Percent == nil {
		return everyone
	}
	return *s.Percent
}

// NumberRange is the international numbers from one to another of the same length.
type NumberRange struct{ first, last uint64 }

// UnmarshalText reads FIRST-LAST, or a single number.
func (r *NumberRange) UnmarshalText(text []byte) error {
	from, to, isRange := strings.Cut(string(text), "-")
	if !isRange {
		to = from
	}
	first, errFirst := services.ParseNumber(from)
	last, errLast := services.ParseNumber(to)
	switch {
	case errFirst != nil || errLast != nil:
		return cmp.Or(errFirst, errLast)
	case len(first) != len(last):
		return fmt.Errorf("%s and %s differ in length; write both ends in full", first, last)
	case first > last:
		return fmt.Errorf("%s comes after %s", first, last)
	}
	// Neither can fail, since a Number has at most 15 digits.
	r.first, _ = strconv.ParseUint(string(first), 10, 64)
	r.last, _ = strconv.ParseUint(string(last), 10, 64)
	return nil
}

// Percent counts hundredths of a percent.
type Percent uint16

const everyone Percent = 100_00

// UnmarshalText reads a number from 0 to 100, with at most two decimal places.
func (p *Percent) UnmarshalText(text []byte) error {
	const places = 2
	whole, fraction, _ := strings.Cut(strings.TrimSuffix(string(text), "%"), ".")
	hundredths, err := strconv.ParseUint(whole+(fraction + "00")[:places], 10, 16)
	if err != nil || whole == "" || len(fraction) > places || Percent(hundredths) > everyone {
		return fmt.Errorf("%.40q is not from 0 to 100, with at most %d decimal places", text, places)
	}
	*p = Percent(hundredths)
	return nil
}

// bucketOf places a subscriber among all others. It must never change, since nodes of two releases have to agree,
// and a subscriber who has moved to another service must stay there.
func bucketOf(number string) Percent {
	sum := sha256.Sum256([]byte(number))
	return Percent(binary.BigEndian.Uint32(sum[:]) % uint32(everyone))
}
