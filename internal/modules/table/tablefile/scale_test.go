package tablefile

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"time"

	"scpnode/services/table"
)

var testTime = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// prefix gives each row its own, of 8 to 11 digits, in no order.
func prefix(i int) string { return strconv.Itoa(1e7+i*3_874_207%9e7) + "123"[:i%4] }

type cost struct{ importSeconds, heapBytes, lookupNanoseconds float64 }

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func median(of func() float64) float64 {
	runs := []float64{of(), of(), of()}
	slices.Sort(runs)
	return runs[1]
}

// measure looks up numbers from all over the deck, so that the processor's caches are of little help.
func measure(b *testing.B, rows int) (c cost) {
	text := []byte("prefix,per_minute,name\n")
	for i := range rows {
		text = fmt.Appendf(text, "%s,0.%04d,zone %d\n", prefix(i), i%5000, i%300)
	}
	numbers := make([]string, 200_000)
	for i := range numbers {
		numbers[i] = (prefix(i*7919%rows) + "0000")[:12]
	}
	var store *table.Store
	before := liveHeap()
	c.importSeconds = median(func() float64 {
		store = table.NewStore()
		began := time.Now()
		if err := Load(store, "rates", bytes.NewReader(text), deck); err != nil {
			b.Fatal(err)
		}
		return time.Since(began).Seconds()
	})
	c.heapBytes = liveHeap() - before
	c.lookupNanoseconds = median(func() float64 {
		began := time.Now()
		for _, number := range numbers {
			if row, _ := store.LongestPrefix("rates", number); row.Get("per_minute") == "" {
				b.Fatalf("%s has no rate", number)
			}
		}
		return float64(time.Since(began).Nanoseconds()) / float64(len(numbers))
	})
	runtime.KeepAlive(text)
	return c
}

// BenchmarkTenTimesTheRows compares a deck of 2,600,000 rates with one of 260,000, from the text of the file on.
func BenchmarkTenTimesTheRows(b *testing.B) {
	const rows = 260_000
	var small, large cost
	for b.Loop() {
		small, large = measure(b, rows), measure(b, 10*rows)
	}
	b.ReportMetric(small.importSeconds, "import-s")
	b.ReportMetric(small.heapBytes/rows, "heap-B/row")
	b.ReportMetric(small.lookupNanoseconds, "lookup-ns")
	for _, ratio := range []struct {
		name      string
		got, most float64
	}{
		{"import-ratio", large.importSeconds / small.importSeconds, 13},
		{"heap-ratio", large.heapBytes / small.heapBytes, 11},
		{"lookup-ratio", large.lookupNanoseconds / small.lookupNanoseconds, 2},
	} {
		b.ReportMetric(ratio.got, ratio.name)
		if ratio.got > ratio.most {
			b.Errorf("%s is %.2f, which is over %v", ratio.name, ratio.got, ratio.most)
		}
	}
}
