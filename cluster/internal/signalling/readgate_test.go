package signalling

import (
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/cluster/internal/spool"
)

// shedFor has four readers shed 100,000 calls a second in all, for ten seconds, while the disk takes so many CDRs
// each 100 ms. It returns the calls that were read, the CDRs that were dropped, and a reader's longest pause.
func shedFor(t *testing.T, diskTakes int) (read, dropped int, longest time.Duration) {
	synctest.Test(t, func(*testing.T) {
		recorder := metrics.New(slog.New(slog.DiscardHandler))
		queue := spool.NewQueue(recorder)
		gate, ends := newReadGate(queue.FallsBehind), time.Now().Add(10*time.Second)
		var mu sync.Mutex
		var workers sync.WaitGroup
		for range 4 {
			workers.Go(func() {
				for ; time.Now().Before(ends); time.Sleep(time.Millisecond) {
					began := time.Now()
					for range 25 {
						queue.Add(&pb.CDR{})
					}
					gate.wait()
					mu.Lock()
					read += 25
					longest = max(longest, time.Since(began))
					mu.Unlock()
				}
			})
		}
		for ; time.Now().Before(ends); time.Sleep(100 * time.Millisecond) {
			queue.Take(diskTakes)
		}
		workers.Wait()
		dropped = int(recorder.Counts()[metrics.RecordLost])
	})
	return read, dropped, longest
}

func TestReadersWaitForASlowSpool(t *testing.T) {
	if read, dropped, _ := shedFor(t, 4000); dropped > 0 || read < 400_000 {
		t.Errorf("%d calls were read, and %d CDRs dropped", read, dropped)
	}
}

func TestReadersGoOnWhenTheDiskHangs(t *testing.T) {
	if read, _, longest := shedFor(t, 0); read < 200_000 || longest > maxReadPause {
		t.Errorf("%d calls were read, with a pause of %v", read, longest)
	}
}
