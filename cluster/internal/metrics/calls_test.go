package metrics

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"
)

func TestCountingACallAllocatesNothing(t *testing.T) {
	var w Work
	read := time.Now()
	call := func() { w.Began("prepaid"); w.Replied(read); w.Commits.Observe(ms); w.Ended("prepaid", "busy") }
	if allocations := testing.AllocsPerRun(100, call); allocations != 0 {
		t.Errorf("a call costs %v allocations", allocations)
	}
}

func TestSeriesAreBoundedAndNoCallIsLost(t *testing.T) {
	const services, counters = maxSeries + 50, 4
	var w Work
	var counting sync.WaitGroup
	for range counters {
		counting.Go(func() {
			for i := range services {
				w.Began(fmt.Sprint("service ", i))
			}
		})
	}
	counting.Wait()
	begun, _ := w.Calls()
	if len(begun) != maxSeries+1 || begun[overflow] != 50*counters || begun[Series{Service: "service 7"}] != counters {
		t.Errorf("%d series, with %d in the overflow and %d of service 7", len(begun), begun[overflow], begun[Series{Service: "service 7"}])
	}
}

func TestABoundBelongsToTheBucketBelowIt(t *testing.T) {
	var h Histogram
	for _, d := range []time.Duration{0, ms, ms + time.Microsecond, time.Minute} {
		h.Observe(d)
	}
	counts, sum := h.Read()
	if want := []uint64{1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}; !slices.Equal(counts, want) || sum != 60002.001 {
		t.Errorf("got %v and %v ms", counts, sum)
	}
}

func BenchmarkCountingACall(b *testing.B) {
	var w Work
	for read := time.Now(); b.Loop(); {
		w.Began("prepaid")
		w.Replied(read)
		w.Ended("prepaid", "caller_hung_up")
	}
}
