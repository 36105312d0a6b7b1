package leader

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"scpnode/cluster/internal/catalogs"
	"scpnode/cluster/internal/engine"
	"scpnode/cluster/internal/feature"
	"scpnode/cluster/internal/metrics"
	"scpnode/cluster/internal/pb"
	"scpnode/services/catalog"
)

func TestOverdueTimersArePaced(t *testing.T) {
	const overdue, start = 1000, engine.LogTime(time.Minute)
	all := make([]engine.Timer, overdue)
	for i := range all {
		all[i] = engine.Timer{Due: engine.DecodeLogTime(int64(overdue - i)), Session: engine.SessionID(i)}
	}
	timers := newTimers(slices.Values(all), start)
	pending := func(t engine.Timer) bool { return t.Session%10 != 0 } // the rest have moved, and cost nothing

	var bursts []int
	var last engine.LogTime
	for now := start; now < start.Add(2*timerGrace); now = now.Add(time.Millisecond) {
		due := slices.Collect(timers.due(now, pending))
		if len(due) == 0 {
			continue
		}
		if want := start.Add(timerGrace + time.Duration(len(bursts))*timerPeriod); now != want || due[0].Due <= last {
			t.Errorf("burst %d came at %v, not %v, or out of order", len(bursts), now, want)
		}
		bursts, last = append(bursts, len(due)), due[len(due)-1].Due
	}
	if want := []int{256, 256, 256, 132}; !slices.Equal(bursts, want) {
		t.Errorf("the bursts were %v, want %v", bursts, want)
	}
}

func newLeader(state *engine.State, leaderEpoch uint64, quiet time.Duration) *Leader {
	return New(Config{
		Node: "a", Layout: 1, LeaderEpoch: leaderEpoch, SinceLastBatch: quiet, Random: rand.NewChaCha8([32]byte{}), Metrics: metrics.New(slog.New(slog.DiscardHandler)),
		Catalog: func() engine.Catalog { return &catalogs.Parsed{} }, Level: func() feature.Level { return feature.First },
		IsMember: func(string) bool { return true }, CatalogCache: engine.NewCatalogCache[engine.Catalog](nil),
	}, state, engine.Now{})
}

// drain commits batches until the leader has no more.
func drain(t *testing.T, l *Leader) {
	t.Helper()
	for {
		batch, err := l.Propose(engine.Now{})
		if batch != nil {
			err = l.committed.Apply(batch.Batch())
		}
		if err != nil {
			t.Fatal(err)
		}
		if batch == nil {
			return
		}
		l.Committed(engine.Now{})
	}
}

func inputs(from, to uint64) *pb.Submission {
	s := &pb.Submission{Node: "b", Incarnation: 1}
	for number := from; number <= to; number++ {
		s.Inputs = append(s.Inputs, &pb.Input{Number: number})
	}
	return s
}

func TestAFullQueueLosesNothing(t *testing.T) {
	const sent = maxQueued + 100
	state := engine.NewState(catalog.BuiltinKinds())
	l := newLeader(state, 1, 0)
	for _, want := range []uint64{maxQueued, sent} {
		l.Submit(inputs(1, sent), engine.Now{})
		drain(t, l)
		if taken, _ := state.Taken(0, "b", 1); taken != want {
			t.Fatalf("%d inputs were taken, want %d", taken, want)
		}
	}
}

func TestABatchOverlapsAnotherOnlyIfItIsLargeOrThatIsSlow(t *testing.T) {
	type step struct {
		inputs   uint64
		at       time.Duration
		proposed bool
	}
	for name, steps := range map[string][]step{
		"slow":  {{1, 0, true}, {1, overlapAfter - 1, false}, {0, overlapAfter, true}, {1, time.Second, false}},
		"large": {{1, 0, true}, {overlapInputs - 1, 0, false}, {1, 0, true}, {overlapInputs, 0, false}},
	} {
		l, sent := newLeader(engine.NewState(catalog.BuiltinKinds()), 1, 0), uint64(0)
		for i, s := range steps {
			l.Submit(inputs(sent+1, sent+s.inputs), engine.Now{Steady: s.at})
			sent += s.inputs
			if batch, err := l.Propose(engine.Now{Steady: s.at}); err != nil || (batch != nil) != s.proposed {
				t.Errorf("%s, step %d: a batch is %v, %v", name, i, batch != nil, err)
			}
		}
	}
}

func TestALaterLeaderTakesOver(t *testing.T) {
	state := engine.NewState(catalog.BuiltinKinds())
	old := newLeader(state, 1, 0)
	drain(t, old)
	drain(t, newLeader(state, 2, time.Hour))
	if state.LogTime().SinceStart() != maxLeap {
		t.Errorf("an outage of an hour moved log time by %v, want %v", state.LogTime(), maxLeap)
	}
	if _, err := old.Propose(engine.Now{}); !errors.Is(err, errSuperseded) {
		t.Errorf("the old leader goes on: %v", err)
	}
}
