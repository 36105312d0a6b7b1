package decode

import (
	"cmp"
	"fmt"
)

// Faults sums up the damage in a capture. The first may explain the rest, and the last may have ended the reading.
type Faults struct {
	first, last error
	count       int
}

// Add counts a fault. It ignores nil.
func (f *Faults) Add(err error) {
	if err != nil {
		f.first, f.last = cmp.Or(f.first, err), err
		f.count++
	}
}

// Err returns nil if there was no fault.
func (f *Faults) Err() error {
	if f.count <= 1 {
		return f.first
	}
	return fmt.Errorf("%d faults; the first is in %w; the last is in %w", f.count, f.first, f.last)
}
