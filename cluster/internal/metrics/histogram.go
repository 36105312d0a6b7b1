package metrics

import (
	"slices"
	"sync/atomic"
	"time"
)

const ms = time.Millisecond

// Bounds are the upper ends of a Histogram's buckets. One more bucket takes the rest.
var Bounds = [...]time.Duration{ms / 2, ms, 2 * ms, 5 * ms, 10 * ms, 20 * ms, 50 * ms, 100 * ms, 200 * ms, 500 * ms, 1000 * ms, 2000 * ms, 5000 * ms}

// Histogram counts durations. It is safe for concurrent use.
type Histogram struct {
	buckets      [len(Bounds) + 1]atomic.Uint64
	microseconds atomic.Int64
}

// Observe adds one.
func (h *Histogram) Observe(d time.Duration) {
	bucket, _ := slices.BinarySearch(Bounds[:], d)
	h.buckets[bucket].Add(1)
	h.microseconds.Add(d.Microseconds())
}

// Read returns each bucket's own count, and the sum of all durations.
func (h *Histogram) Read() (counts []uint64, milliseconds float64) {
	for i := range h.buckets {
		counts = append(counts, h.buckets[i].Load())
	}
	return counts, float64(h.microseconds.Load()) / 1000
}
