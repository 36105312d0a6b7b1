package simulation

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"

	"scpnode/services"
)

var (
	histories = flag.Uint64("histories", 200, "how many histories to play")
	firstSeed = flag.Uint64("first", 1, "the seed of the first history")
	oneSeed   = flag.Uint64("seed", 0, "play only the history with this seed, and print all that happens in it")
)

const (
	maxReported = 20 // failures
	// Faults come far more often here than in life, and still only these shares of the calls may meet a limit.
	maxTouched = 0.15
	maxHarmed  = 0.05
	maxRefused = 0.05
	// And only this share of the money may go uncharged.
	maxUncharged = 0.05
)

// The counts of the headline, which takes no notice of excuses.
const (
	harmedCalls          = "calls harmed"
	harmedBeyondFallback = "calls harmed other than by a fallback"
	touchedCalls         = "calls touched by a limit"
	centsDue             = "cents due"
	centsUncharged       = "cents uncharged"
	centsOvercharged     = "cents overcharged"
)

// mustHappen are the counts without which a run would prove little.
var mustHappen = []string{
	"bus: dropped", "bus: repeated", "bus: delayed",
	"fault: crash", "fault: loss of the quorum", "fault: freeze", "fault: isolation", "fault: one-way cut", "fault: link down",
	"fault: leader lost and regained", "fault: wall clock jump",
	"log: failovers", "log: batches fenced", "log: timers fired", "log: snapshots restored", "log: hashes compared", "log: audits",
	"incident: input_repeated", "incident: reply_repeated", "incident: reply_refused",
	"gateway: requests", "gateway: requests repeated",
	"catalog: versions retired", "catalog: calls charged by an older version", "operator: top-ups", "spool: entries logged",
	"ending: caller_hung_up", "ending: called_hung_up", "ending: busy", "ending: no_answer", "ending: route_select_failure",
	"ending: abandoned", "ending: cleared", "ending: aborted", "ending: silent", "ending: no_credit", "ending: unknown_subscriber",
	"ending: routed", "ending: completed", "ending: fallback",
}

func TestMain(m *testing.M) {
	debug.SetGCPercent(1000) // a history makes much garbage, and keeps little
	m.Run()
}

func TestPromises(t *testing.T) {
	if *oneSeed != 0 {
		w := play(options{seed: *oneSeed, trace: os.Stdout})
		fmt.Printf("digest %x\n", w.digest.Sum(nil))
		if w.violation != nil {
			t.Fatal(w.violation)
		}
		return
	}
	n := *histories
	if testing.Short() {
		n = min(n, 10)
	}
	total := playAll(t, n)

	var report strings.Builder
	fmt.Fprintf(&report, "%d of %d histories pass. Excused or not, %d of %d calls were harmed; of %v due, %v went uncharged and %v was overcharged.",
		total["histories"]-total["histories that failed"], total["histories"], total[harmedCalls], total["calls"],
		total.money(centsDue), total.money(centsUncharged), total.money(centsOvercharged))
	for _, name := range slices.Sorted(maps.Keys(total)) {
		fmt.Fprintf(&report, "\n%10d  %s", total[name], name)
	}
	t.Log(report.String())
	if t.Failed() || n < 100 {
		return
	}
	for _, name := range mustHappen {
		if total[name] == 0 {
			t.Errorf("no history had %q", name)
		}
	}
	for _, c := range []struct {
		part, whole string
		most        float64
	}{
		{touchedCalls, "calls", maxTouched}, {harmedBeyondFallback, "calls", maxHarmed},
		{"a call " + string(refused), "calls", maxRefused}, {centsUncharged, centsDue, maxUncharged},
	} {
		if share := float64(total[c.part]) / float64(total[c.whole]); share > c.most {
			t.Errorf("%q is %.1f%% of %q, which is over %.1f%%", c.part, 100*share, c.whole, 100*c.most)
		}
	}
}

func (c counts) money(name string) services.Money { return services.Money(c[name]) * cent }

func playAll(t *testing.T, n uint64) counts {
	var mu sync.Mutex
	var players errgroup.Group
	players.SetLimit(runtime.GOMAXPROCS(0))
	total := counts{}
	for seed := *firstSeed; seed < *firstSeed+n; seed++ {
		players.Go(func() error {
			w := play(options{seed: seed})
			mu.Lock()
			defer mu.Unlock()
			total["histories"]++
			for name, count := range w.counts {
				total[name] += count
			}
			if w.violation != nil {
				total["histories that failed"]++
				if total["histories that failed"] <= maxReported {
					t.Errorf("seed %d %v\nreplay: go test ./cluster/internal/simulation -run TestPromises -seed %d", seed, w.violation, seed)
				}
			}
			return nil
		})
	}
	_ = players.Wait() // none returns an error
	return total
}

func TestASeedReplaysByteForByte(t *testing.T) {
	var previous []byte
	for seed := range uint64(5) {
		var trace, again bytes.Buffer
		digest := play(options{seed: seed + 1, trace: &trace}).digest.Sum(nil)
		play(options{seed: seed + 1, trace: &again})
		if untraced := play(options{seed: seed + 1}).digest.Sum(nil); !bytes.Equal(digest, untraced) || trace.String() != again.String() {
			t.Errorf("seed %d gave two different histories", seed+1)
		}
		if bytes.Equal(digest, previous) {
			t.Errorf("seeds %d and %d gave the same history", seed, seed+1)
		}
		previous = digest
	}
}
