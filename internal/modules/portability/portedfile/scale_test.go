package portedfile_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"scpnode/internal/modules/portability/portedfile"
	"scpnode/services"
	"scpnode/services/portability"
)

// scattered visits each of a thousand million numbers once, in no order.
func scattered(i int) services.Number {
	return services.Number(strconv.FormatInt(447e9+int64(i)*387_420_489%1e9, 10))
}

func fileOf(rows int) []byte {
	file := []byte("number,routing_number\n")
	for i := range rows {
		file = fmt.Appendf(file, "%s,%d\n", scattered(i), 59000+i%200)
	}
	return file
}

func importAll(tb testing.TB, file []byte) *portability.Store {
	store := portability.NewStore()
	f, err := portedfile.Read("f.csv", bytes.NewReader(file), portedfile.Options{Replace: true})
	if err == nil {
		_, err = f.Send(tb.Context(), portability.Imports{Log: local{store}}, "a", func(int) {})
	}
	if err != nil {
		tb.Fatal(err)
	}
	return store
}

func TestEveryRowOfAFileOfManyChunksIsFound(t *testing.T) {
	const rows = 200_000
	store := importAll(t, fileOf(rows))
	for i := range rows + 1000 {
		if got, ported := store.Lookup(scattered(i), now); ported != (i < rows) || ported && string(got) != strconv.Itoa(59000+i%200) {
			t.Fatalf("row %d, %s, goes to %q", i, scattered(i), got)
		}
	}
}

// processorTime is what work costs this process, its collector included. Unlike the clock, it leaves out
// whatever else the machine is doing.
func processorTime(b *testing.B, work func()) time.Duration {
	used := func() time.Duration {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	before := used()
	work()
	return used() - before
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

type costs struct{ importing, lookup, bytesEach float64 }

func measure(b *testing.B, rows, times int) (c costs) {
	file, asked := fileOf(rows), make([]services.Number, 1_000_000)
	random := rand.New(rand.NewPCG(1, 2))
	for i := range asked {
		asked[i] = scattered(random.IntN(2 * rows)) // half are ported
	}
	for range times {
		var store *portability.Store
		before := liveHeap()
		c.importing += processorTime(b, func() { store = importAll(b, file) }).Seconds() / float64(times)
		c.bytesEach = (liveHeap() - before) / float64(rows)
		c.lookup += float64(processorTime(b, func() {
			for _, number := range asked {
				store.Lookup(number, now)
			}
		})) / float64(times*len(asked))
	}
	runtime.KeepAlive(file)
	return c
}

// BenchmarkScale compares ten million numbers with one million, from the text of the file to the lookup.
func BenchmarkScale(b *testing.B) {
	for b.Loop() {
		small, large := measure(b, 1e6, 5), measure(b, 1e7, 2)
		b.ReportMetric(large.importing, "s/import")
		b.ReportMetric(large.lookup, "ns/lookup")
		b.ReportMetric(large.bytesEach, "B/number")
		b.ReportMetric(large.importing/small.importing, "import-ratio")
		b.ReportMetric(large.lookup/small.lookup, "lookup-ratio")
		if large.importing > 12*small.importing || large.lookup > 2*small.lookup || large.bytesEach > 40 {
			b.Errorf("one million: %+v; ten million: %+v", small, large)
		}
	}
}
