// Package removal says when a change removes so much that the file may have been cut short.
package removal

// A table's stored records rely on these two, so they can change only with the records' format.
const (
	manyRows   = 1000
	largeShare = 5 // a fifth
)

// TooMuch reports whether a change removes both many rows and a large share of those that there were. Replacing a small
// table, or a day's churn in a large one, is neither.
func TooMuch(removed, of int) bool { return removed > manyRows && removed*largeShare > of }
