// Package cover finds the entries of a first-match list that can never match, because one earlier entry takes
// all that they would.
//
// Comparing each pair of entries, value by value, costs the square of the list's size. Here each value has a
// bit set of the entries that take it, so an entry costs one AND for each of its values.
package cover

import "math/big"

// Condition is one test that every entry makes, such as of the called number. An entry lists the values that it
// takes. An empty list, or the empty value, takes everything.
type Condition struct {
	// takers has, for each value of each entry, a bit for every entry that takes that value.
	takers [][]*big.Int
	// includes is set in place of takers.
	includes func(earlier, later int) bool
}

// Pairwise returns a condition whose values cannot be listed. It is asked whether an entry takes all that a later one
// does, but only where the conditions before it have said so.
func Pairwise(includes func(earlier, later int) bool) Condition { return Condition{includes: includes} }

// Exact returns a condition whose values match whole.
func Exact[E any, V ~string](entries []E, values func(E) []V) Condition {
	c, takers := index(entries, values)
	if all := takers[""]; all != nil {
		for _, set := range takers {
			set.Or(set, all)
		}
	}
	return c
}

// Prefix returns a condition whose values are leading digits.
func Prefix[E any, V ~string](entries []E, values func(E) []V) Condition {
	c, takers := index(entries, values)
	for value, set := range takers {
		for length := range len(value) {
			if shorter := takers[value[:length]]; shorter != nil {
				set.Or(set, shorter)
			}
		}
	}
	return c
}

// index gives each value the bits of the entries that list it.
func index[E any, V ~string](entries []E, values func(E) []V) (Condition, map[V]*big.Int) {
	c := Condition{takers: make([][]*big.Int, len(entries))}
	takers := map[V]*big.Int{}
	// From the last entry on, so that each set gets its full length at once.
	for i := len(entries) - 1; i >= 0; i-- {
		listed := values(entries[i])
		if len(listed) == 0 {
			listed = []V{""}
		}
		c.takers[i] = make([]*big.Int, len(listed))
		for j, value := range listed {
			set := takers[value]
			if set == nil {
				set = new(big.Int)
				takers[value] = set
			}
			c.takers[i][j] = set.SetBit(set, i, 1)
		}
	}
	return c, takers
}

// Hiding returns the first entry that comes before the given one and, under every condition, takes all of its
// values. It returns -1 if there is none.
func Hiding(entry int, conditions ...Condition) int {
	one := big.NewInt(1)
	earlier := new(big.Int).Lsh(one, uint(entry))
	earlier.Sub(earlier, one)
	for _, c := range conditions {
		c.narrow(earlier, entry)
		if earlier.Sign() == 0 {
			return -1
		}
	}
	return int(earlier.TrailingZeroBits())
}

// narrow clears the bit of each earlier entry that does not take all that the given one does.
func (c Condition) narrow(earlier *big.Int, entry int) {
	if c.includes != nil {
		for i := range earlier.BitLen() {
			if earlier.Bit(i) == 1 && !c.includes(i, entry) {
				earlier.SetBit(earlier, i, 0)
			}
		}
		return
	}
	for _, takers := range c.takers[entry] {
		if earlier.And(earlier, takers).Sign() == 0 {
			return
		}
	}
}
